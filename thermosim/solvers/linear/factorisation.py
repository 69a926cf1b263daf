"""Linear solves with the tangent: the choice of method, and reuse."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, splu

from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.model.stream import StreamSlope
from thermosim.model.tangent import IterationMatrix
from thermosim.solvers.linear.fast_diagonalisation import FastDiagonalisation
from thermosim.solvers.linear.subdomains import Decomposition, decompose

_MOST_STORED_ENTRIES = 60_000_000
_MOST_STORED = 24
_FEW_ON_INTERFACES = 700
# A transient uses each factorisation many times, and so can afford a larger one.
_MOST_DIRECT_IN_3D, _TRANSIENT_FACTOR = 8_000, 2.5
_KRYLOV_TOLERANCE = 1e-3
_RESTART, _MOST_ITERATIONS = 50, 300


class SingularError(ArithmeticError):
    pass


class Inverse(Protocol):
    """Exact or approximate. `entries` counts the numbers that it holds."""

    entries: int

    def __call__(self, watts: Array) -> Array: ...


class Direct:
    def __init__(self, tangent: IterationMatrix) -> None:
        try:
            self._lu = splu(
                tangent.matrix().tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise SingularError from error
        self.entries = int(self._lu.nnz)

    def __call__(self, watts: Array) -> Array:
        return np.asarray(self._lu.solve(watts))


class Krylov:
    """Iterations on an approximate inverse, until the error in temperature has fallen by the tolerance."""

    def __init__(self, tangent: IterationMatrix, approximate: Inverse) -> None:
        self._tangent, self._approximate = tangent, approximate
        self.entries, self.iterations = approximate.entries, 0

    def __call__(self, watts: Array) -> Array:
        def operator(apply: Callable[[Array], Array]) -> LinearOperator:
            return LinearOperator((len(watts),) * 2, matvec=lambda vector: apply(vector.ravel()), dtype=float)

        if not watts.any():
            return np.zeros_like(watts)
        if self._tangent.is_symmetric:
            return self._conjugate_gradients(watts)
        preconditioned = operator(lambda rise: self._approximate(self._apply(rise)))
        cycles = _MOST_ITERATIONS // _RESTART
        found = gmres(
            preconditioned, self._approximate(watts), rtol=_KRYLOV_TOLERANCE, restart=_RESTART, maxiter=cycles
        )
        return np.asarray(found[0])

    def _conjugate_gradients(self, watts: Array) -> Array:
        # SciPy's stops on the residual in watts, which a thin film's nodes dominate.
        rise, residual = np.zeros_like(watts), watts.copy()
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
        return self._tangent @ rise


@dataclass
class Factors:
    """`contraction` is how much an iteration with these factors last shrank the error."""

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
    """Inverses of shift · capacity + conductance, the most recently used last.

    One serves shifts within `reach` times its own, and Newton's method makes up the difference.
    `polishes` wraps each new approximate one in Krylov's iteration. Set it once they prove too rough.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._stored: list[Factors] = []
        self.reach, self.polishes = 1.2, False

    @property
    def is_cheap(self) -> bool:
        """Whether a new inverse costs only a few solves."""
        if self._decomposition:
            return self._decomposition.interface_modes <= _FEW_ON_INTERFACES
        return len(self._model.space.mesh.axes) < 3

    def find(self, shift: float) -> Factors | None:
        usable = [f for f in self._stored if f.shift / self.reach <= shift <= f.shift * self.reach]
        if not usable:
            return None
        found = min(usable, key=lambda factors: abs(math.log(factors.shift / shift)) if shift else 0)
        self._stored = [*(f for f in self._stored if f is not found), found]
        return found

    def add(self, time: float, rise: Array, shift: float) -> Factors:
        self._stored = [f for f in self._stored[-_MOST_STORED:] if not math.isclose(f.shift, shift)]
        while sum(factors.inverse.entries for factors in self._stored) > _MOST_STORED_ENTRIES:
            del self._stored[0]
        self._stored.append(Factors(shift, self._inverse(self._model.tangent(time, rise, shift)), time, rise))
        return self._stored[-1]

    def snapshot(self) -> dict[str, Any]:
        """Where each was made, which is enough to make it again."""
        stored = [[f.time, f.rise, f.shift, f.contraction, f.is_approximate] for f in self._stored]
        return {"stored": stored, "polishes": self.polishes}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._stored = []
        for time, rise, shift, contraction, is_approximate in snapshot["stored"]:
            self.polishes = not is_approximate
            inverse = self._inverse(self._model.tangent(time, rise, shift))
            self._stored.append(Factors(shift, inverse, time, rise, contraction))
        self.polishes = snapshot["polishes"]

    @cached_property
    def _decomposition(self) -> Decomposition | None:
        model = self._model
        is_free = np.zeros(model.space.size, dtype=bool)
        is_free[model.free] = True
        return decompose(model.space, model.solid.anisotropy, is_free)

    def _inverse(self, tangent: IterationMatrix) -> Inverse:
        if self._decomposition:
            try:
                inverse = FastDiagonalisation(self._decomposition, tangent)
                return Krylov(tangent, inverse) if self.polishes else inverse
            except np.linalg.LinAlgError:
                pass  # Extreme contrasts can cost its dense system all digits; the other methods cope.
        space = self._model.space
        most = _MOST_DIRECT_IN_3D * (_TRANSIENT_FACTOR if self._model.case.time else 1)
        if len(space.mesh.axes) < 3 or space.size <= most:
            # A coolant couples distant nodes, which the matrix leaves out.
            is_whole = not any(isinstance(slope, StreamSlope) for slope in tangent.slopes)
            return Direct(tangent) if is_whole else Krylov(tangent, Direct(tangent))
        from thermosim.solvers.linear.multigrid import multigrid

        return Krylov(tangent, multigrid(tangent))
