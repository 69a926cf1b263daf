"""The metal grid: rows of pixels, each a chain of resistances that ends on one bus bar or two."""

import numpy as np

from thermosim.core.arrays import Array


class Fingers:
    """Arrays are (row, pixel along the finger), and all is per area of pixel.

    `resistance` [Ω m²] is that across each pixel, or None for a perfect grid. `ends` says whether
    the first and the last pixel of a row meet a bus bar.
    """

    def __init__(self, resistance: Array | None, ends: tuple[bool, bool]) -> None:
        self._links: Array | None = None
        if resistance is not None:
            halves = np.zeros((len(resistance), resistance.shape[1] + 1))
            halves[:, 1:] += resistance / 2
            halves[:, :-1] += resistance / 2
            self._links = 1 / halves
            self._links[:, [0, -1]] *= ends
            self._diagonal = self._links[:, 1:] + self._links[:, :-1]
            beside = -self._links[:, 1:]
            beside[:, -1] = 0
            self._beside = beside.ravel()[:-1]

    def drops(self, conductance: Array, currents: Array) -> Array:
        """Voltages over the bus bars', for each set of `currents`, if pixels leak them by `conductance`."""
        if self._links is None:
            return np.zeros_like(currents)
        from scipy.linalg.lapack import dptsv

        diagonal = (self._diagonal + conductance).ravel()
        if len(diagonal) == 1:
            return currents / diagonal
        solved = dptsv(diagonal, self._beside, currents.reshape(len(currents), -1).T)[2]
        return np.asarray(solved.T.reshape(currents.shape))

    def joule(self, drop: Array) -> Array:
        """W/m² in each pixel: half of each link to a neighbour, and all of that to a bus bar."""
        if self._links is None:
            return np.zeros_like(drop)
        halves = self._links * np.diff(drop, prepend=0, append=0) ** 2 / 2
        halves[:, [0, -1]] *= 2
        return np.asarray(halves[:, 1:] + halves[:, :-1])
