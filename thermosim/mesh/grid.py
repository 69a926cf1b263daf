"""Graded tensor-product grids: placing the lines along each solved axis, and adding more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thermosim.core.arrays import Array, Index

# Elements grow by this factor away from an anchor.
GROWTH = 3.2


@dataclass(frozen=True)
class Anchor:
    """A place where elements should be no larger than `size`. It has no say outside `within`."""

    position: float
    size: float
    within: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True)
class Axis:
    """`corners` are the lines at which the temperature gradient may be singular."""

    lines: Array
    corners: Array

    @property
    def touches_corner(self) -> Array:
        on_corner = np.isin(self.lines, self.corners)
        return (on_corner[:-1] | on_corner[1:]).astype(float)

    def split(self, pieces: Index) -> "Axis":
        """Cut each interval into its number of pieces, smaller towards the nearest corner."""
        cuts = [self._cuts(*span, count) for span, count in zip(pairwise(self.lines), pieces, strict=True)]
        return Axis(np.sort(np.concatenate([self.lines, *cuts])), self.corners)

    def _cuts(self, low: float, high: float, count: int) -> Array:
        fractions, width = np.arange(1, count) / count, high - low
        below = low - self.corners[self.corners <= low].max(initial=-np.inf)
        above = self.corners[self.corners >= high].min(initial=np.inf) - high
        if below == above:
            return low + width * fractions
        ratio = 1 + width / max(min(below, above), width / 2**count)
        offsets = width * (ratio**fractions - 1) / (ratio - 1)
        return np.asarray(low + offsets if below < above else high - offsets)


Grid = tuple[Axis, ...]


def graded_lines(edges: Array, anchors: Sequence[Anchor], largest: float, refinement: float) -> Array:
    """Lines on every edge, and between them at equal steps of ∫ dx / h. `refinement` multiplies their number.

    The size function h is the least of `largest` and of each anchor's size + ln(GROWTH) · distance.
    """
    positions = np.array([anchor.position for anchor in anchors])[:, None]
    sizes = np.array([anchor.size for anchor in anchors])[:, None]
    reach = sizes * np.geomspace(0.02, 1e7, 100)
    near_anchors = np.r_[positions.ravel(), (positions + reach).ravel(), (positions - reach).ravel()]
    lines = [edges]
    for low, high in pairwise(edges):
        inside = near_anchors[(near_anchors > low) & (near_anchors < high)]
        x = np.unique(np.r_[np.linspace(low, high, 33), inside])
        middle = (x[1:] + x[:-1]) / 2
        applies = np.array([a.within[0] < (low + high) / 2 < a.within[1] for a in anchors], dtype=bool)
        size = (sizes + math.log(GROWTH) * np.abs(middle - positions))[applies].min(axis=0, initial=largest)
        running_count = np.r_[0, np.cumsum(np.diff(x) / size)]
        count = math.ceil(refinement * max(math.ceil(running_count[-1] - 0.2), 1) - 1e-9)
        lines.append(np.interp(np.arange(1, count) * running_count[-1] / count, running_count, x))
    return np.sort(np.concatenate(lines))
