"""Points on flat tiles, each with the share of a spot's power that it stands for.

A triangle is cut wherever the spot's flux is not smooth, so even a spot far smaller than it is exact.
"""

from collections.abc import Iterator

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.mesh.basis import basis, gauss_rule
from thermosim.mesh.occlusion import Tiles, area_vectors
from thermosim.mesh.shape import Shape, box
from thermosim.physics.optics.spots import Disc, Spot

# Each point's tile, its place (point, axis) on the solved axes other than z, and its weight.
Points = tuple[Index, Array, Array]

_POINTS_AT_ONCE = 100_000
# A spot with more breaks than this is a map of pixels so small that two points across each will do.
_MANY_BREAKS = 120


def even_points(case: Case, tiles: Tiles) -> Iterator[Points]:
    """Weighted by the area that they stand for, as light sees it."""
    shape = Shape((len(case.axes) - 1,))
    reference, weights = gauss_rule(shape, 4)
    at = (basis(shape, 1, reference) @ tiles.points)[..., case.axes[:-1]]
    areas = np.outer(np.abs(area_vectors(case.axes, tiles.points)[:, 2]), weights)
    if case.kind != "3d":
        areas *= 2 * np.pi * at[..., 0] if case.kind == "axisymmetric" else case.parts[0].size[0]
    tile, at = np.arange(len(tiles)).repeat(len(weights)), at.reshape(-1, shape.dimension)
    for start in range(0, len(tile), _POINTS_AT_ONCE):
        some = slice(start, start + _POINTS_AT_ONCE)
        yield tile[some], at[some], areas.ravel()[some]


def within_reach(case: Case, spot: Spot, tiles: Tiles) -> Tiles:
    """Without those that lie clear of all the spot's power."""
    for axis in (0, 1) if case.kind == "3d" else ():
        breaks, along = spot.breaks(axis), tiles.points[..., axis]
        tiles = tiles.take((along.max(axis=1) > breaks[0]) & (along.min(axis=1) < breaks[-1]))
    return tiles


def spot_points(case: Case, spot: Spot, tiles: Tiles) -> Iterator[Points]:
    if case.kind == "3d":
        yield from _on_triangles(spot, tiles.points[..., :2])
        return
    found = []
    for tile, (low, high) in enumerate(np.sort(tiles.points[..., case.axes[0]]).tolist()):
        if case.kind == "axisymmetric":
            at, fraction = spot.on_ring((low, high))
        else:
            _, at, fraction = spot.on_rectangle((case.parts[0].low[0], case.parts[0].high[0]), (low, high))
            at, fraction = (at, fraction.sum(axis=0)) if len(at) == 1 else (at, fraction)
        if fraction.size:
            found.append((np.full(fraction.size, tile), at.reshape(-1, 1), fraction.ravel()))
    if found:
        tile_of, places, fractions = map(np.concatenate, zip(*found, strict=True))
        yield tile_of, places, fractions


