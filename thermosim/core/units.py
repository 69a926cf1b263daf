"""Quantities as people write them, to SI floats.

Pint knows the units, but its parser evaluates expressions and reads "W/m²K" as W·K/m². So the text is split
into symbols here, and all that follows a slash divides. Loading Pint also takes longer than most solves, so
the usual symbols are listed here, and a test checks each against Pint. Any other is asked of Pint itself.

Messages continue a sentence that starts with the key and its value.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain, product
from typing import Any

from thermosim.core.errors import InputError

# Pint's root units, with the SI unit's size in each.
_ROOTS = {"meter": 1, "gram": 1000, "second": 1, "kelvin": 1, "ampere": 1, "radian": 1, "mole": 1}

ZERO_CELSIUS = 273.15
# Stands for 0 K, which textbook cases use, so that a temperature is always true and can be divided by.
COLDEST = 1e-9
ONE_SUN = 1000.0
KILOWATT_HOUR = 3.6e6
HOUR, DAY = 3600.0, 86400.0


@dataclass(frozen=True)
class Unit:
    """`scale` times the powers of metre, kilogram, second, kelvin, ampere, radian and mole."""

    scale: float
    powers: tuple[int, ...]

    def times(self, factor: float) -> "Unit":
        return Unit(self.scale * factor, self.powers)

    def combined(self, other: "Unit", power: int) -> "Unit":
        powers = tuple(own + power * more for own, more in zip(self.powers, other.powers, strict=True))
        # A product overflows to infinity, where a power would raise.
        factor = other.scale ** math.copysign(1, power)
        return Unit(self.scale * math.prod([factor] * abs(power)), powers)


def _si(m: int = 0, kg: int = 0, s: int = 0, kelvin: int = 0, ampere: int = 0, rad: int = 0) -> Unit:
    return Unit(1.0, (m, kg, s, kelvin, ampere, rad, 0))


ONE = _si()
_METRE, _SECOND, _KILOGRAM, _RADIAN = _si(m=1), _si(s=1), _si(kg=1), _si(rad=1)
_JOULE, _WATT, _PASCAL = _si(2, 1, -2), _si(2, 1, -3), _si(-1, 1, -2)
_LITRE, _SPEED, _FLOW = _si(m=3).times(1e-3), _si(m=1, s=-1), _si(m=3, s=-1)
_INCH, _FOOT, _POUND, _GALLON = 0.0254, 0.3048, 0.45359237, 3.785411784e-3

_PREFIXES = {
    ("p", "pico"): 1e-12,
    ("n", "nano"): 1e-9,
    ("u", "micro"): 1e-6,
    ("m", "milli"): 1e-3,
    ("c", "centi"): 1e-2,
    ("", ""): 1.0,
    ("k", "kilo"): 1e3,
    ("M", "mega"): 1e6,
}
# Each row lists its spellings. Those of up to three letters take a prefix's symbol, the others its name.
_METRIC = {
    "m meter metre": _METRE,
    "g gram": _KILOGRAM.times(1e-3),
    "s sec second": _SECOND,
    "K kelvin": _si(kelvin=1),
    "A amp ampere": _si(ampere=1),
    "rad radian": _RADIAN,
    "N newton": _si(1, 1, -2),
    "Pa pascal": _PASCAL,
    "bar": _PASCAL.times(1e5),
    "J joule": _JOULE,
    "Wh": _JOULE.times(3600),
    "eV": _JOULE.times(1.602176634e-19),
    "cal calorie": _JOULE.times(4.184),
    "W watt": _WATT,
    "V volt": _si(2, 1, -3, ampere=-1),
    "Ω ohm": _si(2, 1, -3, ampere=-2),
    "L l liter litre": _LITRE,
    "Hz hertz": _si(s=-1),
}
_OTHERS = {
    "% percent pct": ONE.times(1e-2),
    "‰ permille": ONE.times(1e-3),
    "ppm": ONE.times(1e-6),
    "Å angstrom": _METRE.times(1e-10),
    "micron": _METRE.times(1e-6),
    "mil mils thou": _METRE.times(_INCH / 1000),
    'in inch inches "': _METRE.times(_INCH),
    "ft foot feet '": _METRE.times(_FOOT),
    "mi mile": _METRE.times(5280 * _FOOT),
    "min mins minute": _SECOND.times(60),
    "secs": _SECOND,
    "h hr hrs hour": _SECOND.times(3600),
    "d day days": _SECOND.times(86400),
    "week": _SECOND.times(7 * 86400),
    "yr year": _SECOND.times(365.25 * 86400),
    "° deg degree": _RADIAN.times(math.pi / 180),
    "lb lbs lbm pound": _KILOGRAM.times(_POUND),
    "Btu": _JOULE.times(1055.056),
    "ohms": _METRIC["Ω ohm"],
    "hPa": _PASCAL.times(100),
    "atm": _PASCAL.times(101325),
    "psi": _PASCAL.times(_POUND * 9.80665 / _INCH**2),
    "cc": _LITRE.times(1e-3),
    "gal gallon": _LITRE.times(1000 * _GALLON),
    "mph": _SPEED.times(5280 * _FOOT / 3600),
    "kph kmh": _SPEED.times(1000 / 3600),
    "kn kt kts knot": _SPEED.times(1852 / 3600),
    "lpm": _FLOW.times(1e-3 / 60),
    "gpm": _FLOW.times(_GALLON / 60),
    "cfm": _FLOW.times(_FOOT**3 / 60),
}

USUAL = {
    (word if len(name) > 3 else letter) + name: unit.times(factor)
    for (letter, word), factor in _PREFIXES.items()
    for names, unit in _METRIC.items()
    for name in names.split()
} | {name: unit for names, unit in _OTHERS.items() for name in names.split()}

# Letter case is free wherever it does not tell milli from mega. Nobody means megametres by "MM".
_ANY_CASE = {name.casefold(): unit for name, unit in USUAL.items() if not name.startswith("M")}
_NEEDS_CASE = {name.casefold() for name in USUAL if name.startswith("M")} - {"mm"}


def _listed_unit(symbol: str) -> Unit | None:
    """The meaning of one of the usual symbols, in any letter case that leaves no doubt."""
    if symbol in USUAL:
        return USUAL[symbol]
    folded = symbol.casefold()
    if folded in _NEEDS_CASE:
        return None
    singular = folded.removesuffix("s") if len(folded) > 4 else folded
    return _ANY_CASE.get(folded) or _ANY_CASE.get(singular)


@cache
def rare_unit(symbol: str) -> Unit | None:
    """Pint's meaning of a symbol. Its pure numbers, such as pi, are no units."""
    import pint

    registry = _registry()
    try:
        scale, root = registry.get_root_units(registry.get_name(symbol))
    except (pint.PintError, ValueError, TypeError, OverflowError):
        return None
    powers = dict(registry.Quantity(1, root).unit_items())
    has_whole_powers = all(name in _ROOTS and power % 1 == 0 for name, power in powers.items())
    if not (powers and scale and has_whole_powers):
        return None
    scale /= math.prod(_ROOTS[name] ** power for name, power in powers.items())
    return Unit(float(scale), tuple(int(powers.get(name, 0)) for name in _ROOTS))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its name in messages, its SI unit, and the unit that messages suggest."""

    name: str
    si_unit: str
    usual_unit: str
    needs_unit: bool = False


LENGTH = Dimension("a length", "m", "mm", needs_unit=True)
TEMPERATURE = Dimension("a temperature", "K", "degC", needs_unit=True)
TEMPERATURE_DIFFERENCE = Dimension("a temperature difference", "K", "K")
TIME = Dimension("a time", "s", "s")
ANGLE = Dimension("an angle", "rad", "deg")
SPEED = Dimension("a speed", "m/s", "m/s")
NUMBER = Dimension("a plain number", "", "%")
PER_KELVIN = Dimension("a change per kelvin", "1/K", "%/K")
POWER = Dimension("a power", "W", "W")
FLUX = Dimension("a power per area", "W/m^2", "W/m^2")
COEFFICIENT = Dimension("a heat transfer coefficient", "W/m^2/K", "W/(m^2*K)")
CONDUCTIVITY = Dimension("a thermal conductivity", "W/m/K", "W/(m*K)")
DENSITY = Dimension("a density", "kg/m^3", "kg/m^3")
SPECIFIC_HEAT = Dimension("a specific heat", "J/kg/K", "J/(kg*K)")

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*)", re.DOTALL)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_TOKEN = re.compile(r"\s*(?:(/)|[*.()-]|(°?[^\W\d]+|[%‰°\"'])(?:(?:\^|\*\*)?\(?(-?[1-9])\)?(?![0-9]))?)")
# Signs, and the full-width digits of East Asian keyboards.
_IN_NUMBERS = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789", "\u200b\ufeff")
# "Â" is what UTF-8 leaves before ° and µ when it has been read as Windows text and saved again.
_IN_UNITS = str.maketrans("º˚ᵒ·⋅∙•×″”′’–", "°°°****x\"\"''-", "Â{}")
_SCALE = re.compile(
    r"(?:[°o]|deg(?:rees?)?[_.]?)?(?:([CFKR])|(celsius|centigrade|fahrenheit|kelvin|rankine)s?)",
    re.IGNORECASE,
)
# Kelvin per degree, and the reading at absolute zero.
_SCALES = {"C": (1.0, -ZERO_CELSIUS), "F": (5 / 9, -459.67), "K": (1.0, 0.0), "R": (5 / 9, 0.0)}
_SUNS = ("sun", "suns", "x")
_LONGEST_TEXT = 100
_MOST_SYMBOLS = 6
# A bare length below this is far more often in metres than in millimetres.
_SURELY_METRES = 0.02

Factors = list[tuple[str, int]]


class Query(str):
    """Stands in for a key's value, to learn its dimension: if its unit fits, `QueriedError` is raised."""


