"""Flux maps from spreadsheets: a bare matrix, a grid with coordinates, or rows of points."""

import re
from dataclasses import replace

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.flux_maps.map_listing import (
    Layout,
    Listing,
    check_fluxes,
    fluxes,
    grid_listing,
    is_sorted,
    point_listing,
    stated_power,
    unnamed_points,
)
from thermosim.readers.tables.entries import is_missing, is_number
from thermosim.readers.tables.headings import bare_name, bracketed, unit_of
from thermosim.readers.tables.sheet import Sheet
from thermosim.readers.tables.table import Table

_VALUE_NAME = re.compile(r"flux|irrad|power|inten|value|conc|suns|^[eq](?:[kmw]|$)")


def read_spreadsheet(table: Table, header: str, layout: Layout | None, has_size: bool) -> Listing:
    above, body = table.above, table.body
    # The row of x has an empty corner, a label, a number, or no cell there at all.
    top, rest = body.row(0).cells, body.take(slice(1, None))
    if len(above) and len(label := above.row(-1).cells) == table.width > 2 and all(map(is_number, label[1:])):
        top, rest = label, body
    is_marked = len(rest) > 0 and (
        not is_number(top[0]) or (len(top) == min(rest.widths) - 1 and _is_even(top))
    )
    power = stated_power("Total (?:Power|Flux)", header)
    if layout in (None, "points") and (named := _named_points(table)):
        is_tonatiuh = "".join(header.split()).casefold() == "x(m)y(m)flux(w/m2)"
        return replace(named, format="tonatiuh" if is_tonatiuh else "points", stated_power=power)
    if layout is None and not is_marked and table.width in (3, 4) and _repeats(body.matrix(), has_size):
        layout = "points"
    if layout == "points":
        return replace(_with_units(unnamed_points(body), table, 0, 1, table.width - 1), stated_power=power)
    unit = _value_unit([text for line in header.split("\n") for text in bracketed(line) if "/" in text])
    if layout == "matrix" or not len(rest) or not (layout or is_marked or _has_coordinates(body, has_size)):
        return Listing("matrix", fluxes(body, 0)[::-1], unit=unit, stated_power=power)
    cells = fluxes(rest, 1)
    corner = [top[0]] if not (is_number(top[0]) or is_missing(top[0])) else []
    length_unit = unit_of(
        [f"({text})" for text in bracketed("".join(corner)) if "/" not in text], units.LENGTH
    )
    x = list(top[len(top) >= cells.shape[1] :])
    # Without this, a matrix with a fault in its first cell could pass for a grid.
    if layout is None and not length_unit and not (_is_even(x) and _is_even(rest.column(0))):
        raise InputError(
            f'{table.path.name}, line {rest.lines[0] - 1}: "{top[0][:30]}" is no flux, and no even '
            'coordinates stand beside and below it. Fill it in; for uneven ones, add layout = "grid".'
        )
    listing = grid_listing(x, cells, rest)
    return replace(listing, length_unit=length_unit, unit=unit, stated_power=power)


def _named_points(table: Table) -> Listing | None:
    """Rows of points under headings that tell x from y, in any order and among any other columns."""
    names = [bare_name(table.name(n)) if table.headings(n) else "" for n in range(min(table.width, 20))]
    x, y = ([n for n, name in enumerate(names) if re.match(f"(?:pos.*)?{axis}", name)] for axis in "xy")
    if len(x) != 1 or len(y) != 1:
        return None
    others = [n for n, name in enumerate(names) if name and name[0] != "z" and n not in x + y]
    others = [n for n in others if _VALUE_NAME.search(names[n])] or others or [table.width - 1]
    if len(others) != 1 or others[0] in x + y:
        raise InputError(f'{table.path.name} must have one column of values beside x and y. Head it "flux".')
    cells = np.column_stack([table.numbers(n) for n in (*x, *y, *others)])
    check_fluxes(table.body, cells, 2, others[0] - 2)
    return _with_units(point_listing(cells, table.body), table, *x, *y, *others)


def _with_units(listing: Listing, table: Table, *columns: int) -> Listing:
    x, y = (table.unit(n, units.LENGTH) for n in columns[:2])
    if x and y and units.conversion(x, units.LENGTH) != units.conversion(y, units.LENGTH):
        raise InputError(f"{table.path.name} has coordinates in {x} and in {y}. Use one unit.")
    headings = [*table.headings(columns[2]), table.unit_in_cells(columns[2])]
    return replace(listing, length_unit=x or y, unit=_value_unit(list(filter(None, headings))))


def _value_unit(headings: list[str]) -> str | None:
    """A flux's unit, or a power's for each pixel. Anything else leaves the values relative."""
    for dimension in (units.FLUX, units.POWER):
        try:
            if unit := unit_of(headings, dimension):
                return unit
        except InputError:
            continue
    return None


def _has_coordinates(body: Sheet, has_size: bool) -> bool:
    """Whether a full matrix of numbers has coordinates in its first row and column."""
    corner, *x = body.row(0).cells
    y = body.column(0)[1:]
    if not (_is_even(x) and _is_even(y)):
        return False
    if any(cell.startswith("-") for cell in x + y):
        return True
    is_blank = not corner.strip("0.,")
    if not has_size:
        return is_blank or min(len(x), len(y)) > 3
    if is_blank and min(len(x), len(y)) > 2:
        raise InputError(
            f"{body.name}: the first row and column may be coordinates or fluxes. "
            'Add layout = "grid" for coordinates, or layout = "matrix".'
        )
    return False


def _is_even(cells: tuple[str, ...] | list[str]) -> bool:
    """Whether cells could be the coordinates of equal pixels."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    steps = np.diff(np.clip(values, -1e100, 1e100))
    return bool(len(steps) and steps[0] and np.ptp(steps) <= 0.2 * abs(steps[0]))


def _repeats(cells: Array, has_size: bool) -> bool:
    """Whether the first two columns run through a grid of points, all or most of it."""
    nx, ny = (len(np.unique(cells[:, n])) for n in (0, 1))
    is_grid = min(nx, ny) > 1 and nx * ny <= 1.5 * len(cells) <= 2 * len(
        np.unique(cells[:, 0] + 1j * cells[:, 1])
    )
    return is_grid or (
        cells.shape[1] == 3 and len(cells) > 4 and not has_size and not is_sorted(cells[1:, 0])
    )
