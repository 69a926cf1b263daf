"""The map x(ξ) = Σ φᵢ(ξ)·xᵢ from the reference element into space: its Jacobians, measures and normals."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.mesh.mesh import Elements, Mesh
from thermosim.mesh.reference_element import basis, basis_gradient


def positions(elements: Elements, reference: Array) -> Array:
    """Coordinates (element, point, xyz) of reference points."""
    return basis(elements.shape, elements.order, reference) @ elements.points


def element_jacobians(mesh: Mesh, elements: Elements, reference: Array) -> Array:
    """∂x/∂ξ (element, point, reference axis, solved axis) [m]."""
    # Measured from each element's first vertex, so that a thin layer far from z = 0 loses no digits.
    points = (elements.points - elements.points[:, :1])[..., mesh.axes]
    gradients = basis_gradient(elements.shape, elements.order, reference)
    # As one product of matrices, which is several times quicker than one for each point.
    return np.moveaxis(np.tensordot(gradients, points, axes=(-1, 1)), -2, 0)


def measures(mesh: Mesh, elements: Elements, reference: Array) -> Array:
    """dV/dξ or dA/dξ (element, point) for the whole body: |∂x/∂ξ| · scale, times 2πr if it is revolved."""
    jacobian = element_jacobians(mesh, elements, reference)
    measure = elements.scale[:, None] * _spanned(jacobian)
    if mesh.is_revolved:
        measure = measure * 2 * np.pi * positions(elements, reference)[..., 0]
    return np.asarray(measure)


def _spanned(vectors: Array) -> Array:
    """The length, area or volume that vectors (…, vector, axis) span."""
    match vectors.shape[-2:]:
        case (0, _):
            return np.ones(vectors.shape[:-2])
        case (1, _):
            return np.asarray(np.linalg.norm(vectors[..., 0, :], axis=-1))
        case (2, 2):
            return np.abs(vectors[..., 0, 0] * vectors[..., 1, 1] - vectors[..., 0, 1] * vectors[..., 1, 0])
    normal = np.cross(vectors[..., 0, :], vectors[..., 1, :])
    if vectors.shape[-2] == 2:
        return np.asarray(np.linalg.norm(normal, axis=-1))
    return np.asarray(np.abs(np.vecdot(normal, vectors[..., 2, :])))


def normals(mesh: Mesh, facets: Elements, reference: Array) -> Array:
    """Unit normals (facet, point, xyz) that point out of each facet's own part."""
    assert facets.inside is not None
    middle = facets.shape.centroid[None]
    along = element_jacobians(mesh, facets, np.concatenate([reference, middle]))
    found = np.zeros((*along.shape[:2], 3))
    if facets.shape.dimension == 2:
        found = np.cross(along[..., 0, :], along[..., 1, :])
    elif facets.shape.dimension == 1:
        found[..., mesh.axes] = along[..., 0, ::-1] * [1, -1]
    else:
        found[..., mesh.axes] = 1.0
    outward = np.einsum("ex,ex->e", found[:, -1], positions(facets, middle)[:, 0] - facets.inside)
    found *= np.sign(outward)[:, None, None] / np.linalg.norm(found, axis=-1, keepdims=True)
    return found[:, :-1]


def is_affine(mesh: Mesh, elements: Elements) -> bool:
    """Whether the Jacobian and the measure are constant within every element."""
    jacobian = element_jacobians(mesh, elements, elements.shape.nodes(elements.order))
    size = np.abs(jacobian[:, :1]).max(axis=-1, keepdims=True)
    return not mesh.is_revolved and bool((np.abs(jacobian - jacobian[:, :1]) <= 1e-12 * size).all())
