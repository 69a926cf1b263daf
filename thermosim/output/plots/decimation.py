"""Min–max decimation, which thins a long history for drawing and loses no peak."""

from itertools import pairwise

import numpy as np

from thermosim.core.arrays import Array, Index

_BUCKETS = 600


def decimated(times: Array, values: Array) -> Index:
    """The points to keep: the ends, and the lowest and highest in each of some equal stretches of time."""
    if len(times) <= 2 * _BUCKETS:
        return np.arange(len(times))
    edges = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], _BUCKETS + 1)))
    kept = {0, len(times) - 1}
    for start, stop in pairwise(edges.tolist()):
        kept |= {start + int(values[start:stop].argmin()), start + int(values[start:stop].argmax())}
    return np.array(sorted(kept))