class QueriedError(Exception):
    """Its one argument is the dimension that was wanted."""


def instant(seconds: float) -> float:
    """Rounded so that "4.1 min" is "246 s": no step fits between times a rounding error apart."""
    return float(f"{seconds:.14g}")


def to_si(value: object, dimension: Dimension) -> float:
    """The SI value of a number, or of a string such as "0.38 mm"."""
    number, unit = _split(value, dimension)
    if unit:
        scale, offset = conversion(unit, dimension)
        number = number * scale + offset
    if dimension == TIME:
        number = instant(number)
    if isinstance(value, Query):
        raise QueriedError(dimension)
    if not math.isfinite(number):
        raise InputError("is not a finite number. Give one.")
    if not unit and dimension.needs_unit and not (number == 0 and dimension == LENGTH):
        raise InputError(f"has no unit. {_unit_hint(number, dimension)}")
    return number


def _unit_hint(number: float, dimension: Dimension) -> str:
    """Both likely readings, since either may be far from what was meant."""
    usual, si = (f'"{number:.12g} {unit}"' for unit in (dimension.usual_unit, dimension.si_unit))
    if dimension == LENGTH and abs(number) < _SURELY_METRES:
        return f'If it is in metres, write {si} or "{1e3 * number:.12g} mm". If not, add its own unit.'
    if usual == si or (dimension == TEMPERATURE and number <= 0):
        return f"Write {usual}, or add the unit that it is in."
    return f"Write {usual} or {si}, whichever you mean."


