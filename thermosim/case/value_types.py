"""The kinds of value that a case file's keys take.

A validator's message continues a sentence that starts with the key and its value.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from thermosim.core import units
from thermosim.core.errors import InputError, note, suggest
from thermosim.core.schedule import Schedule
from thermosim.core.units import Dimension, to_si
from thermosim.readers.tables import read_log

Columns = tuple[tuple[float, ...], tuple[float, ...]]


class Section(BaseModel):
    """One table of a case file."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise InputError(f'unknown key "{key}". {suggest(str(key), known)}')
        return data

    def require_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise InputError(f"needs {' or '.join(keys)}. Add one.")
        if len(given) > 1:
            raise InputError(f"has both {given[0]} and {given[1]}. Keep one.")


def any_sign(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: to_si(value, dimension))


def positive(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: read_positive(value, dimension))


def not_negative(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: read_not_negative(value, dimension))


def read_positive(value: object, dimension: Dimension) -> float:
    number = to_si(value, dimension)
    if dimension == units.TEMPERATURE:
        if number < -units.COLDEST:
            raise InputError("is below absolute zero. Give a higher temperature.")
        return max(number, units.COLDEST)
    if number <= 0:
        raise InputError("must be above zero. Give a larger value.")
    return number


def read_not_negative(value: object, dimension: Dimension) -> float:
    number = to_si(value, dimension)
    if number < 0:
        raise InputError("must not be negative. Give zero or more.")
    return number


def read_fraction(value: object) -> float:
    number = to_si(value, units.NUMBER)
    if not 0 <= number <= 1:
        remedy = f'Write "{number:g} %" for a percentage.' if 1 < number <= 100 else "Give one in that range."
        raise InputError(f"must lie between 0 and 1. {remedy}")
    return number


def read_tilt(value: object) -> float:
    angle = to_si(value, units.ANGLE)
    if not 0 <= angle <= math.pi * (1 + 1e-12):
        raise InputError('must lie between 0 and 180 degrees. A bare number is in radians: write "45 deg".')
    return angle


def read_pairs(value: object, first: Dimension, read_second: Callable[[object], float]) -> Columns:
    """The two columns of a list such as [["0 s", 1], ["5 min", 0]]."""
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"must be a list of pairs, each starting with {first.name}.")
    firsts, seconds = [], []
    for number, pair in enumerate(value, start=1):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"is not a list of pairs. Write entry {number} as [{first.name}, a value].")
        entry = pair[0]
        try:
            firsts.append(to_si(entry, first))
            entry = pair[1]
            seconds.append(read_second(entry))
        except InputError as error:
            raise InputError(f"has a bad pair {number}: {entry!r} {error}") from None
    return tuple(firsts), tuple(seconds)


def file_path(name: str, info: ValidationInfo) -> Path:
    """Where a file that the case names is. Every reader asks here, so that sweeps know of the file."""
    return Path((info.context or {}).get("find", Path)(name))


def unwrapped(value: object) -> object:
    """The name in {file = NAME}, which means the same as NAME alone. Any other value is returned as it is."""
    return value["file"] if isinstance(value, dict) and set(value) == {"file"} else value


def read_timed(path: Path, heading: str, dimension: Dimension) -> Columns:
    """A file's times, and its values: those under `heading`, or its only other numbers."""
    log = read_log(path, has_gaps=False, is_slow=True)
    named = log.search(heading)
    columns = log.data_columns if named is None or named in log.time_columns else [named]
    if len(columns) != 1:
        raise InputError(
            f"has {len(columns)} columns of numbers beside its time. "
            f'Give one, or head one of them "{heading}".'
        )
    values = log.column(columns[0], dimension, None if dimension.needs_unit else "")
    for assumption in log.assumptions:
        note(assumption)
    # A bare number is in seconds here as in the case, which needs saying only if a remark might disagree.
    if log.assumed_unit and log.remarks:
        note(f'{log.assumed_unit} For another unit, head the column "time (min)", say.')
    return tuple(map(units.instant, log.seconds.tolist())), tuple(values.tolist())


def require_time_order(times: tuple[float, ...]) -> None:
    for earlier, later in pairwise(times):
        if later < earlier:
            raise InputError(f"goes back in time, from {earlier:g} s to {later:g} s. Sort it by time.")


def _schedule(value: object, info: ValidationInfo) -> Schedule:
    value = unwrapped(value)
    if isinstance(value, str):
        times, factors = read_timed(file_path(value, info), "factor", units.NUMBER)
    else:
        times, factors = read_pairs(value, units.TIME, lambda factor: to_si(factor, units.NUMBER))
    require_time_order(times)
    return Schedule(times, factors)


def list_of(count: int, example: str) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) != count:
            raise InputError(f"must be a list of {count} values. Write {example}.")
        return value

    return BeforeValidator(check)


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise InputError("has no extent. Write [low, high], the smaller first.")
    return span


def _names(value: object) -> object:
    if value in ([], ()):
        raise InputError("names nothing. Name a part or a face.")
    return [value] if isinstance(value, str) else value


def _name(value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise InputError("must be one line of text. Give a short name.")
    return value


def _part_name(value: str) -> str:
    if "." in value or value == "exposed":
        raise InputError('cannot name a part. A dot separates a part from its face, and "exposed" is taken.')
    return value


ANY_CASE = BeforeValidator(lambda value: value.strip().casefold() if isinstance(value, str) else value)

Name = Annotated[str, AfterValidator(_name)]
PartName = Annotated[Name, AfterValidator(_part_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Coordinate = Annotated[float, any_sign(units.LENGTH)]
Length = Annotated[float, positive(units.LENGTH)]
Blur = Annotated[float, not_negative(units.LENGTH)]
Size = Annotated[tuple[Length, Length], list_of(2, '["10 mm", "10 mm"], for x and y')]
Center = Annotated[tuple[Coordinate, Coordinate], list_of(2, '["2 mm", "0 mm"], for x and y')]
Point = Annotated[tuple[Coordinate, Coordinate, Coordinate], list_of(3, '["0 mm", "5 mm", "-1 mm"]')]
Span = Annotated[tuple[Coordinate, Coordinate], list_of(2, '["-5 mm", "5 mm"]'), AfterValidator(_ascending)]
Temperature = Annotated[float, positive(units.TEMPERATURE)]
TemperatureRange = Annotated[
    tuple[Temperature, Temperature], list_of(2, '["250 K", "400 K"]'), AfterValidator(_ascending)
]
Fraction = Annotated[float, BeforeValidator(read_fraction)]
Conductance = Annotated[float, positive(units.COEFFICIENT)]
Factors = Annotated[Schedule, PlainValidator(_schedule)]