def _on_triangles(spot: Spot, corners: Array) -> Iterator[Points]:
    across, up = spot.breaks(0), spot.breaks(1)
    is_met = (corners.max(axis=1) > (across[0], up[0])) & (corners.min(axis=1) < (across[-1], up[-1]))
    tile = np.flatnonzero(is_met.all(axis=1))
    rule = gauss_rule(box(1), 2 if len(across) > _MANY_BREAKS else 4)
    strip_tile, span, lines = _strips(corners[tile])
    strip, start, stop = _smooth_spans(spot, span, lines)
    x: Array
    if isinstance(spot, Disc):
        # With x = sin(angle), a chord's length is smooth.
        radius = spot.diameter / 2
        first, last = (np.arcsin(((end - spot.center[0]) / radius).clip(-1, 1)) for end in (start, stop))
        which, angle, weight = _gauss(first, last, gauss_rule(box(1), 6))
        x, half_chord = spot.center[0] + radius * np.sin(angle), radius * np.cos(angle)
        weight, floor, ceiling = weight * half_chord, spot.center[1] - half_chord, spot.center[1] + half_chord
    else:
        which, x, weight = _gauss(start, stop, rule)
        floor, ceiling = np.full(len(x), up[0]), np.full(len(x), up[-1])
    strip = strip[which]
    fraction = (x - span[strip, 0]) / (span[strip, 1] - span[strip, 0])
    bottom, top = np.sort(lines[strip, :, 0] + fraction[:, None] * np.diff(lines[strip])[..., 0]).T
    bottom, top = bottom.clip(floor, ceiling), top.clip(floor, ceiling)
    load = np.cumsum((1 + np.searchsorted(up, top) - np.searchsorted(up, bottom)) * len(rule[1]))
    for some in np.split(np.arange(len(x)), np.flatnonzero(np.diff(load // _POINTS_AT_ONCE)) + 1):
        owner, crossings = _between(bottom[some], top[some], up)
        column, low, high = _cut(bottom[some], top[some], owner, crossings)
        which, y, height = _gauss(low, high, rule)
        column = some[column[which]]
        fractions = weight[column] * height * spot.density(x[column], y)
        yield tile[strip_tile[strip[column]]], np.column_stack([x[column], y]), fractions


def _strips(corners: Array) -> tuple[Index, Array, Array]:
    """Triangles, cut at their middle corner in x: each piece's span of x, and y (piece, edge, end) there."""
    first, middle, last = np.take_along_axis(corners, corners[..., :1].argsort(axis=1), axis=1).swapaxes(0, 1)
    level = first[:, 1] + (last[:, 1] - first[:, 1]) * (middle[:, 0] - first[:, 0]) / (
        last[:, 0] - first[:, 0]
    )
    span = np.array([np.r_[first[:, 0], middle[:, 0]], np.r_[middle[:, 0], last[:, 0]]]).T
    lines = np.array([[np.r_[first[:, 1], y], np.r_[y, last[:, 1]]] for y in (middle[:, 1], level)])
    is_wide = span[:, 1] > span[:, 0]
    return np.tile(np.arange(len(corners)), 2)[is_wide], span[is_wide], lines.transpose(2, 0, 1)[is_wide]


def _smooth_spans(spot: Spot, span: Array, lines: Array) -> tuple[Index, Array, Array]:
    """Strips, cut at the spot's breaks in x, and where their edges cross its breaks in y or its rim."""
    across, width = spot.breaks(0), span[:, 1] - span[:, 0]
    if isinstance(spot, Disc):
        across = spot.center[0] + spot.diameter / 2 * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 7))
    cuts = [_between(span[:, 0], span[:, 1], across)]
    strip: Index
    fractions: list[tuple[Index, Array]]
    for start, end in lines.transpose(1, 2, 0):
        if isinstance(spot, Disc):
            x, y, rise = span[:, 0] - spot.center[0], start - spot.center[1], end - start
            a, b, c = width**2 + rise**2, x * width + y * rise, x**2 + y**2 - spot.diameter**2 / 4
            strip = np.flatnonzero(b**2 > a * c)
            root = np.sqrt((b**2 - a * c)[strip])
            fractions = [(strip, (way * root - b[strip]) / a[strip]) for way in (-1, 1)]
        else:
            strip, level = _between(np.minimum(start, end), np.maximum(start, end), spot.breaks(1))
            fractions = [(strip, (level - start[strip]) / (end - start)[strip])]
        cuts += [(strip, span[strip, 0] + width[strip] * fraction) for strip, fraction in fractions]
    owner, places = map(np.concatenate, zip(*cuts, strict=True))
    low, high = span.clip(across[0], across[-1]).T
    return _cut(low, high, owner, places)


def _between(low: Array, high: Array, breaks: Array) -> tuple[Index, Array]:
    """Each break inside each interval, with that interval's number."""
    first = np.searchsorted(breaks, low, side="right")
    counts = (np.searchsorted(breaks, high) - first).clip(min=0)
    owner = np.arange(len(low)).repeat(counts)
    return owner, breaks[np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]]


def _cut(low: Array, high: Array, owner: Index, places: Array) -> tuple[Index, Array, Array]:
    """The pieces of intervals that are cut at these places: each one's interval, start and end."""
    places = np.r_[low, places.clip(low[owner], high[owner]), high]
    owner = np.r_[np.arange(len(low)), owner, np.arange(len(low))]
    order = np.lexsort((places, owner))
    owner, places = owner[order], places[order]
    kept = np.flatnonzero((np.diff(owner) == 0) & (np.diff(places) > 0))
    return owner[kept], places[kept], places[kept + 1]


def _gauss(low: Array, high: Array, rule: tuple[Array, Array]) -> tuple[Index, Array, Array]:
    points, weights = rule
    places = low[:, None] + np.outer(high - low, points)
    return np.arange(len(low)).repeat(len(weights)), places.ravel(), np.outer(high - low, weights).ravel()