def named_to_si(name: str, value: object, dimension: Dimension) -> float:
    """For an option or an argument, whose name then starts any message."""
    try:
        return to_si(value, dimension)
    except InputError as error:
        raise InputError(f"{name} = {value} {error}") from None


def conversion(unit: str, dimension: Dimension) -> tuple[float, float]:
    """The scale and offset that take a reading in this unit to SI."""
    usual = usual_conversion(unit, dimension)
    if usual:
        return usual
    scale = None if dimension == TEMPERATURE else _scale(_tidy(unit), dimension, _any_unit)
    if scale:
        return scale, 0.0
    raise InputError(f'is not {dimension.name}. Use a unit such as "{dimension.usual_unit}", not "{unit}".')


def usual_conversion(unit: str, dimension: Dimension) -> tuple[float, float] | None:
    """The same for text that may be no unit at all, such as a heading. It knows only the usual units."""
    unit = _tidy(unit)
    if dimension == TEMPERATURE:
        letter = _temperature_scale(unit)
        if letter:
            degree, absolute_zero = _SCALES[letter]
            return degree, -absolute_zero * degree
        return None
    if unit.casefold() in _SUNS and dimension in (NUMBER, FLUX):
        return (1.0 if dimension == NUMBER else ONE_SUN), 0.0
    scale = _scale(unit, dimension, _usual_unit)
    return (scale, 0.0) if scale else None


def is_usual_unit(text: str) -> bool:
    """Whether text is a unit, of any dimension."""
    return next(_meanings(_tidy(text), _usual_unit), None) is not None


