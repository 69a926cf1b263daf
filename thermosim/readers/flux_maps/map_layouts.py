"""The flux maps that ray tracers write, told apart by what they hold."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.physics.optics.spots import Pair
from thermosim.readers.flux_maps.map_listing import (
    NUMERAL,
    Layout,
    Listing,
    fluxes,
    grid_listing,
    stated_power,
    unnamed_points,
)
from thermosim.readers.flux_maps.map_sheets import read_spreadsheet
from thermosim.readers.tables.sheet import Sheet
from thermosim.readers.tables.splitting import split_sheet
from thermosim.readers.tables.table import Table

_ZEMAX_SIZE = re.compile(
    rf"Size:? {NUMERAL} W X {NUMERAL} H (\w+),? Pixels:? ([0-9]+) W X ([0-9]+) H", re.IGNORECASE
)
_SOLTRACE_CAPTION = re.compile(r"Bins in X|Stage [0-9]+ Element [0-9]+", re.IGNORECASE)
_HEADER_CHARACTERS = 20_000


def read_listing(text: str, path: Path, layout: Layout | None, has_size: bool) -> Listing:
    above, body = split_sheet(text, path.name).divide()
    lines = text[:_HEADER_CHARACTERS].split("\n")[: body.lines[0] - 1]
    header = "\n".join(re.sub(r'[\s;"]+', " ", line).strip(" ,") for line in lines)
    if size := _ZEMAX_SIZE.search(header):
        return _zemax(size, header, body)
    if re.search(r"(?i)^\W*TracePro Release|Data Cells are|Corners of Data Set", header, re.MULTILINE):
        return _tracepro(header, body)
    if re.search(r"(?i)VARIABLES ?=", header):
        return _tecplot(header, body)
    if _SOLTRACE_CAPTION.search(header) or _starts_with_counts(body):
        return _soltrace(above, body)
    return read_spreadsheet(Table(path, above, body), header, layout, has_size)


def _zemax(size: re.Match[str], header: str, body: Sheet) -> Listing:
    kind = re.search(r"(?im)^Data Type ?: ?(.*)", header)
    if kind and not re.search(r"(?i)irradiance|illuminance", kind[1]):
        raise InputError(f'{body.name} lists "{kind[1]}". Export the detector\'s incoherent irradiance.')
    columns, rows = int(size[4]), int(size[5])
    if [cell for cell in body.row(0).cells if cell][:2] == ["1", "2"][:columns] and len(body) > 1:
        body = body.take(slice(body.row(1).cells[0] == "1", None))
    cells = fluxes(body, 1)
    _check_count(body, cells[:, 1:], columns, rows)
    for row in np.flatnonzero(cells[:, 0] != np.arange(1, rows + 1))[:1]:
        raise InputError(f"{body.place(row)} is not row {row + 1}, which should come next. Export it again.")
    unit = re.search(r"(?im)^Units ?: ?(\S+)", header) or re.search(
        rf"(?i)Peak Irradiance ?: ?{NUMERAL} (\S+)", header
    )
    return Listing(
        "zemax",
        cells[:, 1:],
        size=_size(size[1], size[2], size[3], body),
        unit=unit.groups()[-1] if unit else None,
        stated_power=stated_power("Total Power", header),
    )


def _tracepro(header: str, body: Sheet) -> Listing:
    values = fluxes(body, 0)
    rows, columns = values.shape
    if grid := re.search(r"(?i)Grid Size\D*([0-9]+) ?x ?([0-9]+)", header):
        _check_count(body, values, int(grid[1]), int(grid[2]))
    unit = re.search(r"(?i)Linear Units(?: in|:)? (\w+)", header)
    cell = re.search(rf"(?i)Cell(?:s are| Size)\D*{NUMERAL} ?x ?{NUMERAL} ?([^\W\d]*)", header)
    corners = {name.casefold(): at for name, at in re.findall(r"(?i)(\w+ ?\w+) ?: ?\(([^()]*)\)", header)}
    size = None
    if cell and (name := cell[3] or (unit and unit[1])):
        width, height = _size(cell[1], cell[2], name, body)
        size = width * columns, height * rows
    elif unit and (sides := _sides({name.replace(" ", ""): at for name, at in corners.items()})):
        size = _size(repr(sides[0]), repr(sides[1]), unit[1], body)
    power = stated_power("Total Flux", header)
    is_light = re.search(rf"(?i)Total Flux ?: ?{NUMERAL} ?(?:lm|lumen)", header)
    return Listing(
        "tracepro", values[::-1], size=size, unit=None if is_light else "W/m^2", stated_power=power
    )


def _sides(corners: dict[str, str]) -> Pair | None:
    try:
        at = [[float(x) for x in corners[name].split(",")] for name in ("topleft", "topright", "bottomleft")]
        return math.dist(at[0], at[1]), math.dist(at[0], at[2])
    except (KeyError, ValueError):
        return None


def _tecplot(header: str, body: Sheet) -> Listing:
    listing = unnamed_points(body)
    if counts := re.search(r"(?i)\bI ?= ?([0-9]+)[, ]+J ?= ?([0-9]+)", header):
        _check_count(body, listing.values, int(counts[1]), int(counts[2]))
    # SolTrace heads its values kW/m², but has divided them by the direct irradiance.
    return replace(listing, format="soltrace", length_unit="m", unit="suns")


def _starts_with_counts(body: Sheet) -> bool:
    counts = body.row(0).cells
    return (
        len(body) > 3 and list(counts) == [str(body.widths[2] - 1), str(len(body) - 2)] and body.widths[2] > 2
    )


def _soltrace(above: Sheet, body: Sheet) -> Listing:
    """The counts and the x centres may stand behind a "#", like the title."""
    first = next(
        (n for n in range(min(len(body), 3)) if body.widths[n] == body.widths[-1] and body.row(n).cells[0]), 0
    )
    heads = [sheet.row(n).cells for sheet in (above, body.take(slice(first))) for n in range(len(sheet))]
    heads_numbers = [" ".join(cells).lstrip("# ").split() for cells in heads[-2:]]
    body = body.take(slice(first, None))
    cells = fluxes(body, 1)
    if len(heads_numbers) < 2 or len(heads_numbers[0]) != 2 or not all(map(str.isdecimal, heads_numbers[0])):
        raise InputError(
            f"{body.place(0)} does not follow the counts of bins and the x centres. Export it again."
        )
    _check_count(body, cells[:, 1:], *map(int, heads_numbers[0]))
    return replace(
        grid_listing(heads_numbers[1], cells, body), format="soltrace", length_unit="m", unit="suns"
    )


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
