"""Light as the receiver gets it."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.schedule import Schedule
from thermosim.physics.optics.spots import Pair, Spot

Edges = tuple[float, ...]


@dataclass(frozen=True)
class Beam:
    """A beam of `power` watts in a spot, scaled by a schedule, and shining from `start` until `stop`."""

    spot: Spot
    power: float
    schedule: Schedule
    start: float = -math.inf
    stop: float = math.inf
    # Every mesh of a run asks for the same pixels.
    _grids: dict[tuple[Edges, Edges], Array] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def power_at(self, time: float) -> float:
        return self.power * self.schedule(time) if self.start < time <= self.stop else 0.0

    def fractions_of_grid(self, x: Edges, y: Edges) -> Array:
        """The fraction of the power in each rectangle between these lines."""
        if (x, y) not in self._grids:
            fractions = np.zeros((len(x) - 1, len(y) - 1))
            if self._fraction_on((x[0], x[-1]), (y[0], y[-1])) > 1e-12:
                for i, j in np.ndindex(fractions.shape):
                    fractions[i, j] = self._fraction_on((x[i], x[i + 1]), (y[j], y[j + 1]))
            self._grids[x, y] = fractions
        return self._grids[x, y]

    def fractions_of_rings(self, radii: Array) -> Array:
        return np.array([self.spot.on_ring(ring)[1].sum() for ring in pairwise(radii.tolist())])

    def _fraction_on(self, x: Pair, y: Pair) -> float:
        _, _, weights = self.spot.on_rectangle(x, y)
        return float(weights.sum())
