"""A few points that stand for a whole surface or volume."""

import numpy as np

from thermosim.core.arrays import Array, Index

_MOST_POINTS = 60
_MOST_CANDIDATES = 800
# The share of each point's value that is taken for noise, so that no weights are huge and opposed.
_NOISE = 2e-4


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
