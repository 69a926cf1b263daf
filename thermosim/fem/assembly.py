"""Galerkin stiffness and mass matrices for unit properties, assembled or matrix-free, and gradients.

Kᵢⱼ = ∫ ∇φᵢ·A·∇φⱼ dV [m] and Mᵢⱼ = ∫ φᵢ φⱼ dV [m³], where the diagonal A is `anisotropy` (part, xyz).
A row is a node. A column is one part's DOF, so that the values it takes may jump between parts.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.isoparametric import element_jacobians, is_affine, measures
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements
from thermosim.mesh.reference_element import basis, basis_gradient, gauss_rule

_ENTRIES_AT_ONCE = 2_000_000
_ELEMENTS_IN_CACHE = 500


def element_matrices(space: Space, group: Elements, anisotropy: Array) -> tuple[Array, Array]:
    """Each element's stiffness and mass matrices (element, node, node), by Gauss quadrature."""
    mesh = space.mesh
    points, weights = gauss_rule(group.shape, space.degree + 1)
    values = basis(group.shape, space.degree, points)
    gradients = basis_gradient(group.shape, space.degree, points)
    stiffness = np.einsum("q,qai,qbj->qabij", weights, gradients, gradients, optimize=True)
    mass = np.einsum("q,qi,qj->qij", weights, values, values)
    if is_affine(mesh, group):
        # Boxes: the geometry comes out of the integral.
        points, stiffness, mass = points[:1], stiffness.sum(axis=0), mass.sum(axis=0)
    measure = measures(mesh, group, points)
    inverse = np.linalg.inv(element_jacobians(mesh, group, points))
    directional = anisotropy[group.part][:, mesh.axes]
    metric = np.einsum("eq,ex,eqxa,eqxb->eqab", measure, directional, inverse, inverse)
    size = values.shape[1]
    stiffness = metric.reshape(len(group), -1) @ stiffness.reshape(-1, size**2)
    mass = measure @ mass.reshape(-1, size**2)
    return stiffness.reshape(-1, size, size), mass.reshape(-1, size, size)


def assemble_matrices(space: Space, anisotropy: Array) -> tuple[Sparse, Sparse]:
    """The global stiffness and mass matrices (node, DOF), which share one sparsity pattern."""
    shape, pieces = (space.size, len(space.dof_node)), []
    for group, nodes, dofs in zip(space.mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        size = nodes.shape[1]
        for some in np.array_split(np.arange(len(group)), 1 + len(group) * size**2 // _ENTRIES_AT_ONCE):
            rows = np.repeat(nodes[some].astype(np.int32), size, axis=1).ravel()
            columns = np.tile(dofs[some].astype(np.int32), size).ravel()
            stiffness, mass = element_matrices(space, group.take(some), anisotropy)
            # As one complex matrix, the shared pattern is sorted once.
            pieces.append(coo_array(((stiffness + 1j * mass).ravel(), (rows, columns)), shape=shape).tocsr())
    while len(pieces) > 1:
        pieces.append(pieces.pop(0) + pieces.pop(0))
    (both,) = pieces
    stiffness = csr_array((both.data.real.copy(), both.indices, both.indptr), shape=shape)
    mass = csr_array((both.data.imag.copy(), both.indices, both.indptr), shape=shape)
    return stiffness, mass


def dof_gradients(space: Space) -> Sparse:
    """The matrix (DOF × xyz, node) of a field's gradient, averaged over the elements around each DOF."""
    mesh, count = space.mesh, len(space.dof_node)
    around = np.bincount(np.concatenate([dofs.ravel() for dofs in space.element_dofs]))
    total = coo_array((3 * count, space.size)).tocsr()
    for group, nodes, dofs in zip(mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        points = group.shape.nodes(space.degree)
        inverse = np.linalg.inv(element_jacobians(mesh, group, points))
        gradients = inverse @ basis_gradient(group.shape, space.degree, points)
        element, point, axis, node = np.nonzero(gradients)
        dof = dofs[element, point]
        where = (3 * dof + np.array(mesh.axes)[axis], nodes[element, node])
        entries = gradients[element, point, axis, node] / around[dof]
        total += coo_array((entries, where), shape=total.shape).tocsr()
    return total


class Operators:
    """The products K·v and M·v, from a value at every DOF to a load at every node."""

    def __init__(self, space: Space, anisotropy: Array) -> None:
        self.space, self.anisotropy = space, anisotropy

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        return assemble_matrices(self.space, self.anisotropy)

    def stiffness(self, values: Array) -> Array:
        return np.asarray(self.matrices[0] @ values)

    def mass(self, values: Array) -> Array:
        return np.asarray(self.matrices[1] @ values)


class BoxOperators(Operators):
    """The same products, matrix-free. On a grid every element is the unit cube, stretched. Dense products
    with that cube's matrices beat a sparse matrix, and need no assembly and next to no memory.
    """

    def __init__(self, space: Space, anisotropy: Array) -> None:
        super().__init__(space, anisotropy)
        (group,), (self._dofs,), (nodes,) = space.mesh.elements, space.element_dofs, space.element_nodes
        self._nodes = nodes.ravel()
        points, weights = gauss_rule(group.shape, space.degree + 1)
        values = basis(group.shape, space.degree, points)
        gradients = basis_gradient(group.shape, space.degree, points).swapaxes(0, 1)
        self._unit_mass = values.T * weights @ values
        self._unit_stiffness = gradients.swapaxes(1, 2) * weights @ gradients
        sizes = group.points[:, -1] - group.points[:, 0]
        self._volumes = (group.scale * sizes.prod(axis=1))[:, None]
        self._conductances = (self._volumes * anisotropy[group.part] / sizes**2).T.copy()

    def stiffness(self, values: Array) -> Array:
        loads = np.empty(self._dofs.shape)
        for start in range(0, len(loads), _ELEMENTS_IN_CACHE):
            some = slice(start, start + _ELEMENTS_IN_CACHE)
            along_axes = values[self._dofs[some]] @ self._unit_stiffness
            np.einsum("acn,ac->cn", along_axes, self._conductances[:, some], out=loads[some])
        return self._scatter_add(loads)

    def mass(self, values: Array) -> Array:
        return self._scatter_add(values[self._dofs] @ self._unit_mass * self._volumes)

    def _scatter_add(self, loads: Array) -> Array:
        return np.asarray(np.bincount(self._nodes, loads.ravel(), self.space.size), dtype=float)


def operators(space: Space, anisotropy: Array) -> Operators:
    return (BoxOperators if is_box_grid(space) else Operators)(space, anisotropy)


def is_box_grid(space: Space) -> bool:
    return space.mesh.lines is not None and len(space.mesh.axes) == 3
