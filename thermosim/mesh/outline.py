"""How much of the x–y plane a body's parts cover. For a planar section, it is how much of the y axis."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.mesh.basis import basis, basis_gradient, gauss_rule
from thermosim.mesh.labelled_body import Body
from thermosim.mesh.occlusion import Occlusion, Tiles, area_vectors, facing_way
from thermosim.mesh.sides import spanned_nodes, tiling

_TILES_ALONG = {1: 32, 2: 4}


def front_areas(body: Body, count: int, is_revolved: bool) -> Array:
    """The sum over each part's sides that face the light."""
    areas = np.zeros(count)
    for cells, side, numbers in body.each_side():
        some = cells.take(body.is_outline[numbers] & (body.side_normals[numbers, 2] > 0))
        nodes = some.points[:, spanned_nodes(cells.shape, cells.order, side.shape, side.corners)]
        points, weights = gauss_rule(side.shape, 3)
        slopes = basis_gradient(side.shape, cells.order, points) @ nodes[:, None][..., body.axes[:-1]]
        density = np.abs(np.linalg.det(slopes))
        if is_revolved:
            density *= 2 * np.pi * (basis(side.shape, cells.order, points) @ nodes)[..., 0]
        areas += np.bincount(some.part, density @ weights, count)
    return areas


def covered_area(body: Body, part: int, is_revolved: bool) -> float | None:
    """For a part that hides some of its own front, as a tube does. None if it does not."""
    pieces = []
    for cells, side, numbers in body.each_side():
        some = cells.take(
            body.is_outline[numbers] & (cells.part == part) & (body.side_normals[numbers, 2] > 0)
        )
        nodes = some.points[:, None, spanned_nodes(cells.shape, cells.order, side.shape, side.corners)]
        reference = tiling(side.shape, _TILES_ALONG[side.shape.dimension] if cells.order > 1 else 1)
        pieces.append((basis(side.shape, cells.order, reference) @ nodes).reshape(-1, len(body.axes), 3))
    points = np.concatenate(pieces)
    tiles = Tiles(np.arange(len(points)), points, points)
    tiles = tiles.take(facing_way(body.axes, tiles) != 0)
    seen, hidden = Occlusion(body.axes, tiles.points, 1).split(tiles)
    if not len(hidden):
        return None
    areas = np.abs(area_vectors(body.axes, seen.points)[:, 2]) / (len(body.axes) - 1)
    return float(areas @ (2 * np.pi * seen.points[..., 0].mean(axis=1)) if is_revolved else areas.sum())
