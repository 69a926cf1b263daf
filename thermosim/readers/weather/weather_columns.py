"""The columns of a table that hold the DNI, the air's temperature and the wind, by their usual headings."""

import re
from contextlib import suppress
from dataclasses import dataclass

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.tables import Log
from thermosim.readers.tables.headings import bare_name, bracketed, unit_of
from thermosim.readers.tables.remarks import legend_units

_IRRADIATION = units.Dimension("an energy per area", "J/m^2", "Wh/m^2")
_MEAN = r"(?:avg|ave|average|mean)?"
_HEIGHT = r"(?:(?:at)?[0-9]+(?:m|ft))?"
# In brackets, these mark another statistic or quantity than the reading itself.
_NOT_THE_READING = re.compile(
    r"std?\.? ?dev|std|sd|max|min|gust|peak|clear.*|flag|qc|%|deg|degrees|°|i", re.I
)


@dataclass(frozen=True)
class Quantity:
    """`names` are tried in order, and then `pattern`, on headings without case, spaces and brackets.

    `endings` give the unit of a heading that has it run together with the name, as in "WindSpeedKmh".
    `loose` headings serve only where the quantity must be there.
    """

    dimension: units.Dimension
    default_unit: str
    names: tuple[str, ...]
    pattern: str
    endings: dict[str, str]
    loose: str
    usual_height: str = ""


QUANTITIES = {
    "dni": Quantity(
        units.FLUX,
        "W/m^2",
        ("dni", "direct normal irradiance", "direct normal", "dni avg", "Gb(n)"),
        r"dni|bni|allskysfcswdni|beam(?:normal)?irradiance|direct(?:nip|chp1[0-9]?|n)|direktnormalstrahlung"
        r"|(?:direct|beam)normal(?:solar)?(?:irradiance|irradiation|radiation)?(?:dni)?",
        {"wm2|wattspermetersquared": "W/m^2", "kwm2": "kW/m^2", "whm2": "Wh/m^2"},
        loose="",
    ),
    "temp_air": Quantity(
        units.TEMPERATURE,
        "degC",
        ("temp_air", "air temperature", "air temp", "T air", "T amb", "ambient", "AirTC", "AirTC_Avg", "T2m"),
        r"(?:air|amb|ambient(?:air)?|outdoor(?:air)?|outside(?:air)?|external|(?:tower)?drybulb(?:air)?)"
        r"(?:t|temp|temperature)|(?:t|temp|temperature)(?:air|amb|ambient|out|outdoor|outside|ext|dry|db)"
        r"|ta|drybulb|(?:t|temp|temperature)(?:at)?2m|(?:luft|au(?:ss|ß)en|umgebungs)temperatur"
        r"|temperatura(?:ambiente|(?:del)?aire)|temp[ée]rature(?:ambiante|delair|ext[ée]rieure)",
        {"(?:deg|degrees?)?c|celsius": "degC", "(?:deg|degrees?)?f|fahrenheit": "degF", "k|kelvin": "K"},
        loose=r"t|temp|temperature?|temperatura|température",
        usual_height="2m",
    ),
    "wind_speed": Quantity(
        units.SPEED,
        "m/s",
        ("wind_speed", "wind", "WS_ms", "WS_ms_Avg", "WS_ms_S_WVT", "WS10m"),
        r"wind(?:speed|spd|vel|velocity)?|ws|wspd|wspeed|vwind|windgeschwindigkeit|velocidad(?:del)?viento"
        r"|vitesse(?:du)?vent",
        {"ms|mps|meterspersecond": "m/s", "kmh|kph": "km/h", "mph": "mph", "kn|kts?|knots": "knots"},
        loose="",
        usual_height="10m",
    ),
}


def usual_columns(log: Log, quantity: Quantity, pattern: str | None = None) -> list[int]:
    """The columns whose headings fit the quantity best, or fit this other pattern."""
    if pattern is None and (named := log.search(*quantity.names)) is not None and _is_reading(log, named):
        return [named]
    ending = "|".join(quantity.endings)
    whole = rf"{_MEAN}(?:{pattern or quantity.pattern}){_MEAN}{_HEIGHT}(?:{ending})?{_MEAN}"
    fitting = [
        column
        for column in range(log.width)
        if column not in log.time_columns
        and any(re.fullmatch(whole, bare_name(heading)) for heading in log.headings(column)[:2])
        and _is_reading(log, column)
    ]
    height = re.compile(rf"(?<![0-9]){quantity.usual_height}")
    at_usual_height = [n for n in fitting if quantity.usual_height and height.search(bare_name(log.name(n)))]
    return at_usual_height or fitting


def read_column(log: Log, column: int, quantity: Quantity, interval: float) -> tuple[Array, bool]:
    """A column in SI, and whether it held each row's irradiation, whose mean over `interval` is given."""
    unit = _unit_in_ending(log.name(column), quantity) or quantity.default_unit
    if quantity.dimension == units.FLUX and interval > 0:
        written = _flux_unit(log, column) or unit
        # NASA POWER writes MJ/hr for the MJ/m² of an hour.
        energy = "MJ/m^2" if written.casefold() == "mj/hr" else written
        if scale := units.usual_conversion(energy, _IRRADIATION):
            return log.numbers(column) * scale[0] / interval, True
        unit = written
    return log.column(column, quantity.dimension, unit), False


def _flux_unit(log: Log, column: int) -> str | None:
    """A power or an energy per area in the headings, or else what a legend gives as the unit."""
    for dimension in (units.FLUX, _IRRADIATION):
        with suppress(InputError):
            if unit := unit_of(log.headings(column), dimension):
                return unit
    return next((text for text in legend_units(log.remarks, log.name(column)) if "/" in text), None)


def _is_reading(log: Log, column: int) -> bool:
    return not any(map(_NOT_THE_READING.fullmatch, bracketed(log.name(column))))


def _unit_in_ending(heading: str, quantity: Quantity) -> str | None:
    names = "|".join(filter(None, [quantity.pattern, quantity.loose]))
    for ending, unit in quantity.endings.items():
        if re.fullmatch(rf"{_MEAN}(?:{names}){_MEAN}{_HEIGHT}(?:{ending}){_MEAN}", bare_name(heading)):
            return unit
    return None
