"""The finite element space: continuous Lagrange elements, their nodes and degrees of freedom (DOFs)."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.fem.isoparametric import positions
from thermosim.mesh.mesh import Elements, Mesh, Region
from thermosim.mesh.reference_element import basis


class Space:
    """Lagrange elements of one degree on a mesh. The temperature has one unknown at each of `size` nodes.

    A node is a blend of vertices with whole weights. The same blend of random 64-bit vertex labels
    hashes it alike from every element and facet that has it, whatever their shape and orientation.

    A DOF is a node as one part sees it. Properties and heat flux jump between parts, so they live on
    the DOFs of this broken space, which are sorted by part.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        vertex_count = 1 + max(int(group.vertices.max()) for group in mesh.elements)
        self._labels = np.random.default_rng(0).integers(0, 2**64, vertex_count, dtype=np.uint64)
        hashes = np.concatenate([self._hashes(group).ravel() for group in mesh.elements])
        self._sorted_hashes, first_seen, which = _distinct(hashes)
        # Numbered in the elements' order, so that neighbours in space are neighbours in memory.
        is_first = np.zeros(len(hashes), dtype=bool)
        is_first[first_seen] = True
        self._numbers: Index = np.cumsum(is_first)[first_seen] - 1
        self.size = len(first_seen)
        self.element_nodes = _by_element(self._numbers[which], mesh, degree)
        pairs = zip(mesh.elements, self.element_nodes, strict=True)
        keys = [(group.part[:, None] * self.size + nodes).ravel() for group, nodes in pairs]
        dofs, which = _distinct_of_few(np.concatenate(keys))
        self.element_dofs = _by_element(which, mesh, degree)
        self.dof_part, self.dof_node = np.divmod(dofs, self.size)

    def nodes(self, elements: Elements) -> Index:
        """Node numbers (element, node) of elements or facets."""
        for group, nodes in zip(self.mesh.elements, self.element_nodes, strict=True):
            if elements is group:
                return nodes
        return self._numbers[np.searchsorted(self._sorted_hashes, self._hashes(elements))]

    def nodes_in(self, region: Region) -> Index:
        return np.unique(np.concatenate([self.nodes(elements).ravel() for elements in region]))

    @cached_property
    def points(self) -> Array:
        points = np.empty((self.size, 3))
        for group, nodes in zip(self.mesh.elements, self.element_nodes, strict=True):
            points[nodes] = positions(group, group.shape.nodes(self.degree))
        return points

    def interpolation_from(self, other: "Space") -> Sparse:
        """The interpolation matrix from the space of another degree on the same mesh."""
        rows, columns, values = [], [], []
        is_done = np.zeros(self.size, dtype=bool)
        groups = zip(self.mesh.elements, self.element_nodes, other.element_nodes, strict=True)
        for group, mine, theirs in groups:
            nodes, first, _ = _distinct(mine.ravel())
            element, local = np.divmod(first[~is_done[nodes]], mine.shape[1])
            is_done[nodes] = True
            table = basis(group.shape, other.degree, group.shape.nodes(self.degree))
            weights = csr_array(np.where(np.abs(table) > 1e-12, table, 0))[local]
            counts = np.diff(weights.indptr)
            rows.append(mine[element, local].repeat(counts))
            columns.append(theirs[element.repeat(counts), weights.indices])
            values.append(weights.data)
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return csr_array(entries, shape=(self.size, other.size))

    def _hashes(self, elements: Elements) -> Index:
        blend = basis(elements.shape, 1, elements.shape.nodes(self.degree)) * self.degree**3
        return np.asarray(self._labels[elements.vertices] @ np.rint(blend).astype(np.uint64).T)


def _distinct(values: Index) -> tuple[Index, Index, Index]:
    """As np.unique with its index and inverse, which takes a stable sort and is several times slower."""
    order = np.argsort(values)
    ordered = values[order]
    is_new = np.r_[True, ordered[1:] != ordered[:-1]]
    which = np.empty_like(order)
    which[order] = np.cumsum(is_new) - 1
    return ordered[is_new], np.minimum.reduceat(order, np.flatnonzero(is_new)), which


def _distinct_of_few(values: Index) -> tuple[Index, Index]:
    """The distinct values and which each is, with no sort if their range is small enough to tick off."""
    if values.max() > len(values):
        return _distinct(values)[::2]
    is_present = np.zeros(values.max() + 1, dtype=bool)
    is_present[values] = True
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[values]


def _by_element(numbers: Index, mesh: Mesh, degree: int) -> list[Index]:
    """One number for each node of each element, as an array (element, node) for each shape."""
    ends = np.cumsum([len(group) * len(group.shape.nodes(degree)) for group in mesh.elements])
    pieces = zip(np.split(numbers, ends[:-1]), mesh.elements, strict=True)
    return [piece.reshape(len(group), -1) for piece, group in pieces]
