"""The formats of flux maps, told apart by their contents.

Those of ray tracers are Zemax's, TracePro's, SolTrace's and Tonatiuh's. A spreadsheet holds a bare matrix,
a grid with coordinates, or rows of points.
"""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array, Index, first_true
from thermosim.core.errors import InputError
from thermosim.physics.optics.spots import Pair
from thermosim.readers.tables.entries import is_missing, is_number, to_numbers
from thermosim.readers.tables.headings import bare_name, bracketed, unit_among, unit_of
from thermosim.readers.tables.sheet import Sheet, split_sheet
from thermosim.readers.tables.table import Table

Layout = Literal["matrix", "grid", "points"]
_NUMERAL = r"([-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?)"

_ZEMAX_SIZE = re.compile(
    rf"Size:? {_NUMERAL} W X {_NUMERAL} H (\w+),? Pixels:? ([0-9]+) W X ([0-9]+) H", re.IGNORECASE
)
_SOLTRACE_CAPTION = re.compile(r"Bins in X|Stage [0-9]+ Element [0-9]+", re.IGNORECASE)
_HEADER_CHARACTERS = 20_000

_VALUE_NAME = re.compile(r"flux|irrad|power|inten|value|conc|suns|^[eq](?:[kmw]|$)")


@dataclass(frozen=True)
class MapListing:
    """A map as its file lists it. `values[row, column]` run along x in a row, from the lowest y.

    It has the pixels' `centres`, in `length_unit` if that is known, or the whole `size`, or neither.
    """

    format: str
    values: Array
    centres: tuple[Array, Array] | None = None
    length_unit: str | None = None
    size: Pair | None = None
    unit: str | None = None
    stated_power: float | None = None


def _grid_listing(top: list[str], cells: Array, body: Sheet) -> MapListing:
    place = f"{body.name}, the row of x above line {body.lines[0]}"
    x, y = to_numbers(top, body.marks, lambda _: place), cells[:, 0]
    if len(x) != cells.shape[1] - 1:
        raise InputError(f"{place} has {len(x)} values for {cells.shape[1] - 1} columns. Give one for each.")
    for along, where in ((x, place), (y, f"{body.name}, the first column")):
        if len(along) < 2 or not _is_sorted(along):
            raise InputError(f"{where} must hold two or more coordinates, rising or falling. Correct it.")
    across, up = np.argsort(x), np.argsort(y)
    return MapListing("grid", cells[:, 1:][up][:, across], (x[across], y[up]))


def _unnamed_points(body: Sheet) -> MapListing:
    cells = _fluxes(body, max(body.widths) - 1)
    if cells.shape[1] != 3 and (cells.shape[1] != 4 or np.ptp(cells[:, 2]) > 0):
        raise InputError(f"{body.name} must have x, y and a value in each row, on one plane. Export it so.")
    return _point_listing(cells, body)


def _point_listing(cells: Array, body: Sheet) -> MapListing:
    (x, column), (y, row) = _levels(cells[:, 0]), _levels(cells[:, 1])
    places, first = np.unique(row * len(x) + column, return_index=True)
    repeated = np.setdiff1d(np.arange(len(cells)), first)
    if len(repeated):
        raise InputError(f"{body.place(repeated[0])} repeats an earlier point. Give each pixel once.")
    if len(places) < len(x) * len(y):
        gap = int(np.argmax(np.r_[places, -1] != np.arange(len(places) + 1)))
        raise InputError(
            f"{body.name} has no value at x = {x[gap % len(x)]:g}, y = {y[gap // len(x)]:g}. "
            "Give every point of a rectangular grid, with 0 where it is dark."
        )
    if min(len(x), len(y)) < 2:
        raise InputError(f"{body.name} has all its points on one line. Give two or more along x and along y.")
    return MapListing("points", cells[first, -1].reshape(len(y), len(x)), (x, y))


