"""Files of outdoor readings, with the columns of data/field_vertical_plate.csv in any order."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, located
from thermosim.readers.tables.headings import bare_name
from thermosim.readers.tables.log import NO_READING
from thermosim.readers.tables.table import Table, open_table

SHIPPED = Path(__file__).parents[1] / "data" / "field_vertical_plate.csv"
INCH = 0.0254

# The thesis's load. Some early readings had 1 Ω, but it does not say which.
_LOAD = 0.5
_LINES_NAMED = 8


@dataclass(frozen=True)
class _Column:
    """`low` and `high` are what the rig could have read, in the column's usual `unit`."""

    name: str
    unit: str
    dimension: units.Dimension
    low: float
    high: float

    @property
    def heading(self) -> str:
        return f"{self.name}_{self.unit.replace('/', '_')}"


_DISTANCE = _Column("lens_distance", "in", units.LENGTH, 19, 24)
_AMBIENT = _Column("ambient", "degF", units.TEMPERATURE, -60, 140)
_IRRADIANCE = _Column("irradiance", "W/m2", units.FLUX, 0, 2000)
_VOLTAGE = _Column("voltage", "V", units.Dimension("a voltage", "V", "V"), -3.5, 3.5)
_CELL = _Column("cell", "degF", units.TEMPERATURE, -60, 1000)
_THESIS = _Column("thesis_model", "degF", units.TEMPERATURE, -400, np.inf)


@dataclass(frozen=True)
class Readings:
    """In SI. `output` [W] and `thesis`, the thesis's own prediction, are NaN where the file has none."""

    distance: Array
    ambient: Array
    irradiance: Array
    output: Array
    cell: Array
    thesis: Array
    warnings: tuple[str, ...] = ()


def read_readings(path: Path) -> Readings:
    table = open_table(path)
    needed = np.array([_read(table, column) for column in (_DISTANCE, _AMBIENT, _IRRADIANCE, _CELL)])
    voltage, thesis = (_read(table, column, is_needed=False) for column in (_VOLTAGE, _THESIS))
    is_whole = ~np.isnan(needed).any(axis=0)
    if not is_whole.any():
        raise InputError(
            f"{path.name} has no row with a distance, an ambient, an irradiance and a cell reading."
        )
    gaps = {
        "left out, for want of a distance, an ambient, an irradiance or a cell reading": ~is_whole,
        "given the usual electrical output, for want of a voltage": is_whole & np.isnan(voltage),
    }
    lines = np.array(table.lines)
    warnings = tuple(f"{_name_lines(lines[rows])}: {what}." for what, rows in gaps.items() if rows.any())
    distance, ambient, irradiance, cell = needed[:, is_whole]
    return Readings(
        distance, ambient, irradiance, voltage[is_whole] ** 2 / _LOAD, cell, thesis[is_whole], warnings
    )


def _read(table: Table, column: _Column, is_needed: bool = True) -> Array:
    number = table.search(column.heading, column.name)
    if number is None:
        if is_needed:
            raise InputError(f'{table.path.name} has no column "{column.heading}". Give one that heading.')
        return np.full(len(table.lines), np.nan)
    written = table.numbers_with_gaps(number)
    written[np.isin(written, NO_READING)] = np.nan
    is_as_shipped = bare_name(table.name(number)) == bare_name(column.heading)
    unit = column.unit if is_as_shipped else table.unit(number, column.dimension)
    if unit is None:
        raise InputError(
            f'{table.path.name}: column "{table.name(number)}" has no unit. Head it "{column.heading}".'
        )
    with located(f'{table.path.name}: column "{table.name(number)}"'):
        scale, offset = units.conversion(unit, column.dimension)
    usual_scale, usual_offset = units.conversion(column.unit, column.dimension)
    values = written.clip(-1e100, 1e100) * scale + offset
    usual = ((values - usual_offset) / usual_scale).round(6)
    for row in np.flatnonzero((usual < column.low) | (usual > column.high))[:1]:
        raise InputError(
            f"{table.body.place(row)}: {table.name(number)} = {written[row]:g} is outside the rig's range, "
            f"{column.low:g} to {column.high:g} {column.unit}. Correct it, or leave it empty."
        )
    return np.asarray(values)


def _name_lines(lines: Array) -> str:
    more = f" and {len(lines) - _LINES_NAMED} more" if len(lines) > _LINES_NAMED else ""
    return f"Line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_LINES_NAMED]))}{more}"
