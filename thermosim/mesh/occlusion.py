"""Occlusion along z: facets as flat tiles, cut along the edges of shadows, and projected areas."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.mesh.bvh import BVH
from thermosim.mesh.elements import Batch, Elements, Region, joined
from thermosim.mesh.labelled_body import NONE, Body, linked_sets
from thermosim.mesh.reference_element import (
    basis,
    basis_gradient,
    gauss_rule,
    set_keys,
    spanned_nodes,
    tiling,
)

# Fractions of the body's size: lengths that are the same, and the slope of a wall that is upright.
_SAME, _UPRIGHT = 1e-10, 1e-9
# Tiles along a curved facet's edge, by the facet's dimension: at most, and for a part's projected area.
_MOST_TILES_ALONG, _TILES_ALONG = {1: 32, 2: 12}, {1: 32, 2: 4}
_MOST_TILES = 30_000


@dataclass(frozen=True)
class Tiles(Batch):
    """Flat triangles or segments: their `points` (tile, corner, xyz), and those points on their `facet`."""

    axes: tuple[int, ...]
    facet: Index
    points: Array
    reference: Array

    def __len__(self) -> int:
        return len(self.facet)

    def projected_areas(self) -> Array:
        """Each triangle's area, or segment's length, as seen along z."""
        return np.abs(area_vectors(self.axes, self.points)[:, 2]) / (len(self.axes) - 1)

    def facing(self) -> Array:
        """1 for a tile that faces the light, −1 for one that faces away, and 0 for an upright one."""
        normals = area_vectors(self.axes, self.points)
        is_upright = np.abs(normals[:, 2]) <= _UPRIGHT * np.linalg.norm(normals, axis=1)
        return np.where(is_upright, 0.0, np.sign(normals[:, 2]))


def area_vectors(axes: tuple[int, ...], points: Array) -> Array:
    """Normals (tile, xyz) as long as twice a triangle's area, or as a segment."""
    second = points[:, 2] - points[:, 0] if len(axes) == 3 else np.eye(3)[1 - axes[0]]
    return np.asarray(np.cross(points[:, 1] - points[:, 0], second))


def barycentric(corners: Array, points: Array) -> Array:
    """Each point's barycentric coordinates in its own segment or triangle (point, corner, axis)."""
    spans, offset = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
    if corners.shape[1] == 2:
        rest = offset / spans[:, 0]
    else:
        crossed = [_cross(offset, spans[:, 1]), _cross(spans[:, 0], offset)]
        rest = np.column_stack(crossed) / _cross(spans[:, 0], spans[:, 1])[:, None]
    return np.column_stack([1 - rest.sum(axis=1), rest])


