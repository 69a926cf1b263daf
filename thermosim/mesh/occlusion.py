"""Flat tiles, and which pieces of them lie in the shadow of others when seen along z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.bvh import BVH
from thermosim.mesh.elements import Elements, Region
from thermosim.mesh.labelled_body import NONE, Body, linked_sets
from thermosim.mesh.reference_element import (
    basis,
    basis_gradient,
    gauss_rule,
    set_keys,
    spanned_nodes,
    tiling,
)

# Shares of the body's size: lengths that are the same, and the slope of a wall that is upright.
_SAME, _UPRIGHT = 1e-10, 1e-9


@dataclass(frozen=True)
class Tiles:
    """Flat triangles or segments: their `points` (tile, corner, xyz), and those points on their `facet`."""

    facet: Index
    points: Array
    reference: Array

    def __len__(self) -> int:
        return len(self.facet)

    def take(self, chosen: Mask | Index) -> "Tiles":
        return Tiles(self.facet[chosen], self.points[chosen], self.reference[chosen])


def gathered(pieces: Sequence[Tiles]) -> Tiles:
    return Tiles(
        *(np.concatenate([getattr(p, key) for p in pieces]) for key in ("facet", "points", "reference"))
    )


def area_vectors(axes: tuple[int, ...], points: Array) -> Array:
    """Normals (tile, xyz) as long as twice a triangle's area, or as a segment."""
    second = points[:, 2] - points[:, 0] if len(axes) == 3 else np.eye(3)[1 - axes[0]]
    return np.asarray(np.cross(points[:, 1] - points[:, 0], second))


def facing_way(axes: tuple[int, ...], tiles: Tiles) -> Array:
    """1 for a tile that faces the light, −1 for one that faces away, and 0 for an upright one."""
    normals = area_vectors(axes, tiles.points)
    return np.asarray(
        np.sign(normals[:, 2]) * (np.abs(normals[:, 2]) > _UPRIGHT * np.linalg.norm(normals, axis=1))
    )


def barycentric(corners: Array, points: Array) -> Array:
    """Each point's weights for the corners (point, corner, axis) of its own segment or triangle."""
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
        self._slack = _SAME * float(np.abs(self._points).max())
        self._tree = BVH(self._points, self._slack)
        steps = np.rint(self._points / (10 * self._slack)).reshape(-1, len(axes))
        vertices = np.unique(steps, axis=0, return_inverse=True)[1].reshape(len(points), -1)
        corners = list(combinations(range(len(axes)), len(axes) - 1))
        _, first, edge, uses = np.unique(
            set_keys(vertices[:, corners]).ravel(), return_index=True, return_inverse=True, return_counts=True
        )
        patch = linked_sets(len(points), np.arange(len(edge)) // len(axes), first[edge] // len(axes))
        lowest = np.full(len(points), np.inf)
        np.minimum.at(lowest, patch, points[..., 2].min(axis=1))
        self._floor = lowest[patch]
        self._rims = self._points[:, corners].reshape(len(edge), -1, len(axes))[uses[edge] != 2]
        self._rim_tree = BVH(self._rims, self._slack)

    def split(self, tiles: Tiles) -> tuple[Tiles, Tiles]:
        """The lit pieces of these tiles, and the hidden ones."""
        lit, hidden = [tiles.take(tiles.facet[:0])], [tiles.take(tiles.facet[:0])]
        while len(tiles):
            points = tiles.points[..., self._axes]
            over = self._highest_over(points.mean(axis=1))
            # What hides a tile's middle hides all of it, unless that patch's own rim passes over it.
            rim = self._rim_across(
                points, np.where(over == NONE, points[..., -1].min(axis=1), self._floor[over])
            )
            lit.append(tiles.take((rim == NONE) & (over == NONE)))
            hidden.append(tiles.take((rim == NONE) & (over != NONE)))
            tiles = self._cut(tiles.take(rim != NONE), rim[rim != NONE])
        return gathered(lit), gathered(hidden)

    def _highest_over(self, points: Array) -> Index:
        top = points.copy()
        top[:, -1] = math.inf
        query, tile = self._tree.overlaps(np.stack([points, top], axis=1))
        weights = barycentric(self._points[tile, :, :-1], points[query, :-1])
        gap = np.vecdot(weights, self._points[tile, :, -1]) - points[query, -1]
        covers = np.flatnonzero((weights.min(axis=1) >= -1e-9) & (gap > 100 * self._slack))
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
        return np.where(np.abs(offsets) > 100 * self._slack, offsets, 0.0)

    def _cut(self, tiles: Tiles, rim: Index) -> Tiles:
        pieces = []
        while len(tiles):
            offsets = self._offsets(tiles.points[..., self._axes], rim)
            crosses = (offsets.min(axis=1) < 0) & (offsets.max(axis=1) > 0)
            pieces.append(tiles.take(~crosses))
            tiles, rim, offsets = tiles.take(crosses), np.tile(rim[crosses], 2), offsets[crosses]
            rows, low, high = np.arange(len(tiles)), offsets.argmin(axis=1), offsets.argmax(axis=1)
            fraction = (offsets[rows, low] / (offsets[rows, low] - offsets[rows, high]))[:, None]
            halves = gathered([tiles, tiles])
            for corners in (halves.points, halves.reference):
                crossing = corners[rows, low] + fraction * (corners[rows, high] - corners[rows, low])
                corners[rows, low] = corners[len(rows) + rows, high] = crossing
            tiles = halves
        return gathered([*pieces, tiles])


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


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
