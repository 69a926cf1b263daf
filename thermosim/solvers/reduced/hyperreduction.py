"""Hyper-reduction: a nonlinear term from a few points that stand for its region, and a table at each.

The points are an empirical cubature, after Hernández, Caicedo and Ferrer, "Dimensional hyper-reduction of
nonlinear finite element models via empirical cubature", Computer Methods in Applied Mechanics and
Engineering 313 (2017). Here each total has weights of its own, which may be negative.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.core.schedule import ALWAYS, Schedule

_MOST_POINTS = 60
_MOST_CANDIDATES = 800
# The fraction of each point's value that is taken for noise, so that no weights are huge and opposed.
_NOISE = 2e-4
AXES = 3
_EXCESSES = 72
_TRIALS, _MOST_KNOTS = 97, 25
_MARGIN = 1.5

Axis = tuple[Schedule, Array]


@dataclass(frozen=True)
class Excesses:
    """Temperatures above an origin, at `count` points evenly spaced in their signed square root.

    So they crowd at no excess, where free convection bends most.
    """

    spacing: float
    zero: int
    count: int

    @classmethod
    def around(cls, seen: Array, detail: float) -> "Excesses":
        reach = 0.1 * float(np.abs(seen).max()) + 1.0
        below = math.sqrt(_MARGIN * max(-float(seen.min()), 0.0) + reach)
        above = math.sqrt(_MARGIN * max(float(seen.max()), 0.0) + reach)
        spacing = (below + above) / (_EXCESSES * detail)
        zero = math.ceil(below / spacing)
        return cls(spacing, zero, zero + math.ceil(above / spacing) + 1)

    @property
    def values(self) -> Array:
        roots = self.spacing * (np.arange(self.count) - self.zero)
        return np.asarray(roots * np.abs(roots))


@dataclass(frozen=True)
class Table:
    """`values` (axis, axis, axis, excess, point) are multiplied by `strength`. Missing axes have length 1.

    An axis is a quantity that follows time, and the knots at which the table has it.
    """

    values: Array
    excesses: Excesses
    origin: Schedule
    axes: Sequence[Axis] = ()
    strength: Schedule = ALWAYS


def tabulate(
    response: Callable[[Sequence[Array], Array], Array],
    quantities: Sequence[Schedule],
    excesses: Excesses,
    allowed: float,
) -> tuple[Array, list[Axis]]:
    """`response(quantities, excess)` broadcasts, and puts its points on the last axis.

    Each quantity gets the knots that it needs for a relative error of `allowed`.
    """

    def evaluate(knots: Sequence[Array], excess: Array) -> Array:
        grids = [grid[..., None] for grid in np.ix_(*knots, excess)]
        values = response(grids[:-1], grids[-1])
        return np.broadcast_to(values, (*map(len, knots), len(excess), values.shape[-1]))

    spans = [(min(quantity.values), max(quantity.values)) for quantity in quantities]
    coarse = [np.unique(np.linspace(low, high, 3)) for low, high in spans]
    typical = excesses.values[-1] * np.array([0.15, 0.5])
    knots = []
    for axis, (low, high) in enumerate(spans):
        # Crowded at the low end, since the wind acts by its root.
        trials = np.unique(low + (high - low) * np.linspace(0, 1, _TRIALS) ** (2 if low == 0 else 1))
        values = np.moveaxis(evaluate([*coarse[:axis], trials, *coarse[axis + 1 :]], typical), axis, 0)
        sizes = np.abs(values).max(axis=(-2, -1), keepdims=True)
        knots.append(trials[_needed(trials, values, sizes + 0.02 * sizes.max() + 1e-300, allowed)])
    return evaluate(knots, excesses.values), list(zip(quantities, knots, strict=True))


def _needed(trials: Array, values: Array, sizes: Array, allowed: float) -> list[int]:
    """The trials between which straight lines are close enough, found by adding the worst each time."""
    if (np.abs(values - values[0]) / sizes).max() <= 0.01 * allowed:
        return [0]
    chosen = [0, len(trials) - 1]
    while len(chosen) < _MOST_KNOTS:
        place = np.interp(trials, trials[chosen], np.arange(len(chosen)))
        before = place.astype(int).clip(max=len(chosen) - 2)
        fraction = (place - before)[:, None, None, None, None]
        line = (1 - fraction) * values[chosen][before] + fraction * values[chosen][before + 1]
        errors = (np.abs(line - values) / sizes).reshape(len(trials), -1).max(axis=1)
        if errors.max() <= allowed:
            break
        chosen = sorted([*chosen, int(errors.argmax())])
    return chosen


def candidates(count: int, heat: Array) -> Index:
    """Some of a term's points: spread over all, and the hottest, which may be few."""
    spread = np.random.default_rng(0).permutation(count)[:_MOST_CANDIDATES]
    return np.union1d(spread, np.argsort(heat)[-_MOST_CANDIDATES // 8 :])


def empirical_cubature(values: Array, totals: Array, effects: Array, allowed: float) -> tuple[Index, Array]:
    """Points and their weights (point, total), such that `values[points].T @ weights` gives the totals.

    `values` is (point, state), and `totals` (state, total). Points are added until the misfit in
    `effects` (state, effect), which are the totals in kelvin, has a norm within `allowed` in each state.
    """
    states = values.shape[1]
    scales = np.linalg.norm(values, axis=1).clip(min=1e-300)
    unit = values / scales[:, None]
    # Each chosen point's noise takes a column of its own, which makes this ridge regression.
    rest, misfit = (np.pad(array, [(0, 0), (0, _MOST_POINTS)]) for array in (unit, effects.T))
    chosen: list[int] = []
    while len(chosen) < min(_MOST_POINTS, len(values)):
        if np.linalg.norm(misfit[:, :states], axis=0).max() <= allowed:
            break
        gains = ((rest @ misfit.T) ** 2).sum(axis=1) / ((rest**2).sum(axis=1) + _NOISE**2)
        gains[chosen] = -1
        best = int(gains.argmax())
        direction = rest[best].copy()
        direction[states + len(chosen)] = _NOISE
        direction /= np.linalg.norm(direction)
        rest -= np.outer(rest @ direction, direction)
        misfit -= np.outer(misfit @ direction, direction)
        chosen.append(best)
    points = np.array(chosen, dtype=np.intp)
    design = np.vstack([unit[points].T, _NOISE * np.eye(len(points))])
    weights = np.linalg.lstsq(design, np.pad(totals, [(0, len(points)), (0, 0)]))[0]
    return points, weights / scales[points, None]