class Occlusion:
    """The shadow of tiles (tile, corner, xyz) that face the light.

    They join into patches, and a shadow can end only under a patch's rim. `along` says how finely
    curved facets were tiled.
    """

    def __init__(self, axes: tuple[int, ...], points: Array, along: int) -> None:
        self.along, self._axes, self._points = along, list(axes), points[..., axes]
        self._tolerance = _SAME * float(np.abs(self._points).max())
        self._tree = BVH(self._points, self._tolerance)
        steps = np.rint(self._points / (10 * self._tolerance)).reshape(-1, len(axes))
        vertices = np.unique(steps, axis=0, return_inverse=True)[1].reshape(len(points), -1)
        corners = list(combinations(range(len(axes)), len(axes) - 1))
        keys = set_keys(vertices[:, corners]).ravel()
        _, first, edge, uses = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        patch = linked_sets(len(points), np.arange(len(edge)) // len(axes), first[edge] // len(axes))
        lowest = np.full(len(points), np.inf)
        np.minimum.at(lowest, patch, points[..., 2].min(axis=1))
        self._floor = lowest[patch]
        self._rims = self._points[:, corners].reshape(len(edge), -1, len(axes))[uses[edge] != 2]
        self._rim_tree = BVH(self._rims, self._tolerance)

    def split(self, tiles: Tiles) -> tuple[Tiles, Tiles]:
        """The lit pieces of these tiles, and the hidden ones."""
        lit, hidden = [tiles.take(tiles.facet[:0])], [tiles.take(tiles.facet[:0])]
        while len(tiles):
            points = tiles.points[..., self._axes]
            over = self._highest_over(points.mean(axis=1))
            # What hides a tile's middle hides all of it, unless that patch's own rim passes over it.
            floor = np.where(over == NONE, points[..., -1].min(axis=1), self._floor[over])
            rim = self._rim_across(points, floor)
            lit.append(tiles.take((rim == NONE) & (over == NONE)))
            hidden.append(tiles.take((rim == NONE) & (over != NONE)))
            tiles = self._cut(tiles.take(rim != NONE), rim[rim != NONE])
        return joined(lit), joined(hidden)

    def _highest_over(self, points: Array) -> Index:
        top = points.copy()
        top[:, -1] = math.inf
        query, tile = self._tree.overlaps(np.stack([points, top], axis=1))
        weights = barycentric(self._points[tile, :, :-1], points[query, :-1])
        gap = np.vecdot(weights, self._points[tile, :, -1]) - points[query, -1]
        covers = np.flatnonzero((weights.min(axis=1) >= -1e-9) & (gap > 100 * self._tolerance))
        covers = covers[np.argsort(gap[covers])]
        found = np.full(len(points), NONE)
        found[query[covers]] = tile[covers]
        return found

    def _rim_across(self, points: Array, floor: Array) -> Index:
        """For each tile, a rim no lower than `floor` that passes through it, or NONE."""
        reach = points.copy()
        reach[:, 0, -1], reach[:, 1:, -1] = floor, math.inf
        tile, rim = self._rim_tree.overlaps(reach)
        offsets = self._offsets(points[tile], rim)
        crosses = (offsets.min(axis=1) < 0) & (offsets.max(axis=1) > 0)
        tile, rim = tile[crosses], rim[crosses]
        if len(self._axes) == 3:
            # The rim's line may cross a tile that the rim itself stops short of.
            corners = points[tile, :, :2]
            weights = np.maximum(*(barycentric(corners, self._rims[rim, end, :2]) for end in (0, 1)))
            tile, rim = tile[weights.min(axis=1) > 1e-9], rim[weights.min(axis=1) > 1e-9]
        # The middle one of many halves the work that is left.
        cut, first, count = np.unique(tile, return_index=True, return_counts=True)
        found = np.full(len(points), NONE)
        found[cut] = rim[first + count // 2]
        return found

    def _offsets(self, points: Array, rim: Index) -> Array:
        """How far each corner is to one side of its rim, as seen along z."""
        start = self._rims[rim, :1, :-1]
        offsets = (points[..., :-1] - start)[..., 0]
        if len(self._axes) == 3:
            way = self._rims[rim, 1:, :2] - start
            offsets = _cross(way / np.linalg.norm(way, axis=-1, keepdims=True), points[..., :2] - start)
        return np.where(np.abs(offsets) > 100 * self._tolerance, offsets, 0.0)

    def _cut(self, tiles: Tiles, rim: Index) -> Tiles:
        pieces = []
        while len(tiles):
            offsets = self._offsets(tiles.points[..., self._axes], rim)
            crosses = (offsets.min(axis=1) < 0) & (offsets.max(axis=1) > 0)
            pieces.append(tiles.take(~crosses))
            tiles, rim, offsets = tiles.take(crosses), np.tile(rim[crosses], 2), offsets[crosses]
            rows, low, high = np.arange(len(tiles)), offsets.argmin(axis=1), offsets.argmax(axis=1)
            fraction = (offsets[rows, low] / (offsets[rows, low] - offsets[rows, high]))[:, None]
            halves = joined([tiles, tiles])
            for corners in (halves.points, halves.reference):
                crossing = corners[rows, low] + fraction * (corners[rows, high] - corners[rows, low])
                corners[rows, low] = corners[len(rows) + rows, high] = crossing
            tiles = halves
        return joined([*pieces, tiles])


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def tiles_along(region: Region) -> int:
    """Into how many tiles to cut the edge of a curved facet."""
    curved = sum(len(facets) for facets in region if facets.order > 1)
    dimension = region[0].shape.dimension
    return int(np.clip((_MOST_TILES / max(curved, 1)) ** (1 / dimension), 2, _MOST_TILES_ALONG[dimension]))


def tiles_of(axes: tuple[int, ...], facets: Elements, along: int) -> Tiles:
    """A tessellation of facets, with corners in the order that makes `area_vectors` point outwards."""
    assert facets.inside is not None
    is_curved, pieces = facets.is_curved, []
    for chosen, count in ((np.flatnonzero(~is_curved), 1), (np.flatnonzero(is_curved), along)):
        reference, nodes = tiling(facets.shape, count), facets.points[chosen]
        origin = nodes[:, None, :1]
        points = origin + basis(facets.shape, facets.order, reference) @ (nodes[:, None] - origin)
        tiled = np.tile(reference, (len(chosen), 1, 1))
        pieces.append(Tiles(axes, chosen.repeat(len(reference)), points.reshape(-1, len(axes), 3), tiled))
    tiles = joined(pieces)
    middles = basis(facets.shape, facets.order, facets.shape.centroid) @ facets.points
    outward = np.vecdot(area_vectors(axes, tiles.points), (middles - facets.inside)[tiles.facet])
    is_inward = np.bincount(tiles.facet, outward, len(facets))[tiles.facet, None, None] < 0
    turned = (np.where(is_inward, corners[:, ::-1], corners) for corners in (tiles.points, tiles.reference))
    return Tiles(axes, tiles.facet, *turned)


def fronts(axes: tuple[int, ...], facets: Elements, along: int) -> Tiles:
    tiles = tiles_of(axes, facets, along)
    return tiles.take(tiles.facing() > 0)


def front_areas(body: Body, count: int, is_revolved: bool) -> Array:
    """Each part's sides that face the light, projected on the x–y plane, or on y for a planar section."""
    areas = np.zeros(count)
    for group, side, numbers in body.each_side():
        some = group.take(body.is_outline[numbers] & (body.side_normals[numbers, 2] > 0))
        nodes = some.points[:, spanned_nodes(group.shape, group.order, side.shape, side.corners)]
        points, weights = gauss_rule(side.shape, 3)
        gradients = basis_gradient(side.shape, group.order, points) @ nodes[:, None][..., body.axes[:-1]]
        density = np.abs(np.linalg.det(gradients))
        if is_revolved:
            density *= 2 * np.pi * (basis(side.shape, group.order, points) @ nodes)[..., 0]
        areas += np.bincount(some.part, density @ weights, count)
    return areas


def covered_area(body: Body, part: int, is_revolved: bool) -> float | None:
    """The projected area of a part that hides some of its own front, as a tube does. Otherwise None."""
    pieces = []
    for group, side, numbers in body.each_side():
        is_front = body.is_outline[numbers] & (body.side_normals[numbers, 2] > 0)
        some = group.take(is_front & (group.part == part))
        nodes = some.points[:, None, spanned_nodes(group.shape, group.order, side.shape, side.corners)]
        reference = tiling(side.shape, _TILES_ALONG[side.shape.dimension] if group.order > 1 else 1)
        pieces.append((basis(side.shape, group.order, reference) @ nodes).reshape(-1, len(body.axes), 3))
    points = np.concatenate(pieces)
    tiles = Tiles(body.axes, np.arange(len(points)), points, points)
    tiles = tiles.take(tiles.facing() != 0)
    seen, hidden = Occlusion(body.axes, tiles.points, 1).split(tiles)
    if not len(hidden):
        return None
    areas = seen.projected_areas()
    return float(areas @ (2 * np.pi * seen.points[..., 0].mean(axis=1)) if is_revolved else areas.sum())
