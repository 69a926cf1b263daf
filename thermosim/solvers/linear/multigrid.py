"""Algebraic multigrid, as a preconditioner for meshes too large to factorise."""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product
from math import factorial, prod

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.fem.isoparametric import element_jacobians, measures
from thermosim.fem.space import Space
from thermosim.mesh.reference_element import Shape, basis_gradient, lattice
from thermosim.solvers.system import IterationMatrix

# Links weaker than this fraction of a node's strongest are ignored. A high one keeps layers' levels lean.
_LAYERED_STRENGTH = 0.6
_SLIVER_RATIO, _MOST_SLIVER_NODES = 20.0, 2000


class Algebraic:
    """One cycle of Ruge and Stüben's multigrid."""

    def __init__(self, matrix: Sparse, strength: float = 0.25) -> None:
        levels = pyamg.ruge_stuben_solver(
            _for_pyamg(matrix),
            strength=("classical", {"theta": strength, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=2000,
            coarse_solver="splu",
        )
        self.entries = sum(level.A.nnz for level in levels.levels)
        self._cycle = levels.aspreconditioner()

    def __call__(self, watts: Array) -> Array:
        return np.asarray(self._cycle @ watts)


class PMultigrid:
    """p-multigrid: a Gauss–Seidel sweep on either side of a cycle on the linear elements.

    A sliver of a tetrahedron ties its nodes together so stiffly that a few of them stall any multigrid.
    Their nodes are solved for exactly, and the vertices' functions bend to spare them.
    """

    def __init__(self, jacobian: IterationMatrix) -> None:
        system, space = jacobian.system, jacobian.system.conduction.space
        matrix = self._matrix = _for_pyamg(jacobian.assemble())
        prolongation = space.interpolation_from(Space(space.mesh, 1))
        if system.dirichlet:
            prolongation = prolongation[system.free_nodes]
            prolongation = prolongation[:, np.flatnonzero((prolongation > 0.99).sum(axis=0))]
        self._stiff = np.flatnonzero(np.isin(system.free_nodes, _sliver_nodes(space)))
        rows = matrix[self._stiff]
        self._stiff_inverse = csr_array(np.linalg.inv(rows[:, self._stiff].toarray()))
        if len(self._stiff):
            spread = eye_array(matrix.shape[0], format="csc")[:, self._stiff]
            prolongation = (prolongation - spread @ (self._stiff_inverse @ (rows @ prolongation))).tocsr()
            prolongation = prolongation[:, np.flatnonzero(abs(prolongation).sum(axis=0) > 0.1)]
        self._prolongation = prolongation
        self._coarse = Algebraic(prolongation.T.tocsr() @ (matrix @ prolongation))
        self.entries = matrix.nnz + self._coarse.entries

    def __call__(self, watts: Array) -> Array:
        rise = np.zeros_like(watts)
        gauss_seidel(self._matrix, rise, watts, sweep="forward")
        residual = watts - self._matrix @ rise
        rise += self._prolongation @ self._coarse(self._prolongation.T @ residual)
        rise[self._stiff] += self._stiff_inverse @ residual[self._stiff]
        gauss_seidel(self._matrix, rise, watts, sweep="backward")
        return rise


def _sliver_nodes(space: Space) -> Index:
    """The nodes of the elements that are far stiffer than those around them."""
    elements, nodes = space.mesh.elements, np.concatenate(space.element_nodes)
    middle = np.full((1, 3), 0.25)
    jacobians = np.concatenate([element_jacobians(space.mesh, some, middle)[:, 0] for some in elements])
    stiffness = np.log(np.abs(np.linalg.det(jacobians)) * (np.linalg.inv(jacobians) ** 2).sum(axis=(1, 2)))
    vertices = np.concatenate([some.vertices for some in elements])
    around = np.bincount(vertices.ravel(), stiffness.repeat(4)) / np.bincount(vertices.ravel()).clip(min=1)
    excess = stiffness - around[vertices].mean(axis=1)
    worst = np.argsort(excess)[-_MOST_SLIVER_NODES // nodes.shape[1] :]
    return np.unique(nodes[worst[excess[worst] > np.log(_SLIVER_RATIO)]])


def multigrid(jacobian: IterationMatrix) -> Algebraic | PMultigrid:
    """Sweeps stall on quadratic boxes and prisms in thin layers, so those get the low-order matrix."""
    system, space = jacobian.system, jacobian.system.conduction.space
    if all(len(elements.shape.factors) == 1 for elements in space.mesh.elements):
        return PMultigrid(jacobian)
    return Algebraic(system.among_free_nodes(low_order_matrix(jacobian)), _LAYERED_STRENGTH)


def low_order_matrix(jacobian: IterationMatrix) -> Sparse:
    """The matrix of linear elements between the same nodes, integrated at their corners.

    On a grid that is the seven-point stencil.
    """
    space, conduction = jacobian.system.conduction.space, jacobian.system.conduction
    mesh, diagonal = space.mesh, jacobian.losses.clip(min=0)
    matrix = csr_array((space.size, space.size))
    for elements, nodes, dofs in zip(mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        stiffness, lumps = _subdivided(elements.shape, space.degree)
        middle = elements.shape.nodes(1).mean(axis=0, keepdims=True)
        measure = measures(mesh, elements, middle)
        inverse = np.linalg.inv(element_jacobians(mesh, elements, middle))[:, 0]
        directional = conduction.anisotropy[elements.part][:, mesh.axes] * measure
        directional *= jacobian.conductivity[dofs].mean(axis=1, keepdims=True)
        metric = np.einsum("ex,exa,exb->eab", directional, inverse, inverse)
        own = np.sqrt(np.einsum("eaa->ea", metric))
        is_used = (np.abs(metric) > 1e-9 * own[:, :, None] * own[:, None, :]).any(axis=0)
        rows, columns = np.nonzero(np.abs(stiffness[is_used]).sum(axis=0) > 1e-12)
        entries = metric[:, is_used] @ stiffness[is_used][:, rows, columns]
        nodes = nodes.astype(np.int32)
        where = (nodes[:, rows].ravel(), nodes[:, columns].ravel())
        matrix += coo_array((entries.ravel(), where), shape=matrix.shape).tocsr()
        stored = jacobian.shift * jacobian.capacity[dofs] * measure * lumps
        diagonal = diagonal + np.bincount(nodes.ravel(), stored.ravel(), space.size)
    for interface in mesh.interfaces:
        shape = interface.near.shape
        _, lumps = _subdivided(shape, space.degree)
        areas = measures(mesh, interface.near, shape.nodes(space.degree)) * lumps
        near, far = space.nodes(interface.near).ravel(), space.nodes(interface.far).ravel()
        links = coo_array(((interface.conductance[:, None] * areas).ravel(), (near, far)), shape=matrix.shape)
        matrix -= links + links.T
        diagonal = diagonal + links.sum(axis=0) + links.sum(axis=1)
    return matrix + diags_array(diagonal)


@cache
def _subdivided(shape: Shape, degree: int) -> tuple[Array, Array]:
    """The reference element's stiffness (axis, axis, node, node) and lumped mass, from its linear pieces."""
    numbers = {tuple(steps): number for number, steps in enumerate(lattice(shape, degree).tolist())}
    corners = shape.nodes(1)
    slopes = basis_gradient(shape, 1, corners)
    weight = 1 / prod(map(factorial, shape.factors)) / degree**shape.dimension / len(corners)
    stiffness, lumps = np.zeros((shape.dimension,) * 2 + (len(numbers),) * 2), np.zeros(len(numbers))
    for simplices in product(*(_simplices(dimension, degree) for dimension in shape.factors)):
        steps = [sum(vertices, ()) for vertices in product(*simplices)]
        nodes = np.array([numbers[node] for node in steps])
        gradients = np.linalg.solve(slopes @ (np.array(steps) / degree), slopes)
        stiffness[..., nodes[:, None], nodes] += weight * np.einsum("qai,qbj->abij", gradients, gradients)
        lumps[nodes] += weight
    return stiffness, lumps


def _simplices(dimension: int, degree: int) -> Iterator[list[tuple[int, ...]]]:
    """Freudenthal's subdivision of a simplex: the vertices of each piece, as steps on the lattice."""
    for start in product(range(degree), repeat=dimension):
        for moves in permutations(np.eye(dimension, dtype=int)):
            sums = np.cumsum([start, *moves], axis=0)
            steps = np.diff(sums, axis=1, prepend=0)
            if steps.min() >= 0:
                yield [tuple(vertex) for vertex in steps.tolist()]


def _for_pyamg(matrix: Sparse) -> Sparse:
    matrix = matrix.tocsr()
    indices, starts = (index.astype(np.int32, copy=False) for index in (matrix.indices, matrix.indptr))
    return csr_array((matrix.data, indices, starts), shape=matrix.shape)
