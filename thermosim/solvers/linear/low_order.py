"""The tangent as linear elements between the same nodes would have it, integrated at their corners.

On a grid that is the seven-point stencil.
"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product
from math import factorial, prod

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.isoparametric import element_jacobians, measures
from thermosim.mesh.reference_element import Shape, basis_gradient, lattice
from thermosim.model.tangent import IterationMatrix


def low_order_matrix(tangent: IterationMatrix) -> Sparse:
    space, solid = tangent.model.space, tangent.model.solid
    mesh, diagonal = space.mesh, tangent.losses.clip(min=0)
    matrix = csr_array((space.size, space.size))
    for cells, nodes, sites in zip(mesh.elements, space.element_nodes, space.element_dofs, strict=True):
        stiffness, lumps = _subdivided(cells.shape, space.degree)
        middle = cells.shape.nodes(1).mean(axis=0, keepdims=True)
        measure = measures(mesh, cells, middle)
        inverse = np.linalg.inv(element_jacobians(mesh, cells, middle))[:, 0]
        directional = solid.anisotropy[cells.part][:, mesh.axes] * measure
        directional *= tangent.conductivity[sites].mean(axis=1, keepdims=True)
        metric = np.einsum("ex,exa,exb->eab", directional, inverse, inverse)
        own = np.sqrt(np.einsum("eaa->ea", metric))
        is_used = (np.abs(metric) > 1e-9 * own[:, :, None] * own[:, None, :]).any(axis=0)
        rows, columns = np.nonzero(np.abs(stiffness[is_used]).sum(axis=0) > 1e-12)
        entries = metric[:, is_used] @ stiffness[is_used][:, rows, columns]
        nodes = nodes.astype(np.int32)
        where = (nodes[:, rows].ravel(), nodes[:, columns].ravel())
        matrix += coo_array((entries.ravel(), where), shape=matrix.shape).tocsr()
        stored = tangent.shift * tangent.capacity[sites] * measure * lumps
        diagonal = diagonal + np.bincount(nodes.ravel(), stored.ravel(), space.size)
    for joint in mesh.interfaces:
        shape = joint.near.shape
        areas = measures(mesh, joint.near, shape.nodes(space.degree)) * _subdivided(shape, space.degree)[1]
        near, far = space.nodes(joint.near).ravel(), space.nodes(joint.far).ravel()
        links = coo_array(((joint.conductance[:, None] * areas).ravel(), (near, far)), shape=matrix.shape)
        matrix -= links + links.T
        diagonal = diagonal + links.sum(axis=0) + links.sum(axis=1)
    return matrix + diags_array(diagonal)


@cache
def _subdivided(shape: Shape, degree: int) -> tuple[Array, Array]:
    """The reference cell's stiffness (axis, axis, node, node) and lumped mass, from its linear pieces."""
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
