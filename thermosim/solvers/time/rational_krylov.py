"""A few fields that hold a linear model's response to its loads, from its youngest age to its oldest."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from thermosim.core.arrays import Array
from thermosim.solvers.newton import Newton

_DECADES_A_SHIFT = 2.4
_AGES_A_SHIFT = 6
_SHIFT_TIMES_AGE = 8.0
_INDEPENDENT = 1e-9


@dataclass(frozen=True)
class Modes:
    """Each amplitude y obeys y′ + rate · y = drive · strengths. `shapes` is (mode, node)."""

    shapes: Array
    rates: Array
    drives: Array


def phi(exponents: Array) -> tuple[Array, Array, Array]:
    """φ₁, φ₂ and φ₃, where φₖ(z) = Σ zⁿ/(n + k)!, for z ≤ 0."""
    is_small = exponents > -0.01
    small, large = exponents.clip(min=-0.01), exponents.clip(max=-0.01)
    third = 1 / 6 + small * (1 / 24 + small * (1 / 120 + small * (1 / 720 + small / 5040)))
    first = np.where(is_small, 1 + small * (1 / 2 + small * third), np.expm1(large) / large)
    second = np.where(is_small, 1 / 2 + small * third, (first - 1) / large)
    return first, second, np.where(is_small, third, (second - 1 / 2) / large)


class KrylovSpace:
    """Each round adds what the inverses at a few shifts make of the residual of the response to a step.

    With exact inverses that is a rational Krylov space, and with approximate ones it corrects itself.
    `change` (node) is the most by which the last round moved that response, and `imbalance` the share of
    the power that the residual leaves unaccounted for.
    """

    def __init__(
        self, newton: Newton, start: Array, loads: Array, youngest: float, oldest: float, rounds: int
    ) -> None:
        model = newton.model
        count = math.ceil(math.log10(2 * oldest / youngest) / _DECADES_A_SHIFT)
        self._ages = np.geomspace(youngest, oldest, count * _AGES_A_SHIFT)
        self.shifts: Array = _SHIFT_TIMES_AGE / np.exp(np.log(self._ages).reshape(count, -1).mean(axis=1))
        self._factors = [newton.factors(0.0, start, shift) for shift in self.shifts]
        self._model, self._loads = model, loads
        self._conduct, self._capacity = model.tangent(0.0, start, 0.0), model.solid.capacity(start)
        # Each field of the basis, and the heat that it stores and conducts.
        self._basis = np.empty((rounds * count * len(loads), model.space.size))
        self._heats = np.empty((len(self._basis), 2, model.space.size))
        self._size = 0
        self._steps = np.zeros((len(loads), len(self._ages), 0))
        self._residuals = np.repeat(loads[:, None], len(self._ages), axis=1)
        self.change, self.imbalance = np.zeros(model.space.size), 0.0
        self._turn, self._rates = np.zeros((0, 0)), np.zeros(0)

    def grow(self) -> None:
        for of_load in self._residuals.reshape(len(self._loads), len(self._factors), _AGES_A_SHIFT, -1):
            for factors, residuals in zip(self._factors, of_load, strict=True):
                self._add(factors.solve(residuals[np.einsum("an,an->a", residuals, residuals).argmax()]))
        basis, heats = self._basis[: self._size], self._heats[: self._size]
        # Posed for the reciprocals, so that a film's huge rates cost the slow modes no digits.
        identity, oldest = np.eye(self._size), self._ages[-1]
        reciprocals, turn = eigh(identity, basis @ heats[:, 1].T + identity / oldest, check_finite=False)
        self._turn = (turn / np.linalg.norm(turn, axis=0)).T
        self._rates = (1 / reciprocals.clip(min=1e-17 * oldest) - 1 / oldest).clip(min=0)

        exponents = -np.outer(self._ages, self._rates)
        drives = (self._loads @ basis.T @ self._turn.T)[:, None]
        earlier, self._steps = self._steps, drives * self._ages[:, None] * phi(exponents)[0] @ self._turn
        moved = self._steps.copy()
        moved[..., : earlier.shape[2]] -= earlier
        moved = moved.reshape(-1, self._size) @ basis
        self.change = np.abs(moved, out=moved).reshape(self._residuals.shape).max(axis=1).sum(axis=0)
        slopes = drives * np.exp(exponents) @ self._turn
        weights = np.stack([slopes, self._steps], axis=-1).reshape(len(moved), -1)
        taken = np.matmul(weights, heats.reshape(2 * self._size, -1), out=moved)
        np.subtract(self._loads[:, None], taken.reshape(self._residuals.shape), out=self._residuals)
        self.imbalance = np.abs(self._residuals.sum(axis=2)).max() / np.abs(self._loads).sum(axis=1).max()

    def modes(self) -> Modes:
        shapes = self._turn @ self._basis[: self._size]
        return Modes(shapes, self._rates, shapes @ self._loads.T)

    def _add(self, field: Array) -> None:
        """Keep what is new in a field, orthonormal by heat capacity."""
        basis, stored = self._basis[: self._size], self._heats[: self._size, 0]
        size = field @ field
        for _ in range(2):
            field = field - (stored @ field) @ basis
        if field @ field > _INDEPENDENT**2 * size:
            heat = self._model.solid.held(self._capacity * field[self._model.space.dof_node])
            scale = (field @ heat) ** -0.5
            self._basis[self._size] = field = scale * field
            self._heats[self._size, 0], self._heats[self._size, 1] = scale * heat, self._conduct @ field
            self._size += 1
