"""Conduction and capacity matrices, and gradients."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.geometry import is_affine, measures, tangents
from thermosim.fem.space import Space
from thermosim.mesh.basis import basis, basis_gradient, gauss_rule
from thermosim.mesh.mesh import Elements

_ENTRIES_AT_ONCE = 2_000_000


def cell_matrices(space: Space, cells: Elements, anisotropy: Array) -> tuple[Array, Array]:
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
    inverse = np.linalg.inv(tangents(mesh, cells, points))
    directional = anisotropy[cells.part][:, mesh.axes]
    metric = np.einsum("eq,ex,eqxa,eqxb->eqab", measure, directional, inverse, inverse)
    size = values.shape[1]
    return (
        (metric.reshape(len(cells), -1) @ stiffness.reshape(-1, size**2)).reshape(-1, size, size),
        (measure @ mass.reshape(-1, size**2)).reshape(-1, size, size),
    )


def site_matrices(space: Space, anisotropy: Array) -> tuple[Sparse, Sparse]:
    """The stiffness and mass matrices (node, site) for unit properties."""
    shape, pieces = (space.size, len(space.dof_node)), []
    for cells, nodes, sites in zip(space.mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        size = nodes.shape[1]
        for some in np.array_split(np.arange(len(cells)), 1 + len(cells) * size**2 // _ENTRIES_AT_ONCE):
            rows = np.repeat(nodes[some].astype(np.int32), size, axis=1).ravel()
            columns = np.tile(sites[some].astype(np.int32), size).ravel()
            stiffness, mass = cell_matrices(space, cells.take(some), anisotropy)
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
        slopes = np.linalg.inv(tangents(mesh, cells, points)) @ basis_gradient(
            cells.shape, space.degree, points
        )
        cell, point, axis, node = np.nonzero(slopes)
        site = sites[cell, point]
        where = (3 * site + np.array(mesh.axes)[axis], nodes[cell, node])
        total += coo_array((slopes[cell, point, axis, node] / around[site], where), shape=total.shape).tocsr()
    return total
