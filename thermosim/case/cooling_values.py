"""Coefficients and temperatures that are constant, or follow time or the surface's temperature."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from thermosim.case.fields import (
    Columns,
    file_path,
    read_not_negative,
    read_pairs,
    read_positive,
    read_timed,
    require_time_order,
    unwrapped,
)
from thermosim.core import units
from thermosim.core.errors import InputError, suggest
from thermosim.core.schedule import Series
from thermosim.physics.convection.laws import LAWS
from thermosim.physics.materials.properties import Tabulated
from thermosim.readers.tables import Table, read_table

_TEMPERATURE_NAME = re.compile(r"T|(?i:temp\.?|.*temperatur.*)")
_FILE_NAME = re.compile(r".+\.(?:csv|tsv|txt|dat|lvm|xlsx?|ods)", re.IGNORECASE)


def value_at(quantity: float | Series, time: float) -> float:
    return quantity(time) if isinstance(quantity, Series) else quantity


def _is_table(value: object) -> bool:
    return isinstance(value, list | tuple | dict) or bool(_FILE_NAME.fullmatch(str(value)))


def _columns(
    value: object,
    info: ValidationInfo,
    second: units.Dimension,
    read: Callable[[object, units.Dimension], float],
) -> tuple[bool, Columns]:
    """Pairs from a list or a file, and whether each starts with a temperature rather than a time."""
    if not isinstance(value := unwrapped(value), str):
        try:
            units.to_si(value[0][0], units.TEMPERATURE)  # type: ignore[index]
            first = units.TEMPERATURE
        except (InputError, TypeError, LookupError):
            first = units.TIME
        return first == units.TEMPERATURE, read_pairs(value, first, lambda entry: read(entry, second))
    path = file_path(value, info)
    table = read_table(path)
    if is_by_temperature := _starts_with_temperatures(table):
        if table.width != 2:
            raise InputError(f"has {table.width} columns. Give two: a temperature and {second.name}.")
        firsts = tuple(table.column(0, units.TEMPERATURE, None).tolist())
        values = tuple(table.column(1, second, None if second.needs_unit else "").tolist())
    else:
        firsts, values = read_timed(path, info.field_name or "", second)
    read(f"{min(values):.17g} {second.si_unit}", second)
    return is_by_temperature, (firsts, values)


def _starts_with_temperatures(table: Table) -> bool:
    """A heading such as "T" counts without a unit, so that one is asked for and seconds are not assumed."""
    with suppress(InputError):
        if table.unit(0, units.TEMPERATURE):
            return True
    return _TEMPERATURE_NAME.fullmatch(table.name(0)) is not None


def _series(times: tuple[float, ...], values: tuple[float, ...]) -> Series:
    require_time_order(times)
    return Series(times, values)


def _temperature(value: object, info: ValidationInfo) -> float | Series:
    if not _is_table(value):
        return read_positive(value, units.TEMPERATURE)
    is_by_temperature, columns = _columns(value, info, units.TEMPERATURE, read_positive)
    if is_by_temperature:
        raise InputError('must follow time. Write pairs such as ["10 min", "30 degC"].')
    return _series(*columns)


def _convection(value: object, info: ValidationInfo) -> float | str | Series | Tabulated:
    if _is_table(value):
        is_by_temperature, (firsts, values) = _columns(value, info, units.COEFFICIENT, read_not_negative)
        if not is_by_temperature:
            return _series(firsts, values)
        if any(later <= earlier for earlier, later in pairwise(firsts)):
            raise InputError("must go from cold to hot, with no temperature twice. Sort it.")
        return Tabulated(firsts, values)
    if isinstance(value, str) and value.strip()[:1].isalpha():
        name = re.sub(r"[- ]", "_", value.strip().casefold())
        if name not in LAWS:
            raise InputError(f"is not a known law. {suggest(value, LAWS)} Or give a coefficient.")
        return name
    return read_not_negative(value, units.COEFFICIENT)


ChangingTemperature = Annotated[float | Series, PlainValidator(_temperature)]
Convection = Annotated[float | str | Series | Tabulated, PlainValidator(_convection)]
