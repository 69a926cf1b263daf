"""What a flux map's file says, and the steps that its layouts share."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from thermosim.core import units
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError
from thermosim.physics.optics.spots import Pair
from thermosim.readers.tables.entries import to_numbers
from thermosim.readers.tables.sheet import Sheet

Layout = Literal["matrix", "grid", "points"]
NUMERAL = r"([-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?)"


@dataclass(frozen=True)
class Listing:
    """What a file says. `values[row, column]` run along x within a row, and the first row is lowest in y.

    It has the pixels' `centres`, in `length_unit` if that is known, or the whole `size`, or neither.
    """

    format: str
    values: Array
    centres: tuple[Array, Array] | None = None
    length_unit: str | None = None
    size: Pair | None = None
    unit: str | None = None
    stated_power: float | None = None


def grid_listing(top: list[str], cells: Array, body: Sheet) -> Listing:
    place = f"{body.name}, the row of x above line {body.lines[0]}"
    x, y = to_numbers(top, body.marks, lambda _: place), cells[:, 0]
    if len(x) != cells.shape[1] - 1:
        raise InputError(f"{place} has {len(x)} values for {cells.shape[1] - 1} columns. Give one for each.")
    for along, where in ((x, place), (y, f"{body.name}, the first column")):
        if len(along) < 2 or not is_sorted(along):
            raise InputError(f"{where} must hold two or more coordinates, rising or falling. Correct it.")
    across, up = np.argsort(x), np.argsort(y)
    return Listing("grid", cells[:, 1:][up][:, across], (x[across], y[up]))


def unnamed_points(body: Sheet) -> Listing:
    cells = fluxes(body, max(body.widths) - 1)
    if cells.shape[1] != 3 and (cells.shape[1] != 4 or np.ptp(cells[:, 2]) > 0):
        raise InputError(f"{body.name} must have x, y and a value in each row, on one plane. Export it so.")
    return point_listing(cells, body)


def point_listing(cells: Array, body: Sheet) -> Listing:
    (x, column), (y, row) = _levels(cells[:, 0]), _levels(cells[:, 1])
    places, first = np.unique(row * len(x) + column, return_index=True)
    for again in np.setdiff1d(np.arange(len(cells)), first)[:1]:
        raise InputError(f"{body.place(again)} repeats an earlier point. Give each pixel once.")
    if len(places) < len(x) * len(y):
        gap = int(np.argmax(np.r_[places, -1] != np.arange(len(places) + 1)))
        raise InputError(
            f"{body.name} has no value at x = {x[gap % len(x)]:g}, y = {y[gap // len(x)]:g}. "
            "Give every point of a rectangular grid, with 0 where it is dark."
        )
    if min(len(x), len(y)) < 2:
        raise InputError(f"{body.name} has all its points on one line. Give two or more along x and along y.")
    return Listing("points", cells[first, -1].reshape(len(y), len(x)), (x, y))


def fluxes(body: Sheet, first_column: int) -> Array:
    """All the cells, of which those from `first_column` on are fluxes."""
    cells = body.matrix()
    check_fluxes(body, cells, first_column)
    return cells


def check_fluxes(body: Sheet, cells: Array, first_column: int, skipped: int = 0) -> None:
    for row, column in np.argwhere(np.abs(cells) > 1e100)[:1]:
        raise InputError(f"{body.place(row)}: {cells[row, column]:g} is too large. Correct it.")
    for row, column in np.argwhere(cells[:, first_column:] < 0)[:1]:
        raise InputError(
            f"{body.place(row)}: the flux in column {column + first_column + skipped + 1} is negative, "
            f"{cells[row, column + first_column]:g}. Set it to 0."
        )


def stated_power(label: str, header: str) -> float | None:
    match = re.search(rf"(?i)\b{label}[ :=,]+{NUMERAL}[ ,]?([^\W\d]+)(?![\w/])", header)
    found = match and units.usual_conversion(match[2], units.POWER)
    return float(match[1].replace(",", ".")) * found[0] if match and found else None


def is_sorted(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _levels(coordinates: Array) -> tuple[Array, Index]:
    """The distinct coordinates, rounding errors apart, and which of them each one is."""
    distinct, which = np.unique(coordinates, return_inverse=True)
    is_new = np.r_[True, np.diff(distinct) > 1e-7 * np.ptp(distinct)]
    return distinct[is_new], (np.cumsum(is_new) - 1)[which]
