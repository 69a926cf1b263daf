"""Conduction and capacity matrices, and gradients."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.isoparametric import element_jacobians, is_affine, measures
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements
from thermosim.mesh.reference_element import basis, basis_gradient, gauss_rule

_ENTRIES_AT_ONCE = 2_000_000


def element_matrices(space: Space, cells: Elements, anisotropy: Array) -> tuple[Array, Array]:
    """Each cell's ∫ ∇φ·A·∇ψ and ∫ φψ, where the diagonal A is `anisotropy` (part, xyz)."""
    mesh = space.mesh
    points, weights = gauss_rule(cells.shape, space.degree + 1)
    values = basis(cells.shape, space.degree, points)
    slopes = basis_gradient(cells.shape, space.degree, points)
    stiffness = np.einsum("q,qai,qbj->qabij", weights, slopes, slopes, optimize=True)
    mass = np.einsum("q,qi,qj->qij", weights, values, values)
    if is_affine(mesh, cells):
        # Boxes: the geometry comes out of the integral.
        points, stiffness, mass = points[:1], stiffness.sum(axis=0), mass.sum(axis=0)
    measure = measures(mesh, cells, points)
    inverse = np.linalg.inv(element_jacobians(mesh, cells, points))
    directional = anisotropy[cells.part][:, mesh.axes]
    metric = np.einsum("eq,ex,eqxa,eqxb->eqab", measure, directional, inverse, inverse)
    size = values.shape[1]
    return (
        (metric.reshape(len(cells), -1) @ stiffness.reshape(-1, size**2)).reshape(-1, size, size),
        (measure @ mass.reshape(-1, size**2)).reshape(-1, size, size),
    )


def assemble_matrices(space: Space, anisotropy: Array) -> tuple[Sparse, Sparse]:
    """The stiffness and mass matrices (node, site) for unit properties."""
    shape, pieces = (space.size, len(space.dof_node)), []
    for cells, nodes, sites in zip(space.mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        size = nodes.shape[1]
        for some in np.array_split(np.arange(len(cells)), 1 + len(cells) * size**2 // _ENTRIES_AT_ONCE):
            rows = np.repeat(nodes[some].astype(np.int32), size, axis=1).ravel()
            columns = np.tile(sites[some].astype(np.int32), size).ravel()
            stiffness, mass = element_matrices(space, cells.take(some), anisotropy)
            # As one complex matrix, the shared pattern is sorted once.
            pieces.append(coo_array(((stiffness + 1j * mass).ravel(), (rows, columns)), shape=shape).tocsr())
    while len(pieces) > 1:
        pieces.append(pieces.pop(0) + pieces.pop(0))
    (both,) = pieces
    stiffness, mass = (
        csr_array((entries.copy(), both.indices, both.indptr), shape=shape)
        for entries in (both.data.real, both.data.imag)
    )
    return stiffness, mass


def dof_gradients(space: Space) -> Sparse:
    """The matrix (site × xyz, node) of a field's gradient, averaged over the cells around each site."""
    mesh, count = space.mesh, len(space.dof_node)
    around = np.bincount(np.concatenate([sites.ravel() for sites in space.element_dofs]))
    total = coo_array((3 * count, space.size)).tocsr()
    for cells, nodes, sites in zip(mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        points = cells.shape.nodes(space.degree)
        slopes = np.linalg.inv(element_jacobians(mesh, cells, points)) @ basis_gradient(
            cells.shape, space.degree, points
        )
        cell, point, axis, node = np.nonzero(slopes)
        site = sites[cell, point]
        where = (3 * site + np.array(mesh.axes)[axis], nodes[cell, node])
        total += coo_array((slopes[cell, point, axis, node] / around[site], where), shape=total.shape).tocsr()
    return total


_CELLS_IN_CACHE = 500


class Operators:
    """Each takes a value at every site, and gives an amount at every node."""

    def __init__(self, space: Space, anisotropy: Array) -> None:
        self.space, self.anisotropy = space, anisotropy

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        """Stiffness and mass (node, site), which share one pattern."""
        return assemble_matrices(self.space, self.anisotropy)

    def stiffness(self, values: Array) -> Array:
        return np.asarray(self.matrices[0] @ values)

    def mass(self, values: Array) -> Array:
        return np.asarray(self.matrices[1] @ values)


class BoxOperators(Operators):
    """On a grid every cell is one box, stretched. Dense products with that box's matrices beat a
    sparse matrix, and need no assembly and next to no memory.
    """

    def __init__(self, space: Space, anisotropy: Array) -> None:
        super().__init__(space, anisotropy)
        (cells,), (self._sites,), (nodes,) = space.mesh.elements, space.element_dofs, space.element_nodes
        self._nodes = nodes.ravel()
        points, weights = gauss_rule(cells.shape, space.degree + 1)
        values = basis(cells.shape, space.degree, points)
        slopes = basis_gradient(cells.shape, space.degree, points).swapaxes(0, 1)
        self._unit_mass = values.T * weights @ values
        self._unit_stiffness = slopes.swapaxes(1, 2) * weights @ slopes
        sizes = cells.points[:, -1] - cells.points[:, 0]
        self._volumes = (cells.scale * sizes.prod(axis=1))[:, None]
        self._conductances = (self._volumes * anisotropy[cells.part] / sizes**2).T.copy()

    def stiffness(self, values: Array) -> Array:
        amounts = np.empty(self._sites.shape)
        for start in range(0, len(amounts), _CELLS_IN_CACHE):
            some = slice(start, start + _CELLS_IN_CACHE)
            along_axes = values[self._sites[some]] @ self._unit_stiffness
            np.einsum("acn,ac->cn", along_axes, self._conductances[:, some], out=amounts[some])
        return self._gather(amounts)

    def mass(self, values: Array) -> Array:
        return self._gather(values[self._sites] @ self._unit_mass * self._volumes)

    def _gather(self, amounts: Array) -> Array:
        return np.asarray(np.bincount(self._nodes, amounts.ravel(), self.space.size), dtype=float)


def operators(space: Space, anisotropy: Array) -> Operators:
    return (BoxOperators if is_box_grid(space) else Operators)(space, anisotropy)


def is_box_grid(space: Space) -> bool:
    return space.mesh.lines is not None and len(space.mesh.axes) == 3
