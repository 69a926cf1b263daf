"""The heat equation in FiPy, with coefficients that each sweep sets anew."""

from typing import Any

import numpy as np
from fipy import CellVariable, DiffusionTerm, FaceVariable, ImplicitSourceTerm, TransientTerm
from fipy.meshes.mesh import Mesh
from fipy.solvers.scipy import LinearLUSolver
from scipy.sparse.linalg import splu

from thermosim.backends.fipy.control_volumes import NONE, ControlVolumes
from thermosim.core.arrays import Array, Index, Sparse

_LINEAR_TOLERANCE = 1e-9
_SLOW_CONTRACTION = 0.1
_MOST_CORRECTIONS = 30


class KeptLUSolver(LinearLUSolver):  # type: ignore[misc]
    """FiPy's LU solver with iterative refinement, which keeps old factors while they converge quickly.

    It stops on the size of the correction. FiPy's test on the residual is met long before a plate's
    temperature is right, because the equations of a thin film outweigh the plate's by many powers of ten.
    """

    factors: Any = None

    def _solve_(self, matrix: Sparse, x: Array, right_side: Array) -> Array:
        previous, is_fresh = np.inf, False
        for _ in range(_MOST_CORRECTIONS):
            if self.factors is None:
                options = {"SymmetricMode": True}
                self.factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
                previous, is_fresh = np.inf, True
            correction = self.factors.solve(right_side - matrix @ x)
            size = np.abs(correction).max()
            if size > _SLOW_CONTRACTION * previous and not is_fresh:
                self.factors = None
                continue
            x = x + correction
            # With fresh factors, what does not shrink is rounding.
            if not _LINEAR_TOLERANCE * np.abs(x).max() < size < previous:
                break
            previous = size
        return x


class Equation:
    """capacity · ∂θ/∂t = ∇·(k ∇θ) + gain − leak · θ [W/m³], on a FiPy mesh of the control volumes.

    The source is linearised about the last sweep. Every coefficient carries the volumes' weight, so that
    one mesh type serves all four geometries.
    """

    def __init__(self, volumes: ControlVolumes) -> None:
        self._volumes = volumes
        mesh, self._face_numbers = _mesh(volumes)
        beyond = np.take_along_axis(volumes.width, volumes.neighbour[:, 1], axis=1)
        self._weighted_distance = volumes.face_weight[:, 1] * (volumes.width + beyond) / 2
        self._rise = CellVariable(mesh, value=0.0, hasOld=True)
        self._capacity, self._gain, self._leak = (CellVariable(mesh, value=0.0) for _ in range(3))
        self._conductivity = FaceVariable(mesh, value=0.0)
        self._solver, self._size = KeptLUSolver(), 0.0
        self._steady = DiffusionTerm(self._conductivity) - ImplicitSourceTerm(self._leak) + self._gain
        self._transient = TransientTerm(self._capacity) == DiffusionTerm(self._conductivity)

    def set_conduction(self, resistance: Array) -> None:
        """A face's conductivity is the harmonic mean that this resistance between centres implies."""
        values = np.zeros(self._conductivity.shape)
        values[self._face_numbers[:, 1]] = self._weighted_distance / resistance[:, 1]
        self._conductivity.value = values

    def solve_steady(self, guess: Array, gain: Array, leak: Array) -> Array:
        weight = self._volumes.weight
        self._rise.value, self._gain.value, self._leak.value = guess, gain * weight, leak * weight
        self._steady.solve(self._rise, solver=self._solver)
        return np.array(self._rise.value)

    def solve_step(
        self, guess: Array, gain: Array, leak: Array, capacity: Array, old: Array, size: float
    ) -> Array:
        """One backward-Euler step. The sources join the transient term: each term costs FiPy milliseconds."""
        if abs(size - self._size) > _SLOW_CONTRACTION * size:
            self._solver.factors, self._size = None, size
        inertia = capacity + size * leak
        self._rise.value, self._rise.old.value = guess, (capacity * old + size * gain) / inertia
        self._capacity.value = inertia * self._volumes.weight
        self._transient.solve(self._rise, solver=self._solver, dt=size)
        return np.array(self._rise.value)


def _mesh(volumes: ControlVolumes) -> tuple[Any, Index]:
    """FiPy's mesh, and its number for each volume's faces. Its own grids cannot leave volumes out."""
    is_own = volumes.neighbour == NONE
    is_own[:, 1] = True
    numbers = np.cumsum(is_own).reshape(is_own.shape) - 1
    shared = np.take_along_axis(numbers[:, 1], volumes.neighbour[:, 0], axis=1)
    numbers[:, 0] = np.where(is_own[:, 0], numbers[:, 0], shared)

    axis, side, owner = np.nonzero(is_own)
    along, first, second = (np.eye(3, dtype=int)[:, (axis + turn) % 3] for turn in range(3))
    origin = volumes.place[:, owner] + side * along
    corners = np.stack([origin, origin + first, origin + first + second, origin + second], axis=1)
    shape = [len(lines) for lines in volumes.lines]
    used, vertices = np.unique(np.ravel_multi_index(tuple(corners), shape), return_inverse=True)
    points = [lines[at] for lines, at in zip(volumes.lines, np.unravel_index(used, shape), strict=True)]
    return Mesh(np.array(points), vertices.reshape(4, -1), numbers.reshape(6, -1)), numbers
