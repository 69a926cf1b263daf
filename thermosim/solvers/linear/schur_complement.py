"""The heat that crosses between slabs, in the modes of each interface.

The smoothest modes, or all of a few, make one dense system. The others hardly affect each other, so
conjugate gradients need only their diagonal.
"""

import math
from functools import cached_property
from itertools import accumulate, pairwise, product

import numpy as np
from scipy.linalg import cho_factor
from scipy.linalg.blas import dtrsv
from scipy.sparse.linalg import LinearOperator, cg

from thermosim.core.arrays import Array
from thermosim.solvers.linear.subdomains import Decomposition, Trace

_MOST_DIRECT, _SMOOTH_MODES = 2000, 400
# Tight, since a gap left beside a thin film looks like a great deal of heat to the iteration outside.
_TOLERANCE, _MOST_ITERATIONS = 1e-11, 2000

# Amplitudes (x, y) on the end planes of slabs, by slab and plane.
Planes = dict[tuple[int, int], Array]


class InterfaceSolver:
    """`gains` holds each slab's rise (plane, plane, x, y) on one end plane, for a unit load on either."""

    def __init__(self, decomposition: Decomposition, gains: list[Array]) -> None:
        self._gains, self._size = gains, decomposition.interface_modes
        shapes = [interface.shape for interface in decomposition.interfaces]
        self._rows = _consecutive(shapes)
        self._sides = [
            (side, sign, number)
            for number, interface in enumerate(decomposition.interfaces)
            for side, sign in ((interface.lower, 1.0), (interface.upper, -1.0))
        ]
        self.planes = list(dict.fromkeys((side.subdomain, side.plane) for side, _, _ in self._sides))
        self._resistances = np.empty(self._size)
        fraction = 1.0 if self._size <= _MOST_DIRECT else math.sqrt(_SMOOTH_MODES / self._size)
        kept = [(math.ceil(fraction * x), math.ceil(fraction * y)) for x, y in shapes]
        self._is_smooth = np.zeros(self._size, dtype=bool)
        for interface, rows, (x, y) in zip(decomposition.interfaces, self._rows, kept, strict=True):
            self._resistances[rows] = interface.resistance
            self._is_smooth[rows].reshape(interface.shape)[:x, :y] = True
        self._cholesky = self._factorise(kept)
        self.entries = self._cholesky.size

    def interface_loads(self, apart: Planes) -> Planes:
        """The heat that must leave each plane to close the gaps between these temperatures."""
        if not self._size:
            return {}
        gaps = self._gaps(apart)
        if self._is_smooth.all():
            return self._leaving(self._solve_smooth(gaps))
        closed, roughly = (
            LinearOperator((self._size,) * 2, matvec=apply, dtype=float)
            for apply in (self._closed_by, self._roughly)
        )
        # An insulated slab floats far from its neighbours, which would set the scale of the tolerance.
        first = np.zeros(self._size)
        first[self._is_smooth] = self._solve_smooth(gaps[self._is_smooth])
        rest, _ = cg(closed, gaps - closed @ first, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=roughly)
        return self._leaving(first + rest)

    def _gaps(self, rises: Planes) -> Array:
        gaps = np.zeros(self._size)
        for side, sign, number in self._sides:
            gaps[self._rows[number]] += sign * (side.x @ rises[side.subdomain, side.plane] @ side.y.T).ravel()
        return gaps

    def _leaving(self, crossing: Array) -> Planes:
        loads: Planes = {}
        for side, sign, number in self._sides:
            load = side.x.T @ (sign * crossing[self._rows[number]].reshape(len(side.x), -1)) @ side.y
            loads[side.subdomain, side.plane] = loads.get((side.subdomain, side.plane), 0.0) + load
        return loads

    def _closed_by(self, crossing: Array) -> Array:
        loads, rises = self._leaving(crossing), {}
        for (subdomain, plane), load in loads.items():
            gains, other = self._gains[subdomain][plane], -1 - plane
            rises[subdomain, plane] = gains[plane] * load + gains[other] * loads.get((subdomain, other), 0.0)
        return self._gaps(rises) + self._resistances * crossing

    def _roughly(self, gaps: Array) -> Array:
        crossing = gaps / self._diagonal
        crossing[self._is_smooth] = self._solve_smooth(gaps[self._is_smooth])
        return crossing

    def _solve_smooth(self, gaps: Array) -> Array:
        return np.asarray(dtrsv(self._cholesky, dtrsv(self._cholesky, gaps, lower=1), lower=1, trans=1))

    @cached_property
    def _diagonal(self) -> Array:
        diagonal = self._resistances.copy()
        for side, _, number in self._sides:
            gain = self._gains[side.subdomain][side.plane, side.plane]
            diagonal[self._rows[number]] += (side.x**2 @ gain @ side.y.T**2).ravel()
        return diagonal

    def _factorise(self, kept: list[tuple[int, int]]) -> Array:
        """Cholesky's factor of the system of the first few modes, along x and y, of each interface."""
        rows, matrix = _consecutive(kept), np.diag(self._resistances[self._is_smooth])
        by_subdomain: list[list[tuple[Trace, float, int]]] = [[] for _ in self._gains]
        for side, sign, number in self._sides:
            x, y = kept[number]
            by_subdomain[side.subdomain].append(
                (Trace(side.subdomain, side.plane, side.x[:x], side.y[:y]), sign, number)
            )
        for gains, sides in zip(self._gains, by_subdomain, strict=True):
            for (side, sign, number), (other, other_sign, later) in product(sides, repeat=2):
                if later >= number:
                    gain = sign * other_sign * gains[side.plane, other.plane]
                    matrix[rows[number], rows[later]] += _coupling(side, other, gain)
        if not self._size:
            return matrix
        return np.asarray(cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0])


def _consecutive(shapes: list[tuple[int, int]]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(x * y for x, y in shapes)])]


def _coupling(side: Trace, other: Trace, gain: Array) -> Array:
    """The rise in each of one side's modes for a unit load in each of the other's."""
    along_y = (side.y[:, None] * gain) @ other.y.T
    # Shaped (x, y, other x, other y) as it is made, since turning so large an array costs more.
    coupling = (side.x[:, None] * other.x)[:, None] @ along_y
    return np.asarray(coupling.reshape(len(side.x) * len(side.y), -1))