def _split(value: object, dimension: Dimension) -> tuple[float, str]:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (float(value) if abs(value) < 1e300 else math.inf), ""
    is_text = isinstance(value, str) and len(value) <= _LONGEST_TEXT
    match = _QUANTITY.fullmatch(str(value).translate(_IN_NUMBERS).strip()) if is_text else None
    if match:
        number, unit = match.groups()
        if _MAY_BE_THOUSANDS.fullmatch(number) or number.endswith(",") or unit.startswith((",", ".")):
            raise InputError(
                "has a mark that may be for thousands or decimals. Use one decimal point, and no comma."
            )
        if re.match(r"[-+*/^x×·(\s]*[0-9⁰¹²³⁴-⁹⁻]", unit) and not re.match(r"1\s*/", unit):
            raise InputError(
                f'is not one number and a unit. Work it out, and write, say, "1.5e3 {dimension.usual_unit}".'
            )
        return float(number.replace(",", ".")), unit
    raise InputError(f'is not {dimension.name}. Write a number and a unit, as in "2 {dimension.usual_unit}".')


def _tidy(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.translate(_IN_UNITS)).strip()
    unit = unit.replace("μ", "u").replace("−", "-").replace("∕", "/")
    unit = re.sub(r"(?i)(°|\bdeg(?:rees?|\.)?)\s+", r"\1", unit)
    unit = re.sub(r"(?i)\b(?:sq\.?|square)\s*([a-z]+)", r"\g<1>2", unit)
    return re.sub(r"(?i)\bper\b|^1\s*/", "/", unit)


def _temperature_scale(symbol: str) -> str | None:
    match = _SCALE.fullmatch(symbol)
    return (match[1] or match[2][0]).upper() if match else None


def _usual_unit(symbol: str) -> Unit | None:
    """Inside a unit, a degree is always a difference."""
    letter = _temperature_scale(symbol)
    return USUAL["K"].times(_SCALES[letter][0]) if letter else _listed_unit(symbol)


def _any_unit(symbol: str) -> Unit | None:
    """Pint's exact spelling comes before another letter case: "uS" is no microsecond."""
    is_exact = symbol in USUAL or _temperature_scale(symbol)
    return (None if is_exact else rare_unit(symbol)) or _usual_unit(symbol)


@lru_cache(maxsize=4096)
def _scale(unit: str, dimension: Dimension, look_up: Callable[[str], Unit | None]) -> float | None:
    wanted = next(_meanings(_tidy(dimension.si_unit), _any_unit)) if dimension.si_unit else ONE
    for meaning in _meanings(unit, look_up):
        if meaning.powers == wanted.powers and 0 < meaning.scale < math.inf:
            return meaning.scale / wanted.scale
    return None


def _meanings(unit: str, look_up: Callable[[str], Unit | None]) -> Iterator[Unit]:
    """Each unit that the text may stand for, the likeliest first."""
    written = _symbols(unit)
    if not written:
        return
    for reading in product(*(_readings(*symbol) for symbol in written)):
        meaning = ONE
        for symbol, power in chain.from_iterable(reading):
            factor = look_up(symbol)
            if factor is None:
                break
            meaning = meaning.combined(factor, power)
        else:
            yield meaning


def _symbols(unit: str) -> list[tuple[str, int, int]]:
    """Each symbol, with its side of the slash (1 or −1) and its power. None at all if it is no unit."""
    symbols: list[tuple[str, int, int]] = []
    side, position = 1, 0
    while position < len(unit):
        token = _TOKEN.match(unit, position)
        if not token or len(symbols) > _MOST_SYMBOLS:
            return []
        if token[1]:
            side = -1
        elif token[2]:
            symbols.append((token[2], side, int(token[3] or 1)))
        position = token.end()
    return symbols


def _readings(symbol: str, side: int, power: int) -> Iterator[Factors]:
    """A symbol as written, then as two that were run together: "kgK", "Wm-2", or "mK" for metre kelvin."""
    yield [(symbol, side * power)]
    if symbol in USUAL and not (symbol in ("mK", "ms") and side * power < 0):
        return
    for cut in reversed(range(1, min(len(symbol), 8))):
        if _usual_unit(symbol[:cut]) and _usual_unit(symbol[cut:]) and symbol[:cut] != symbol[cut:]:
            yield [(symbol[:cut], side), (symbol[cut:], side * power)]
