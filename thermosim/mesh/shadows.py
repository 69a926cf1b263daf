"""A mesh's facets as flat tiles, which can be cut along the edges of shadows."""

import numpy as np

from thermosim.mesh.basis import basis
from thermosim.mesh.elements import Elements, Region
from thermosim.mesh.occlusion import Tiles, area_vectors, facing_way, gathered
from thermosim.mesh.sides import tiling

_MOST_TILES, _MOST_TILES_ALONG = 30_000, {1: 32, 2: 12}


def tiles_along(region: Region) -> int:
    """Into how many tiles to cut the edge of a curved facet."""
    curved = sum(len(facets) for facets in region if facets.order > 1)
    dimension = region[0].shape.dimension
    return int(np.clip((_MOST_TILES / max(curved, 1)) ** (1 / dimension), 2, _MOST_TILES_ALONG[dimension]))


def tiles_of(axes: tuple[int, ...], facets: Elements, along: int) -> Tiles:
    """With their corners in the order that makes `area_vectors` point outwards."""
    assert facets.inside is not None
    is_curved, pieces = facets.is_curved, []
    for chosen, count in ((np.flatnonzero(~is_curved), 1), (np.flatnonzero(is_curved), along)):
        reference, nodes = tiling(facets.shape, count), facets.points[chosen]
        points = (
            nodes[:, None, :1]
            + basis(facets.shape, facets.order, reference) @ (nodes - nodes[:, :1])[:, None]
        )
        tiled = np.tile(reference, (len(chosen), 1, 1))
        pieces.append(Tiles(chosen.repeat(len(reference)), points.reshape(-1, *points.shape[2:]), tiled))
    tiles = gathered(pieces)
    middles = basis(facets.shape, facets.order, facets.shape.nodes(1).mean(axis=0)) @ facets.points
    outward = np.vecdot(area_vectors(axes, tiles.points), (middles - facets.inside)[tiles.facet])
    is_inward = np.bincount(tiles.facet, outward, len(facets))[tiles.facet, None, None] < 0
    turned = (np.where(is_inward, corners[:, ::-1], corners) for corners in (tiles.points, tiles.reference))
    return Tiles(tiles.facet, *turned)


def fronts(axes: tuple[int, ...], facets: Elements, along: int) -> Tiles:
    tiles = tiles_of(axes, facets, along)
    return tiles.take(facing_way(axes, tiles) > 0)
