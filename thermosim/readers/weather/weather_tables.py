"""Plain tables and loggers' files of weather: the DNI, air temperature and wind, by their usual headings."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, note
from thermosim.readers.tables import Log, Table, read_log
from thermosim.readers.tables.headings import bare_name, bracketed, legend_units, unit_among
from thermosim.readers.tables.timestamps import is_interval
from thermosim.readers.weather.rows import Means, Rows, usual_step

_IRRADIATION = units.Dimension("an energy per area", "J/m^2", "Wh/m^2")
_MEAN = r"(?:avg|ave|average|mean)?"
_HEIGHT = r"(?:(?:at)?[0-9]+(?:m|ft))?"
# In brackets, these mark another statistic or quantity than the reading itself.
_NOT_THE_READING = re.compile(
    r"std?\.? ?dev|std|sd|max|min|gust|peak|clear.*|flag|qc|%|deg|degrees|°|i", re.I
)

# Weather is seldom logged faster than this [s], and the air seldom changes faster than this [K/s].
_SHORTEST_USUAL_STEP, _FASTEST_USUAL_WARMING = 60.0, 10 / 3600
# Full sunlight stays below this number if it is in kW/m² or in MJ/m² an hour.
_DIMMEST_DAY = 5.0


@dataclass(frozen=True)
class Quantity:
    """A weather quantity, and the headings that it goes by.

    `names` are tried in order, and then `pattern`, on headings without case, spaces and brackets. `endings`
    give the unit of a heading that has it run together with the name, as in "WindSpeedKmh". `loose` headings
    serve only where the quantity must be there.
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


def _usual_columns(log: Log, quantity: Quantity, pattern: str | None = None) -> list[int]:
    """The columns whose headings fit the quantity best, or fit this other pattern."""
    named = log.search(*quantity.names) if pattern is None else None
    if named is not None and _is_reading(log, named):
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


def _read_column(log: Log, column: int, quantity: Quantity, interval: float) -> tuple[Array, bool]:
    """A column in SI, and whether it held each row's irradiation, whose mean over `interval` is given."""
    unit = _unit_in_ending(log.name(column), quantity) or quantity.default_unit
    if quantity.dimension == units.FLUX and interval > 0:
        written = _flux_unit(log, column) or unit
        # NASA POWER writes MJ/hr for the MJ/m² of an hour.
        energy = "MJ/m^2" if written.casefold() == "mj/hr" else written
        scale = units.usual_conversion(energy, _IRRADIATION)
        if scale:
            return log.numbers(column) * scale[0] / interval, True
        unit = written
    return log.column(column, quantity.dimension, unit), False


def _flux_unit(log: Log, column: int) -> str | None:
    """A power or an energy per area in the headings, or else what a legend gives as the unit."""
    unit = unit_among(log.headings(column), units.FLUX, _IRRADIATION)
    return unit or next((text for text in legend_units(log.remarks, log.name(column)) if "/" in text), None)


def _is_reading(log: Log, column: int) -> bool:
    return not any(map(_NOT_THE_READING.fullmatch, bracketed(log.name(column))))


def _unit_in_ending(heading: str, quantity: Quantity) -> str | None:
    names = "|".join(filter(None, [quantity.pattern, quantity.loose]))
    for ending, unit in quantity.endings.items():
        if re.fullmatch(rf"{_MEAN}(?:{names}){_MEAN}{_HEIGHT}(?:{ending}){_MEAN}", bare_name(heading)):
            return unit
    return None


@dataclass(frozen=True)
class Wanted:
    """What the case needs of a table, and says about it.

    `headings` maps "time" and the quantities to columns, by heading or by number from 1.
    """

    needed: Collection[str]
    headings: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    zone: str | None = None
    means: Means | None = None
    needs_date: bool = False


def read_logged(table: Table, wanted: Wanted, own_headings: Mapping[str, str] | None = None) -> Rows:
    """A table's weather. `own_headings` are patterns of the further headings that a format uses."""
    time_heading = wanted.headings.get("time")
    log = read_log(table, time_heading, date_order=wanted.date_order, zone=wanted.zone, is_slow=True)
    interval = usual_step(log.seconds)
    means = wanted.means or ("starting" if is_interval(log.first(log.time_columns[0])) else None)
    columns, warnings = {}, list(log.assumptions)
    for name, quantity in QUANTITIES.items():
        choices = _choices(log, name, wanted, (own_headings or {}).get(name))
        if len(choices) > 1:
            warnings.append(f"{_several(log, name, choices)} None of them was used.")
        if len(choices) != 1:
            continue
        columns[name], is_irradiation = _read_column(log, choices[0], quantity, interval)
        if is_irradiation and not means:
            means = "ending"
            warnings.append(
                f'"{log.name(choices[0])}" in {log.path.name} is an energy, and was taken as that of the '
                "interval that ends at each time. Set weather.means if that is wrong."
            )
    brightest = np.fmax.reduce(columns.get("dni", [0.0]))
    if 0 < brightest < _DIMMEST_DAY and log.seconds[-1] - log.seconds[0] > units.DAY / 2:
        warnings.append(
            f"The DNI in {log.path.name} is at most {brightest:.3g} W/m². If it is in another unit, put that "
            'in its heading, as in "DNI (kW/m^2)".'
        )
    if log.assumed_unit:
        warnings += _of_assumed_seconds(log, interval, columns.get("temp_air"))
    origin = log.start if wanted.needs_date or not log.clock.ambiguity else None
    return Rows(log.seconds - log.seconds[0], columns, means or "none", origin, warnings=tuple(warnings))


def _choices(log: Log, name: str, wanted: Wanted, own_heading: str | None) -> list[int]:
    """The columns that may hold a quantity. If it is needed, there is just one."""
    if name in wanted.headings:
        return [log.find(wanted.headings[name])]
    quantity = QUANTITIES[name]
    choices = _usual_columns(log, quantity)
    if not choices and own_heading:
        choices = _usual_columns(log, quantity, own_heading)
    if name not in wanted.needed:
        return choices
    if not choices and quantity.loose:
        choices = _usual_columns(log, quantity, quantity.loose)
        if len(choices) == 1:
            note(f'{log.path.name}: "{log.name(choices[0])}" was taken as {name}.')
    if len(choices) > 1:
        raise InputError(_several(log, name, choices))
    if not choices:
        known = ", ".join(log.name(n) for n in log.data_columns[:40])
        otherwise = " Or set environment.temperature." if name == "temp_air" else ""
        raise InputError(
            f'{log.path.name} has no column "{name}". Name it, as in columns = {{ {name} = "HEADING" }}, '
            f"or give its number.{otherwise} The columns are: {known}."
        )
    return choices


def _several(log: Log, name: str, choices: list[int]) -> str:
    headings = [f'"{log.name(column)}"' for column in choices[:10]]
    return (
        f"{log.path.name} has several columns that may be {name}: {', '.join(headings)}. "
        f"Choose one, as in columns = {{ {name} = {headings[0]} }}."
    )


def _of_assumed_seconds(log: Log, interval: float, air: Array | None) -> list[str]:
    """A warning if the rows look like no weather in seconds. Otherwise a note will do."""
    span = float(log.seconds[-1] - log.seconds[0])
    warning = (
        f'{log.assumed_unit} It then lasts {span:.10g} s. If that is wrong, head the column "time (h)", say.'
    )
    change = 0.0 if air is None else np.nansum(np.abs(np.diff(air)))
    if interval < _SHORTEST_USUAL_STEP or change > _FASTEST_USUAL_WARMING * span:
        return [warning]
    note(warning)
    return []
