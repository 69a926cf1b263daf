"""Solves with the iteration matrix: the choice of method, and the reuse of factors."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, splu

from thermosim.core.arrays import Array
from thermosim.solvers.linear.fast_diagonalisation import Decomposition, FastDiagonalisation, decompose
from thermosim.solvers.system import IterationMatrix, ODESystem

_MOST_STORED_ENTRIES = 60_000_000
_MOST_STORED = 24
_FEW_ON_INTERFACES = 700
# A transient uses each factorisation many times, and so can afford a larger one.
_MOST_DIRECT_IN_3D, _TRANSIENT_FACTOR = 8_000, 2.5
_KRYLOV_TOLERANCE = 1e-3
_RESTART, _MOST_ITERATIONS = 50, 300


class DivergedError(ArithmeticError):
    """An iteration did not converge, or its matrix was singular."""


class Inverse(Protocol):
    """An exact or approximate inverse, from watts to kelvin. `entries` counts the numbers that it holds."""

    entries: int

    def __call__(self, residual: Array, /) -> Array: ...


class Direct:
    """SuperLU's sparse factorisation of the assembled part."""

    def __init__(self, matrix: IterationMatrix) -> None:
        assembled = matrix.assemble().tocsc()
        try:
            self._lu = splu(assembled, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise DivergedError from error
        self.entries = int(self._lu.nnz)

    def __call__(self, residual: Array) -> Array:
        return np.asarray(self._lu.solve(residual))


class Bordered:
    """The inverse of [[A, B], [C, D]], where A is the nodes' block and D that of a few lumped unknowns.

    The lumped unknowns come from the Schur complement D − C·A⁻¹·B.
    """

    def __init__(self, matrix: IterationMatrix, nodal: Inverse) -> None:
        self._matrix, self._nodal, self.entries = matrix, nodal, nodal.entries
        self._nodes, size = len(matrix.system.free_nodes), len(matrix.system.free)
        # For each lumped unknown, the vector that moves it by one and leaves the nodes in balance.
        self._responses = np.eye(size - self._nodes, size, self._nodes)
        for response in self._responses:
            response[: self._nodes] = -nodal((matrix @ response)[: self._nodes])
        schur = np.array([(matrix @ response)[self._nodes :] for response in self._responses]).T
        self._schur_inverse = np.linalg.pinv(schur)

    def __call__(self, residual: Array) -> Array:
        rise = np.zeros_like(residual)
        rise[: self._nodes] = self._nodal(residual[: self._nodes])
        left = (residual - self._matrix @ rise)[self._nodes :]
        return np.asarray(rise + self._schur_inverse @ left @ self._responses)


class Krylov:
    """Preconditioned CG, or GMRES if the matrix is not symmetric, until the error [K] has fallen enough."""

    def __init__(self, matrix: IterationMatrix, approximate: Inverse) -> None:
        self._matrix, self._approximate = matrix, approximate
        self.entries, self.iterations = approximate.entries, 0

    def __call__(self, residual: Array) -> Array:

        if not residual.any():
            return np.zeros_like(residual)
        if self._matrix.is_symmetric:
            return self._conjugate_gradients(residual)
        return self._gmres(residual)

    def _gmres(self, residual: Array) -> Array:
        def preconditioned(rise: Array) -> Array:
            return self._approximate(self._apply(rise.ravel()))

        operator = LinearOperator((len(residual),) * 2, matvec=preconditioned, dtype=float)
        right_side, cycles = self._approximate(residual), _MOST_ITERATIONS // _RESTART
        rise, _ = gmres(operator, right_side, rtol=_KRYLOV_TOLERANCE, restart=_RESTART, maxiter=cycles)
        return np.asarray(rise)

    def _conjugate_gradients(self, residual: Array) -> Array:
        # SciPy's stops on the residual in watts, which a thin film's nodes dominate.
        rise, residual = np.zeros_like(residual), residual.copy()
        direction = error = self._approximate(residual)
        energy, largest = residual @ error, np.abs(error).max()
        for _ in range(_MOST_ITERATIONS):
            change = self._apply(direction)
            length = energy / (direction @ change)
            rise += length * direction
            residual -= length * change
            error = self._approximate(residual)
            if not np.abs(error).max() > _KRYLOV_TOLERANCE * largest:
                break
            earlier, energy = energy, residual @ error
            direction = error + energy / earlier * direction
        return rise

    def _apply(self, rise: Array) -> Array:
        self.iterations += 1
        return self._matrix @ rise


@dataclass
class Factors:
    """An inverse, and where it was made. `contraction` is how much it last shrank Newton's error."""

    shift: float
    inverse: Inverse
    time: float
    rise: Array
    contraction: float = 1.0

    @property
    def is_approximate(self) -> bool:
        return isinstance(self.inverse, FastDiagonalisation)

    def solve(self, right_side: Array) -> Array:
        return self.inverse(right_side)


class FactorCache:
    """Inverses of a system's iteration matrix, the most recently used last.

    One serves shifts within `reach` times its own, and Newton's method makes up the difference.
    `iterates` wraps each new approximate one in a Krylov iteration. It is set once they prove too rough.
    """

    def __init__(self, system: ODESystem) -> None:
        self._system = system
        self._stored: list[Factors] = []
        self.reach, self.iterates = 1.2, False

    @property
    def is_cheap(self) -> bool:
        """Whether a new inverse costs only a few solves."""
        if self._decomposition:
            return self._decomposition.interface_modes <= _FEW_ON_INTERFACES
        return len(self._system.conduction.space.mesh.axes) < 3

    def near(self, time: float, rise: Array, shift: float) -> Factors:
        """The factors of the nearest shift within reach, or else new ones for this state."""
        usable = [f for f in self._stored if f.shift / self.reach <= shift <= f.shift * self.reach]
        if not usable:
            return self.add(time, rise, shift)
        found = min(usable, key=lambda factors: abs(math.log(factors.shift / shift)) if shift else 0)
        self._stored = [*(f for f in self._stored if f is not found), found]
        return found

    def add(self, time: float, rise: Array, shift: float) -> Factors:
        self._stored = [f for f in self._stored[-_MOST_STORED:] if not math.isclose(f.shift, shift)]
        while sum(factors.inverse.entries for factors in self._stored) > _MOST_STORED_ENTRIES:
            del self._stored[0]
        self._stored.append(Factors(shift, self._inverse(time, rise, shift), time, rise))
        return self._stored[-1]

    def snapshot(self) -> dict[str, Any]:
        """Where each was made, which is enough to make it again. These keys are stored in checkpoints."""
        stored = [[f.time, f.rise, f.shift, f.contraction, f.is_approximate] for f in self._stored]
        return {"stored": stored, "polishes": self.iterates}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._stored = []
        for time, rise, shift, contraction, is_approximate in snapshot["stored"]:
            self.iterates = not is_approximate
            self._stored.append(Factors(shift, self._inverse(time, rise, shift), time, rise, contraction))
        self.iterates = snapshot["polishes"]

    @cached_property
    def _decomposition(self) -> Decomposition | None:
        conduction, is_free = self._system.conduction, np.zeros(self._system.nodes, dtype=bool)
        is_free[self._system.free_nodes] = True
        return decompose(conduction.space, conduction.anisotropy, is_free)

    def _inverse(self, time: float, rise: Array, shift: float) -> Inverse:
        matrix = self._system.jacobian(time, rise, shift)
        inverse, suffices = self._nodal_inverse(matrix)
        if self._system.size > self._system.nodes:
            return Krylov(matrix, Bordered(matrix, inverse))
        return inverse if suffices else Krylov(matrix, inverse)

    def _nodal_inverse(self, matrix: IterationMatrix) -> tuple[Inverse, bool]:
        """An inverse of the nodes' block, and whether it is good enough without a Krylov iteration."""
        if self._decomposition:
            try:
                return FastDiagonalisation(self._decomposition, matrix), not self.iterates
            except np.linalg.LinAlgError:
                pass  # Extreme contrasts can cost its dense system all digits; the other methods cope.
        space = self._system.conduction.space
        most = _MOST_DIRECT_IN_3D * (_TRANSIENT_FACTOR if self._system.breakpoints else 1)
        if len(space.mesh.axes) < 3 or space.size <= most:
            return Direct(matrix), matrix.is_local
        from thermosim.solvers.linear.multigrid import multigrid

        return multigrid(matrix), False