def _fluxes(body: Sheet, first_column: int) -> Array:
    """All the cells, of which those from `first_column` on are fluxes."""
    cells = body.matrix()
    _check_fluxes(body, cells, first_column)
    return cells


def _check_fluxes(body: Sheet, cells: Array, first_column: int, skipped: int = 0) -> None:
    is_huge, is_negative = np.abs(cells) > 1e100, cells[:, first_column:] < 0
    if is_huge.any():
        row, column = np.argwhere(is_huge)[0]
        raise InputError(f"{body.place(row)}: {cells[row, column]:g} is too large. Correct it.")
    if is_negative.any():
        row, column = np.argwhere(is_negative)[0]
        raise InputError(
            f"{body.place(row)}: the flux in column {column + first_column + skipped + 1} is negative, "
            f"{cells[row, column + first_column]:g}. Set it to 0."
        )


def _stated_power(label: str, header: str) -> float | None:
    match = re.search(rf"(?i)\b{label}[ :=,]+{_NUMERAL}[ ,]?([^\W\d]+)(?![\w/])", header)
    found = match and units.usual_conversion(match[2], units.POWER)
    return float(match[1].replace(",", ".")) * found[0] if match and found else None


def _is_sorted(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _levels(coordinates: Array) -> tuple[Array, Index]:
    """The distinct coordinates, rounding errors apart, and which of them each one is."""
    distinct, which = np.unique(coordinates, return_inverse=True)
    is_new = np.r_[True, np.diff(distinct) > 1e-7 * np.ptp(distinct)]
    return distinct[is_new], (np.cumsum(is_new) - 1)[which]


def list_map(text: str, path: Path, layout: Layout | None, has_size: bool) -> MapListing:
    """A map in the format that its header shows. `has_size` says that the case gives its extent."""
    above, body = split_sheet(text, path.name).divide()
    lines = text[:_HEADER_CHARACTERS].split("\n")[: body.lines[0] - 1]
    header = "\n".join(re.sub(r'[\s;"]+', " ", line).strip(" ,") for line in lines)
    size = _ZEMAX_SIZE.search(header)
    if size:
        return _zemax(size, header, body)
    if re.search(r"(?i)^\W*TracePro Release|Data Cells are|Corners of Data Set", header, re.MULTILINE):
        return _tracepro(header, body)
    if re.search(r"(?i)VARIABLES ?=", header):
        return _tecplot(header, body)
    if _SOLTRACE_CAPTION.search(header) or _starts_with_counts(body):
        return _soltrace(above, body)
    return _spreadsheet(Table(path, above, body), header, layout, has_size)


def _zemax(size: re.Match[str], header: str, body: Sheet) -> MapListing:
    kind = re.search(r"(?im)^Data Type ?: ?(.*)", header)
    if kind and not re.search(r"(?i)irradiance|illuminance", kind[1]):
        raise InputError(f'{body.name} lists "{kind[1]}". Export the detector\'s incoherent irradiance.')
    columns, rows = int(size[4]), int(size[5])
    numbers_columns = [cell for cell in body.row(0).cells if cell][:2] == ["1", "2"][:columns]
    if numbers_columns and len(body) > 1 and body.row(1).cells[0] == "1":
        body = body.take(slice(1, None))
    cells = _fluxes(body, 1)
    _check_count(body, cells[:, 1:], columns, rows)
    row = first_true(cells[:, 0] != np.arange(1, rows + 1))
    if row is not None:
        raise InputError(f"{body.place(row)} is not row {row + 1}, which should come next. Export it again.")
    unit = re.search(r"(?im)^Units ?: ?(\S+)", header)
    unit = unit or re.search(rf"(?i)Peak Irradiance ?: ?{_NUMERAL} (\S+)", header)
    return MapListing(
        "zemax",
        cells[:, 1:],
        size=_size(size[1], size[2], size[3], body),
        unit=unit.groups()[-1] if unit else None,
        stated_power=_stated_power("Total Power", header),
    )


def _tracepro(header: str, body: Sheet) -> MapListing:
    values = _fluxes(body, 0)
    rows, columns = values.shape
    grid = re.search(r"(?i)Grid Size\D*([0-9]+) ?x ?([0-9]+)", header)
    if grid:
        _check_count(body, values, int(grid[1]), int(grid[2]))
    unit = re.search(r"(?i)Linear Units(?: in|:)? (\w+)", header)
    length_unit = unit[1] if unit else ""
    pixel = re.search(rf"(?i)Cell(?:s are| Size)\D*{_NUMERAL} ?x ?{_NUMERAL} ?([^\W\d]*)", header)
    sides = _sides(header)
    size = None
    if pixel and (pixel[3] or length_unit):
        width, height = _size(pixel[1], pixel[2], pixel[3] or length_unit, body)
        size = width * columns, height * rows
    elif length_unit and sides:
        size = _size(repr(sides[0]), repr(sides[1]), length_unit, body)
    power = _stated_power("Total Flux", header)
    is_light = re.search(rf"(?i)Total Flux ?: ?{_NUMERAL} ?(?:lm|lumen)", header)
    return MapListing(
        "tracepro", values[::-1], size=size, unit=None if is_light else "W/m^2", stated_power=power
    )


def _sides(header: str) -> Pair | None:
    """The width and height between the corners that TracePro states."""
    stated = re.findall(r"(?i)(\w+ ?\w+) ?: ?\(([^()]*)\)", header)
    by_spelling = {name.casefold(): at for name, at in stated}
    corners = {name.replace(" ", ""): at for name, at in by_spelling.items()}
    try:
        at = [[float(x) for x in corners[name].split(",")] for name in ("topleft", "topright", "bottomleft")]
        return math.dist(at[0], at[1]), math.dist(at[0], at[2])
    except (KeyError, ValueError):
        return None


def _tecplot(header: str, body: Sheet) -> MapListing:
    listing = _unnamed_points(body)
    counts = re.search(r"(?i)\bI ?= ?([0-9]+)[, ]+J ?= ?([0-9]+)", header)
    if counts:
        _check_count(body, listing.values, int(counts[1]), int(counts[2]))
    # SolTrace heads its values kW/m², but has divided them by the direct irradiance.
    return replace(listing, format="soltrace", length_unit="m", unit="suns")


def _starts_with_counts(body: Sheet) -> bool:
    if len(body) <= 3 or body.widths[2] <= 2:
        return False
    return body.row(0).cells == (str(body.widths[2] - 1), str(len(body) - 2))


def _soltrace(above: Sheet, body: Sheet) -> MapListing:
    """The counts and the x centres may stand behind a "#", like the title."""
    full = (n for n in range(min(len(body), 3)) if body.widths[n] == body.widths[-1] and body.row(n).cells[0])
    first = next(full, 0)
    heads = [sheet.row(n).cells for sheet in (above, body.take(slice(first))) for n in range(len(sheet))]
    heads_numbers = [" ".join(cells).lstrip("# ").split() for cells in heads[-2:]]
    body = body.take(slice(first, None))
    cells = _fluxes(body, 1)
    if len(heads_numbers) < 2 or len(heads_numbers[0]) != 2 or not all(map(str.isdecimal, heads_numbers[0])):
        raise InputError(
            f"{body.place(0)} does not follow the counts of bins and the x centres. Export it again."
        )
    _check_count(body, cells[:, 1:], *map(int, heads_numbers[0]))
    listing = _grid_listing(heads_numbers[1], cells, body)
    return replace(listing, format="soltrace", length_unit="m", unit="suns")


def _check_count(body: Sheet, values: Array, columns: int, rows: int) -> None:
    if values.shape != (rows, columns):
        raise InputError(
            f"{body.name} has {values.shape[1]} × {len(values)} pixels, ending on line {body.lines[-1]}, "
            f"where its header says {columns} × {rows}. It may be cut short: export it again."
        )


def _size(width: str, height: str, unit: str, body: Sheet) -> Pair:
    try:
        x, y = (units.to_si(f"{side.replace(',', '.')} {unit}", units.LENGTH) for side in (width, height))
    except InputError as error:
        raise InputError(f"{body.name}: the size in its header {error}") from None
    return x, y


def _spreadsheet(table: Table, header: str, layout: Layout | None, has_size: bool) -> MapListing:
    above, body = table.above, table.body
    # The row of x has an empty corner, a label, a number, or no cell there at all.
    top, rest = body.row(0).cells, body.take(slice(1, None))
    labelled = above.row(-1).cells if len(above) else ()
    if len(labelled) == table.width > 2 and all(map(is_number, labelled[1:])):
        top, rest = labelled, body
    is_marked = len(rest) > 0 and (
        not is_number(top[0]) or (len(top) == min(rest.widths) - 1 and _is_even(top))
    )
    power = _stated_power("Total (?:Power|Flux)", header)
    named = _named_points(table) if layout in (None, "points") else None
    if named:
        is_tonatiuh = "".join(header.split()).casefold() == "x(m)y(m)flux(w/m2)"
        return replace(named, format="tonatiuh" if is_tonatiuh else "points", stated_power=power)
    if layout is None and not is_marked and table.width in (3, 4) and _repeats(body.matrix(), has_size):
        layout = "points"
    if layout == "points":
        return replace(_with_units(_unnamed_points(body), table, 0, 1, table.width - 1), stated_power=power)
    unit = _value_unit([text for line in header.split("\n") for text in bracketed(line) if "/" in text])
    if layout == "matrix" or not len(rest) or not (layout or is_marked or _has_coordinates(body, has_size)):
        return MapListing("matrix", _fluxes(body, 0)[::-1], unit=unit, stated_power=power)
    cells = _fluxes(rest, 1)
    corner = "" if is_number(top[0]) or is_missing(top[0]) else top[0]
    length_unit = unit_of([f"({text})" for text in bracketed(corner) if "/" not in text], units.LENGTH)
    x = list(top[1:] if len(top) >= cells.shape[1] else top)
    # Without this, a matrix with a fault in its first cell could pass for a grid.
    if layout is None and not length_unit and not (_is_even(x) and _is_even(rest.column(0))):
        raise InputError(
            f'{table.path.name}, line {rest.lines[0] - 1}: "{top[0][:30]}" is no flux, and no even '
            'coordinates stand beside and below it. Fill it in; for uneven ones, add layout = "grid".'
        )
    listing = _grid_listing(x, cells, rest)
    return replace(listing, length_unit=length_unit, unit=unit, stated_power=power)


def _named_points(table: Table) -> MapListing | None:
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
    _check_fluxes(table.body, cells, 2, others[0] - 2)
    return _with_units(_point_listing(cells, table.body), table, *x, *y, *others)


def _with_units(listing: MapListing, table: Table, *columns: int) -> MapListing:
    x, y = (table.unit(n, units.LENGTH) for n in columns[:2])
    if x and y and units.conversion(x, units.LENGTH) != units.conversion(y, units.LENGTH):
        raise InputError(f"{table.path.name} has coordinates in {x} and in {y}. Use one unit.")
    headings = [*table.headings(columns[2]), table.unit_in_cells(columns[2])]
    return replace(listing, length_unit=x or y, unit=_value_unit(list(filter(None, headings))))


def _value_unit(headings: list[str]) -> str | None:
    """A flux's unit, or a power's for each pixel. Anything else leaves the values relative."""
    return unit_among(headings, units.FLUX, units.POWER)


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
    distinct = len(np.unique(cells[:, 0] + 1j * cells[:, 1]))
    if min(nx, ny) > 1 and nx * ny <= 1.5 * len(cells) <= 2 * distinct:
        return True
    return cells.shape[1] == 3 and len(cells) > 4 and not has_size and not _is_sorted(cells[1:, 0])
