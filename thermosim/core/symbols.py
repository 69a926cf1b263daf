"""What unit symbols stand for.

Loading Pint takes longer than most solves, so the usual symbols are listed here and a test checks each
against Pint. Any other symbol is asked of Pint itself.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

# Pint's root units, with the SI unit's size in each.
_ROOTS = {"meter": 1, "gram": 1000, "second": 1, "kelvin": 1, "ampere": 1, "radian": 1, "mole": 1}


@dataclass(frozen=True)
class Unit:
    """`scale` times the powers of metre, kilogram, second, kelvin, ampere, radian and mole."""

    scale: float
    powers: tuple[int, ...]

    def times(self, factor: float) -> "Unit":
        return Unit(self.scale * factor, self.powers)

    def combined(self, other: "Unit", power: int) -> "Unit":
        powers = tuple(own + power * more for own, more in zip(self.powers, other.powers, strict=True))
        return Unit(self.scale * math.prod([other.scale ** math.copysign(1, power)] * abs(power)), powers)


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
    prefix[len(name) > 3] + name: unit.times(factor)
    for prefix, factor in _PREFIXES.items()
    for names, unit in _METRIC.items()
    for name in names.split()
} | {name: unit for names, unit in _OTHERS.items() for name in names.split()}

# Letter case is free wherever it does not tell milli from mega. Nobody means megametres by "MM".
_ANY_CASE = {name.casefold(): unit for name, unit in USUAL.items() if not name.startswith("M")}
_NEEDS_CASE = {name.casefold() for name in USUAL if name.startswith("M")} - {"mm"}


def usual_unit(symbol: str) -> Unit | None:
    if symbol in USUAL:
        return USUAL[symbol]
    folded = symbol.casefold()
    if folded in _NEEDS_CASE:
        return None
    return _ANY_CASE.get(folded) or (_ANY_CASE.get(folded.removesuffix("s")) if len(folded) > 4 else None)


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
    if (
        not powers
        or not scale
        or not all(name in _ROOTS and power % 1 == 0 for name, power in powers.items())
    ):
        return None
    scale /= math.prod(_ROOTS[name] ** power for name, power in powers.items())
    return Unit(float(scale), tuple(int(powers.get(name, 0)) for name in _ROOTS))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
