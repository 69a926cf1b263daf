"""How `[weather]` drives the rest of a case: its light, its environment and its span of time."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from thermosim.case.sources import Light
from thermosim.case.surroundings import Conditions, Environment
from thermosim.case.weather import Weather
from thermosim.core import units
from thermosim.core.errors import InputError, located
from thermosim.core.limits import STEPS
from thermosim.core.schedule import Schedule, multiplied
from thermosim.readers.weather.record import Record

_REPORT_INTERVALS = (1, 10, 60, 600, 3600, 3 * 3600, 6 * 3600, 86400)
_MOST_DEFAULT_REPORTS = 3000


@dataclass(frozen=True)
class Outdoors:
    """The table's `keys`, what it read, and the instants at which it wants the field."""

    keys: Weather
    record: Record
    fields: tuple[float | str, ...]

    def environment(self, given: Environment) -> Environment:
        series, still = self.record.series, given.conditions
        air, wind = series.get("temp_air", still.air), series.get("wind_speed", still.wind)
        return given.driven_by(Conditions(air, wind, series.get("tilt", still.tilt)))

    def light(self, given: Light | None) -> Light | None:
        if given is None:
            return None
        dni = self.record.series["dni"]
        suns = Schedule(dni.times, tuple(value / units.ONE_SUN for value in dni.values))
        return given.model_copy(
            update={"irradiance": units.ONE_SUN, "schedule": multiplied(given.schedule, suns)}
        )


def read_weather(tables: dict[str, Any], context: Any) -> tuple[dict[str, Any], Outdoors | None]:
    """The case's tables with the keys that the weather supplies. Their faults are left to the case."""
    time, light = tables.get("time", {}), tables.get("light")
    if "weather" not in tables or not isinstance(time, dict):
        return tables, None
    if isinstance(light, dict):
        tables = tables | {"light": {"irradiance": units.ONE_SUN} | light}
    try:
        keys = Weather.model_validate(tables["weather"], context=context)
        end = units.to_si(time["end"], units.TIME) if "end" in time else None
    except (ValidationError, InputError):
        return tables | {"time": {"end": 1e30} | time | {"report": []}}, None
    environment = tables.get("environment")
    needed = ["dni"] * (light is not None)
    needed += ["temp_air"] * (not isinstance(environment, dict) or "temperature" not in environment)
    with located("weather"):
        record = keys.read(needed, end if end and end > 0 else None)
        if end and end > record.duration * (1 + 1e-9):
            raise InputError(
                f"{keys.file.name} ends after {record.duration:.10g} s, before time.end = {end:.10g} s. "
                "Remove end, or give a longer file."
            )
        STEPS.check(record.duration / keys.step, "step makes", "Give a longer step")
        fields = tuple(f if isinstance(f, str) else _within(record, f) for f in keys.fields)
    # As often as the file has rows, or 50 times, unless that would make the summary large.
    finest = max(min(record.interval, record.duration / 50), record.duration / _MOST_DEFAULT_REPORTS)
    interval = next((each for each in _REPORT_INTERVALS if each >= finest * (1 - 1e-9)), finest)
    if record.interval * _MOST_DEFAULT_REPORTS >= record.duration:
        interval = min(interval, record.interval)
    return tables | {"time": {"end": record.duration, "report": interval} | time}, Outdoors(
        keys, record, fields
    )


def _within(record: Record, instant: Any) -> float:
    seconds = record.calendar.seconds(instant, "fields")
    if not 0 <= seconds <= record.duration:
        raise InputError(
            f"fields has {record.calendar.when(seconds)}, outside the run from {record.calendar.when(0)} to "
            f"{record.calendar.when(record.duration)}. Choose an instant within it."
        )
    return seconds
