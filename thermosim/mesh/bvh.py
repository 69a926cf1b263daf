"""A bounding volume hierarchy (BVH) of axis-aligned boxes, which many queries descend together."""

from collections.abc import Callable

import numpy as np

from thermosim.core.arrays import Array, Index, Mask

# Whether each of these queries meets the box (low, high) that it is paired with.
Test = Callable[[Index, Array, Array], Mask]


class BVH:
    """A binary tree over items (item, corner, axis), split at the median along the longest axis."""

    def __init__(self, corners: Array, margin: float = 0.0) -> None:
        depth = (len(corners) - 1).bit_length()
        # Filled up to a power of two with the last item, so that every level is one array.
        order = np.arange(2**depth).clip(max=len(corners) - 1)
        is_real = np.arange(2**depth) < len(corners)
        middles = corners.mean(axis=1)
        for level in range(depth):
            groups = middles[order].reshape(2**level, -1, corners.shape[2])
            along = groups[np.arange(2**level), :, np.ptp(groups, axis=1).argmax(axis=1)]
            moves = (along.argsort(axis=1) + along.shape[1] * np.arange(2**level)[:, None]).ravel()
            order, is_real = order[moves], is_real[moves]
        self._items, self._is_real = order, is_real
        self._levels = [(corners.min(axis=1)[order] - margin, corners.max(axis=1)[order] + margin)]
        for _ in range(depth):
            low, high = self._levels[0]
            self._levels.insert(0, (np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2])))

    def pairs(self, count: int, meets: Test) -> tuple[Index, Index]:
        """Each query with each item whose box it meets."""
        query: Index = np.arange(count)
        node: Index = np.zeros(count, dtype=np.intp)
        for level, (low, high) in enumerate(self._levels):
            if level:
                query, node = np.repeat(query, 2), (2 * node[:, None] + np.arange(2)).ravel()
            kept = meets(query, low[node], high[node])
            query, node = query[kept], node[kept]
        kept = self._is_real[node]
        return query[kept], self._items[node[kept]]

    def overlaps(self, corners: Array) -> tuple[Index, Index]:
        """The pairs for queries that are themselves given by their corners."""
        start, end = corners.min(axis=1), corners.max(axis=1)

        def meets(query: Index, low: Array, high: Array) -> Mask:
            return np.asarray(((start[query] <= high) & (end[query] >= low)).all(axis=1))

        return self.pairs(len(corners), meets)
