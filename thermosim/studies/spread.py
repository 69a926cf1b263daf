"""How far a result scatters over random samples, and which input is the cause."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from thermosim.core.arrays import Array

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_HIGHEST_DEGREE = 3
_SAMPLES_A_TERM = 4


def spread(names: Sequence[str], inputs: Array, results: Array) -> dict[str, Any]:
    """`inputs` is (sample, key)."""
    fractions, explained = _fractions(inputs, results)
    ranked = sorted(zip(names, fractions, strict=False), key=lambda pair: -pair[1])
    return {
        "mean": float(results.mean()),
        "std": float(results.std(ddof=1)),
        "min": float(results.min()),
        "max": float(results.max()),
        "percentiles": {str(level): float(np.percentile(results, level)) for level in PERCENTILES},
        "importance": dict(ranked),
        "explained": explained,
    }


def _fractions(inputs: Array, results: Array) -> tuple[list[float], float | None]:
    """Each input's share of the variance, and that of all together, from a sum of one polynomial for each.

    These are first-order Sobol indices. Unlike a correlation, they see an input that does harm both ways.
    """
    count, width = inputs.shape
    if count < width + 3 or np.ptp(results) <= 1e-10 * np.abs(results).max():
        return [], None
    degree = int(np.clip(count // (_SAMPLES_A_TERM * width), 1, _HIGHEST_DEGREE))
    # An input that spans decades acts through its logarithm.
    columns = [np.log(x) if x.min() > 0 and x.mean() > 1.3 * np.median(x) else x for x in inputs.T]
    scaled = np.column_stack([(x - x.mean()) / (x.std() or 1) for x in columns])
    terms = scaled[:, :, None] ** np.arange(1, degree + 1)
    terms -= terms.mean(axis=0)
    deviations = results - results.mean()
    weights = np.linalg.lstsq(terms.reshape(count, -1), deviations)[0].reshape(width, degree)
    effects = (terms * weights).sum(axis=2)
    left = (deviations - effects.sum(axis=1)).var() * (count - 1) / max(count - 1 - width * degree, 1)
    explained = max(1 - float(left / deviations.var()), 0.0)
    variances = effects.var(axis=0)
    return (explained * variances / variances.sum()).tolist(), explained
