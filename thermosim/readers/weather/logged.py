"""Plain tables of weather, and loggers' files."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.tables import Log, Table, read_log
from thermosim.readers.tables.stamps import DAY, is_interval
from thermosim.readers.tables.text import note
from thermosim.readers.weather.rows import Means, Rows, usual_step
from thermosim.readers.weather.weather_columns import QUANTITIES, read_column, usual_columns

# Weather is seldom logged faster than this [s], and the air seldom changes faster than this [K/s].
_SHORTEST_USUAL_STEP, _FASTEST_USUAL_WARMING = 60.0, 10 / 3600
# Full sunlight stays below this number if it is in kW/m² or in MJ/m² an hour.
_DIMMEST_DAY = 5.0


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
    """`own_headings` are patterns of the further headings that a format gives the quantities."""
    log = read_log(
        table, wanted.headings.get("time"), date_order=wanted.date_order, zone=wanted.zone, is_slow=True
    )
    interval = usual_step(log.seconds)
    means = wanted.means or ("starting" if is_interval(log.first(log.time_columns[0])) else None)
    columns, warnings = {}, list(log.assumptions)
    for name, quantity in QUANTITIES.items():
        choices = _choices(log, name, wanted, (own_headings or {}).get(name))
        if len(choices) > 1:
            warnings.append(f"{_several(log, name, choices)} None of them was used.")
        if len(choices) != 1:
            continue
        columns[name], is_irradiation = read_column(log, choices[0], quantity, interval)
        if is_irradiation and not means:
            means = "ending"
            warnings.append(
                f'"{log.name(choices[0])}" in {log.path.name} is an energy, and was taken as that of the '
                "interval that ends at each time. Set weather.means if that is wrong."
            )
    brightest = np.fmax.reduce(columns.get("dni", [0.0]))
    if 0 < brightest < _DIMMEST_DAY and log.seconds[-1] - log.seconds[0] > DAY / 2:
        warnings.append(
            f"The DNI in {log.path.name} is at most {brightest:.3g} W/m². If it is in another unit, put that "
            'in its heading, as in "DNI (kW/m^2)".'
        )
    if log.assumed_unit:
        warnings += _of_assumed_seconds(log, interval, columns.get("temp_air"))
    origin = log.start if wanted.needs_date or not log.clock.doubt else None
    return Rows(log.seconds - log.seconds[0], columns, means or "none", origin, warnings=tuple(warnings))


def _choices(log: Log, name: str, wanted: Wanted, own_heading: str | None) -> list[int]:
    """The columns that may hold a quantity. If it is needed, there is just one."""
    if name in wanted.headings:
        return [log.find(wanted.headings[name])]
    quantity = QUANTITIES[name]
    choices = usual_columns(log, quantity) or (
        usual_columns(log, quantity, own_heading) if own_heading else []
    )
    if name not in wanted.needed:
        return choices
    if not choices and quantity.loose:
        choices = usual_columns(log, quantity, quantity.loose)
        if len(choices) == 1:
            note(f'{log.path.name}: "{log.name(choices[0])}" was taken as {name}.')
    if len(choices) > 1:
        raise InputError(_several(log, name, choices))
    if not choices:
        known = ", ".join(log.name(n) for n in log.data_columns[:40])
        otherwise = " Or set environment.temperature." * (name == "temp_air")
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
    doubt = (
        f'{log.assumed_unit} It then lasts {span:.10g} s. If that is wrong, head the column "time (h)", say.'
    )
    change = 0.0 if air is None else np.nansum(np.abs(np.diff(air)))
    if interval < _SHORTEST_USUAL_STEP or change > _FASTEST_USUAL_WARMING * span:
        return [doubt]
    note(doubt)
    return []
