"""Re-entrant corners, of the body or of one material in another, where the heat flux is infinite."""

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.fem.isoparametric import positions
from thermosim.mesh.mesh import Elements, Mesh
from thermosim.mesh.reference_element import vertex_steps

# Fractions of the full angle around a vertex. A re-entrant edge that ends on a flat face has three eighths.
_REENTRANT, _ENDING = (0.58, 0.95), (0.36, 0.39)
_CONVEX = 0.3


def reentrant_corners(mesh: Mesh, materials: Index) -> Array:
    """The vertices (corner, xyz) at such corners, and along such edges. `materials` numbers each part's."""
    if len(mesh.axes) < 2:
        return np.zeros((0, 3))
    count = 1 + max(int(elements.vertices.max()) for elements in mesh.elements)
    by_material = np.zeros((count, 1 + materials.max()))
    points = np.zeros((count, 3))
    for elements in mesh.elements:
        points[elements.vertices] = positions(elements, elements.shape.nodes(1))
        np.add.at(by_material, (elements.vertices, materials[elements.part, None]), _angles(mesh, elements))
    total = by_material.sum(axis=1)
    is_reentrant = (total > _REENTRANT[0]) & (total < _REENTRANT[1])
    if len(mesh.axes) == 3:
        is_reentrant |= (total > _ENDING[0]) & (total < _ENDING[1])
    is_inclusion = (total > _REENTRANT[0]) & ((by_material > 0) & (by_material < _CONVEX)).any(axis=1)
    return np.asarray(points[is_reentrant | is_inclusion])


def _angles(mesh: Mesh, elements: Elements) -> Array:
    """The fraction (element, vertex) of the full plane or solid angle between the edges at each vertex."""
    steps = vertex_steps(elements.shape)
    neighbours = np.nonzero((steps[:, None] != steps).sum(axis=2) == 1)[1].reshape(len(steps), -1)
    vertices = positions(elements, elements.shape.nodes(1))[..., mesh.axes]
    edges = vertices[:, neighbours] - vertices[:, :, None]
    edges /= np.linalg.norm(edges, axis=-1, keepdims=True)
    spanned = np.abs(np.linalg.det(edges))
    cosines = np.vecdot(edges, np.roll(edges, 1, axis=2))
    if len(mesh.axes) == 2:
        return np.asarray(np.arctan2(spanned, cosines[..., 0]) / (2 * np.pi))
    # The solid angle of three unit vectors is 2·atan(|a·b×c| / (1 + a·b + b·c + c·a))
    # (Van Oosterom and Strackee, IEEE Trans. Biomed. Eng. 30, 1983).
    return np.asarray(np.arctan2(spanned, 1 + cosines.sum(axis=2)) / (2 * np.pi))
