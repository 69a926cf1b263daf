"""The dual Schur complement solve for the heat fluxes λ between subdomains, in each interface's eigenbasis.

    (Σ Bₛ Aₛ⁻¹ Bₛᵀ + R)·λ = Σ Bₛ Aₛ⁻¹ fₛ

Aₛ is a subdomain's matrix, fₛ its load, Bₛ its signed traces, and R the contact resistances. This is the
interface problem of FETI (Farhat and Roux, Int. J. Numer. Methods Eng. 32, 1991).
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
# Tight, since a jump left beside a thin film looks like a great deal of heat to the iteration outside.
_TOLERANCE, _MOST_ITERATIONS = 1e-11, 2000

# Amplitudes (x, y) on the end planes of subdomains, by subdomain and plane.
Planes = dict[tuple[int, int], Array]


class InterfaceSolver:
    """Dense Cholesky up to 2,000 unknowns, and then preconditioned conjugate gradients.

    The preconditioner is exact for the smoothest modes, and diagonal for the rest, which hardly interact.
    `gains` holds each Aₛ⁻¹ (plane, plane, x, y): the rise on one end plane, for a unit load on either.
    """

    def __init__(self, decomposition: Decomposition, gains: list[Array]) -> None:
        self._gains, self._size = gains, decomposition.interface_modes
        shapes = [interface.shape for interface in decomposition.interfaces]
        self._rows = _consecutive(shapes)
        self._traces = [
            (trace, sign, number)
            for number, interface in enumerate(decomposition.interfaces)
            for trace, sign in ((interface.lower, 1.0), (interface.upper, -1.0))
        ]
        self.planes = list(dict.fromkeys((trace.subdomain, trace.plane) for trace, _, _ in self._traces))
        self._resistances = np.empty(self._size)
        fraction = 1.0 if self._size <= _MOST_DIRECT else math.sqrt(_SMOOTH_MODES / self._size)
        kept = [(math.ceil(fraction * x), math.ceil(fraction * y)) for x, y in shapes]
        self._is_smooth = np.zeros(self._size, dtype=bool)
        for interface, rows, (x, y) in zip(decomposition.interfaces, self._rows, kept, strict=True):
            self._resistances[rows] = interface.resistance
            self._is_smooth[rows].reshape(interface.shape)[:x, :y] = True
        self._cholesky = self._factorise(kept)
        self.entries = self._cholesky.size

    def interface_loads(self, uncoupled: Planes) -> Planes:
        """Bᵀ·λ: the heat that leaves each plane, given the rises Aₛ⁻¹ fₛ of the uncoupled subdomains."""
        if not self._size:
            return {}
        jumps = self._jumps(uncoupled)
        if self._is_smooth.all():
            return self._loads(self._solve_smooth(jumps))
        shape = (self._size, self._size)
        schur = LinearOperator(shape, matvec=self._apply, dtype=float)
        preconditioner = LinearOperator(shape, matvec=self._precondition, dtype=float)
        # An insulated subdomain floats far from its neighbours, which would set the scale of the tolerance.
        first = np.zeros(self._size)
        first[self._is_smooth] = self._solve_smooth(jumps[self._is_smooth])
        residual = jumps - schur @ first
        rest, _ = cg(schur, residual, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=preconditioner)
        return self._loads(first + rest)

    def _jumps(self, rises: Planes) -> Array:
        jumps = np.zeros(self._size)
        for trace, sign, number in self._traces:
            on_interface = trace.x @ rises[trace.subdomain, trace.plane] @ trace.y.T
            jumps[self._rows[number]] += sign * on_interface.ravel()
        return jumps

    def _loads(self, fluxes: Array) -> Planes:
        loads: Planes = {}
        for trace, sign, number in self._traces:
            load = trace.x.T @ (sign * fluxes[self._rows[number]].reshape(len(trace.x), -1)) @ trace.y
            loads[trace.subdomain, trace.plane] = loads.get((trace.subdomain, trace.plane), 0.0) + load
        return loads

    def _apply(self, fluxes: Array) -> Array:
        loads, rises = self._loads(fluxes), {}
        for (subdomain, plane), load in loads.items():
            gains, other = self._gains[subdomain][plane], -1 - plane
            rises[subdomain, plane] = gains[plane] * load + gains[other] * loads.get((subdomain, other), 0.0)
        return self._jumps(rises) + self._resistances * fluxes

    def _precondition(self, jumps: Array) -> Array:
        fluxes = jumps / self._diagonal
        fluxes[self._is_smooth] = self._solve_smooth(jumps[self._is_smooth])
        return fluxes

    def _solve_smooth(self, jumps: Array) -> Array:
        return np.asarray(dtrsv(self._cholesky, dtrsv(self._cholesky, jumps, lower=1), lower=1, trans=1))

    @cached_property
    def _diagonal(self) -> Array:
        diagonal = self._resistances.copy()
        for trace, _, number in self._traces:
            gain = self._gains[trace.subdomain][trace.plane, trace.plane]
            diagonal[self._rows[number]] += (trace.x**2 @ gain @ trace.y.T**2).ravel()
        return diagonal

    def _factorise(self, kept: list[tuple[int, int]]) -> Array:
        """Cholesky's factor of the system of the first few modes, along x and y, of each interface."""
        rows, matrix = _consecutive(kept), np.diag(self._resistances[self._is_smooth])
        by_subdomain: list[list[tuple[Trace, float, int]]] = [[] for _ in self._gains]
        for trace, sign, number in self._traces:
            x, y = kept[number]
            smooth = Trace(trace.subdomain, trace.plane, trace.x[:x], trace.y[:y])
            by_subdomain[trace.subdomain].append((smooth, sign, number))
        for gains, traces in zip(self._gains, by_subdomain, strict=True):
            for (trace, sign, number), (other, other_sign, later) in product(traces, repeat=2):
                if later >= number:
                    gain = sign * other_sign * gains[trace.plane, other.plane]
                    matrix[rows[number], rows[later]] += _coupling(trace, other, gain)
        if not self._size:
            return matrix
        return np.asarray(cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0])


def _consecutive(shapes: list[tuple[int, int]]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(x * y for x, y in shapes)])]


def _coupling(trace: Trace, other: Trace, gain: Array) -> Array:
    """The rise in each of one trace's modes for a unit load in each of the other's."""
    along_y = (trace.y[:, None] * gain) @ other.y.T
    # Shaped (x, y, other x, other y) as it is made, since turning so large an array costs more.
    coupling = (trace.x[:, None] * other.x)[:, None] @ along_y
    return np.asarray(coupling.reshape(len(trace.x) * len(trace.y), -1))
