"""The sides of a body that a file's facets and node sets stand for."""

from functools import cache
from itertools import combinations

import numpy as np

from thermosim.core.arrays import Index
from thermosim.mesh.labelled_body import NONE, Body
from thermosim.mesh.reference_element import basis, set_keys, sides
from thermosim.readers.meshes.conversion import Block
from thermosim.readers.meshes.listing import Family, NodeSet, reference_nodes, vertex_columns


class SideFinder:
    def __init__(self, body: Body, blocks: list[Block], node_count: int) -> None:
        """`blocks` are the listed elements that the body was made from."""
        self._body, self._blocks = body, blocks
        self._order = np.argsort(body.side_keys)
        self._keys = body.side_keys[self._order]
        self.is_vertex = np.zeros(node_count, dtype=bool)
        for block in blocks:
            self.is_vertex[block.vertices] = True

    def under(self, vertices: Index) -> Index:
        """The sides (facet, 2) under facets (facet, vertex), or NONE. A cut quadrilateral has two."""
        found = np.full((len(vertices), 2), NONE)
        found[:, 0] = self._lookup(vertices)
        if vertices.shape[1] == 4:
            # If it is collapsed instead, two of its triangles are the same side.
            missing = found[:, 0] == NONE
            triangles = vertices[missing][:, list(combinations(range(4), 3))]
            found[missing] = np.sort(self._lookup(triangles), axis=1)[:, -2:]
        return found

    def spanned_by(self, node_set: NodeSet) -> Index:
        """The outer sides that have all their nodes in the set. A set of corners alone needs only those."""
        is_member = np.zeros(len(self.is_vertex), dtype=bool)
        is_member[node_set.nodes] = True
        has_middles = bool((is_member & ~self.is_vertex).any())
        found: list[Index] = [np.zeros(0, dtype=np.intp)]
        for block in self._blocks:
            is_near = is_member[block.nodes].any(axis=1)
            if node_set.elements is not None:
                is_near &= np.isin(block.elements, node_set.elements)
            nodes = block.nodes[is_near]
            for corners, middles in _side_columns(block.family, nodes.shape[1]):
                is_covered = is_member[nodes[:, np.r_[corners, middles] if has_middles else corners]].all(
                    axis=1
                )
                found.append(self.under(nodes[is_covered][:, corners]).ravel())
        numbers = np.setdiff1d(np.concatenate(found), NONE)
        is_outer = self._body.opposite[numbers] == NONE
        # A set that is known to be a face may be one between two parts.
        if node_set.elements is not None and not is_outer.any():
            return np.union1d(numbers, self._body.opposite[numbers])
        return np.asarray(numbers[is_outer])

    def _lookup(self, vertices: Index) -> Index:
        wanted = set_keys(vertices)
        places = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == wanted, self._order[places], NONE)


@cache
def _side_columns(family: Family, count: int) -> list[tuple[Index, Index]]:
    """For each side, where an element of `count` nodes has its corners, and the middles of its edges."""
    is_between = basis(family.shape, 1, reference_nodes(family)[:count]) > 0
    is_on_an_edge = is_between.sum(axis=1) == 2
    return [
        (
            vertex_columns(family)[side.corners],
            np.flatnonzero(is_on_an_edge & (is_between[:, side.corners].sum(axis=1) == 2)),
        )
        for side in sides(family.shape)
    ]
