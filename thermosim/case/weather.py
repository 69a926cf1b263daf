"""`[weather]`: its keys, and how its file drives a case's light, environment and span of time."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    PlainValidator,
    StrictBool,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from thermosim.case.heat_sources import Light
from thermosim.case.surroundings import Conditions, Environment
from thermosim.case.value_types import (
    ANY_CASE,
    Section,
    Temperature,
    file_path,
    not_negative,
    positive,
    read_not_negative,
)
from thermosim.core import units
from thermosim.core.errors import InputError, located
from thermosim.core.limits import STEPS
from thermosim.core.schedule import Schedule, Series, multiplied
from thermosim.physics.solar_position import tracker_tilt
from thermosim.readers.weather.record import Record, make_record
from thermosim.readers.weather.rows import Means, Site
from thermosim.readers.weather.weather_formats import carried_file, read_rows
from thermosim.readers.weather.weather_tables import Wanted

Instant = float | datetime
Format = Literal["csv", "tmy3", "tmy2", "epw", "nsrdb", "sam", "pvgis", "pvwatts", "power", "cams", "surfrad"]

ELECTRONVOLT = 1.602176634e-19
_ENERGY = units.Dimension("an energy", "J", "eV", needs_unit=True)
_BEARING = units.Dimension("an angle", "rad", "deg", needs_unit=True)
_CARRIED = "pvlib:"


def _file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise InputError("must be a file's name. Put it in quotes.")
    if value.startswith(_CARRIED):
        return carried_file(value.removeprefix(_CARRIED))
    return file_path(value, info)


def _degrees(most: float) -> BeforeValidator:
    def read(value: object) -> float:
        angle = 0.0 if value == 0 else math.degrees(units.to_si(value, _BEARING))
        if abs(angle) > most + 1e-9:
            raise InputError(f"must lie between -{most:g} and {most:g} degrees. North and east are positive.")
        return angle

    return BeforeValidator(read)


def _instant(value: object) -> Instant:
    """A time since the start, or a date with or without its time of day."""
    if isinstance(value, date) or (isinstance(value, str) and value[4:5] == "-" and value[:4].isdigit()):
        try:
            return datetime.fromisoformat(str(value).strip())
        except ValueError:
            raise InputError('is not a date. Write, say, "1990-06-21 12:00".') from None
    return read_not_negative(value, units.TIME)


def _either_spelling(value: object) -> object:
    return "centred" if value == "centered" else value


def _fields(value: object) -> tuple[Instant | str, ...]:
    entries = value if isinstance(value, list | tuple) else [value]
    try:
        return tuple(e if e in ("hottest", "coldest", "end") else _instant(e) for e in entries)
    except InputError:
        raise InputError('must list "hottest", "coldest", "end", dates, or times such as "36 h".') from None


class Columns(Section):
    time: str | None = None
    dni: str | None = None
    temp_air: str | None = None
    wind_speed: str | None = None


class Weather(Section):
    file: Annotated[Path, PlainValidator(_file)]
    format: Annotated[Format, ANY_CASE] | None = None
    columns: Columns = Columns()
    means: Annotated[Means, BeforeValidator(_either_spelling), ANY_CASE] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], ANY_CASE] | None = None
    timezone: str | None = None
    latitude: Annotated[float, _degrees(90)] | None = None
    longitude: Annotated[float, _degrees(180)] | None = None
    tracking: StrictBool | None = None
    wind_factor: Annotated[float, not_negative(units.NUMBER)] = 1.0
    longest_gap: Annotated[float, positive(units.TIME)] | None = None
    start: Annotated[Instant, PlainValidator(_instant)] = 0.0
    step: Annotated[float, positive(units.TIME)] = 60.0
    model: Annotated[Literal["auto", "reduced", "full"], ANY_CASE] = "auto"
    fields: Annotated[tuple[Instant | str, ...], PlainValidator(_fields)] = ("hottest",)
    limit: Temperature | None = None
    activation_energy: Annotated[float, positive(_ENERGY)] = 0.7 * ELECTRONVOLT
    ageing_temperature: Temperature = units.ZERO_CELSIUS + 80

    @model_validator(mode="after")
    def _has_a_whole_site(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("has only one of latitude and longitude. Give both.")
        return self

    def read(self, needed: Collection[str], length: float | None) -> Record:
        """The record for a run of this length. With a site, it has the series "tilt" too."""
        rows = read_rows(self.file, self.format, self._wanted(needed))
        with located(self.file.name):
            record = make_record(rows, needed, self.start, length, self.longest_gap)
        series, warnings = dict(record.series), record.warnings
        wind = series.get("wind_speed")
        if wind:
            series["wind_speed"] = Series(wind.times, tuple(self.wind_factor * v for v in wind.values))
        site = rows.site if self.latitude is None else Site(self.latitude, self.longitude or 0.0)
        if self.tracking and site is None:
            raise InputError("tracking needs a site. Give latitude and longitude.")
        if site and self.tracking is not False:
            origin = record.origin
            if origin is None:
                raise InputError(
                    f"{self.file.name} has no dates, so the sun cannot be found. Give it dates, or set "
                    "tracking = false."
                )
            if origin.tzinfo is None:
                origin = origin.replace(tzinfo=timezone(timedelta(hours=round(site.longitude / 15))))
                warnings += (
                    f"The weather file has no time zone, so {origin.tzinfo} was taken from the longitude. "
                    "Set weather.timezone if that is wrong.",
                )
            series["tilt"] = tracker_tilt(
                site.latitude, site.longitude, origin, record.duration, record.calendar.elapsed
            )
        return replace(record, series=series, warnings=warnings)

    def _wanted(self, needed: Collection[str]) -> Wanted:
        headings = {name: heading for name, heading in self.columns if heading is not None}
        needs_date = self.latitude is not None or isinstance(self.start, datetime)
        return Wanted(needed, headings, self.date_order, self.timezone, self.means, needs_date)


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
        schedule = multiplied(given.schedule, suns)
        return given.model_copy(update={"irradiance": units.ONE_SUN, "schedule": schedule})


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
    needed = [] if light is None else ["dni"]
    if not isinstance(environment, dict) or "temperature" not in environment:
        needed.append("temp_air")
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
    time = {"end": record.duration, "report": interval} | time
    return tables | {"time": time}, Outdoors(keys, record, fields)


def _within(record: Record, instant: Any) -> float:
    seconds = record.calendar.seconds(instant, "fields")
    if not 0 <= seconds <= record.duration:
        raise InputError(
            f"fields has {record.calendar.when(seconds)}, outside the run from {record.calendar.when(0)} to "
            f"{record.calendar.when(record.duration)}. Choose an instant within it."
        )
    return seconds
