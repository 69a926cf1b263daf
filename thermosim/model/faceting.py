"""Curved surfaces that a first-order mesh has cut into flat facets."""

import math

import numpy as np

from thermosim.fem.geometry import normals
from thermosim.mesh.mesh import Mesh

# Neighbouring facets that meet at such an angle are more likely a curve than an edge.
_CREASE = (math.radians(2), math.radians(40))
_FEWEST_CREASES = 4


def faceting_warnings(mesh: Mesh, is_first_order: bool = False) -> list[str]:
    """Refinement keeps the facets, so the error estimate cannot see what they cost."""
    # A first-order file's warped faces are second-order facets, once its pyramids are cut.
    flat = [facets for facets in mesh.facets if (is_first_order or facets.order == 1) and len(facets)]
    if not flat:
        return []
    vertices = np.concatenate([facets.vertices.ravel() for facets in flat])
    outward = np.concatenate([normals(mesh, facets, facets.shape.nodes(1)).reshape(-1, 3) for facets in flat])
    _, first, which = np.unique(vertices, return_index=True, return_inverse=True)
    angles = np.arccos(np.einsum("px,px->p", outward, outward[first[which]]).clip(-1, 1))
    is_crease = (_CREASE[0] < angles) & (angles < _CREASE[1])
    if len(np.unique(vertices[is_crease])) < _FEWEST_CREASES:
        return []
    return [
        f"The mesh has curved surfaces made of flat facets, which meet at about "
        f"{math.degrees(np.median(angles[is_crease])):.0f}°. The error estimate leaves out the error of that "
        "shape, which may be far larger. Export the mesh with second-order elements."
    ]
