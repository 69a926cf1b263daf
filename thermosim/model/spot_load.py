"""The load vector of a spot of light or heat: bᵢ = ∫ q φᵢ dA, where q [1/m²] is its flux for unit power.

Gauss points would miss a small spot or a sharp edge. So each element is cut wherever q is not smooth, its
moments ∫ q φᵢ are integrated piece by piece, and weights at the Gauss points are fitted to them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import Footprint
from thermosim.core.arrays import Array, Index
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.mesh.elements import Elements, Region, joined
from thermosim.mesh.mesh import Mesh
from thermosim.mesh.occlusion import Occlusion, Tiles, barycentric, fronts, tiles_along, tiles_of
from thermosim.mesh.reference_element import Shape, basis, basis_gradient, gauss_rule, sides, spanned_nodes
from thermosim.physics.optics.spots import Disc, Spot

# Each point's tile, its place (point, axis) on the solved axes other than z, and its weight.
Points = tuple[Index, Array, Array]

_POINTS_AT_ONCE = 100_000
# A spot with more breaks than this is a map of pixels so small that two points across each will do.
_MANY_BREAKS = 120
_NEWTON_STEPS = 4
_LINE = Shape((1,))


def spot_fractions(case: Case, spot: Spot, quadrature: Quadrature) -> Array:
    """The fraction of a beam's power that lands at each point of a quadrature on lit facets."""
    space = quadrature.space
    mesh = space.mesh
    if mesh.lines is not None:
        return quadrature.fit_weights(lambda facets: _box_moments(case, spot, space, facets))
    occlusion = mesh.occlusion
    assert occlusion
    face = _traced_face(case, spot, mesh, occlusion.along)

    def moments(facets: Elements) -> Array:
        tiles = occlusion.split(_within_reach(case, spot, fronts(mesh.axes, facets, occlusion.along)))[0]
        if face is None:
            points = _spot_points(case, spot, tiles)
        else:
            number, outline, area = face
            is_own = facets.part[tiles.facet] == number
            tiles = joined([tiles.take(is_own), outline.split(tiles.take(~is_own))[1]])
            points = ((tile, at, weight / area) for tile, at, weight in _even_points(case, tiles))
        return _facet_moments(mesh, space.degree, facets, tiles, points)

    return quadrature.fit_weights(moments)


def source_fractions(case: Case, spot: Spot, quadrature: Quadrature) -> Array:
    """As `spot_fractions`, for a source: nothing casts a shadow, and a volume takes it through its depth."""
    space, region = quadrature.space, quadrature.region
    mesh, is_volume = space.mesh, region[0].shape.dimension == len(case.axes)
    if mesh.lines is not None:
        fractions = quadrature.fit_weights(lambda elements: _box_moments(case, spot, space, elements))
        depths = {tuple(span) for group in region for span in np.sort(group.points[..., 2])[:, [0, -1]]}
        return np.asarray(fractions / (sum(high - low for low, high in depths) if is_volume else 1))
    along = tiles_along(mesh.facets)

    def moments(facets: Elements) -> Array:
        tiles = tiles_of(mesh.axes, facets, along)
        tiles = tiles.take(tiles.facing() != 0)
        return _facet_moments(mesh, space.degree, facets, tiles, _spot_points(case, spot, tiles))

    if not is_volume:
        return quadrature.fit_weights(moments)
    fractions = quadrature.fit_weights(lambda group: _volume_moments(case, spot, mesh, space.degree, group))
    parts = np.concatenate([group.part for group in region])
    _, seen = _seen_from_the_front(mesh, mesh.surface(np.isin(mesh.facet_parts, parts)), along)
    landed = 2 ** len(mesh.mirrors) * sum(fraction.sum() for _, _, fraction in _spot_points(case, spot, seen))
    return np.asarray(fractions * (landed / fractions.sum() if landed else 0.0))


def _seen_from_the_front(mesh: Mesh, region: Region, along: int) -> tuple[Tiles, Tiles]:
    """A region's tiles that face the light, and those pieces of them that no other hides."""
    tiles = joined([fronts(mesh.axes, facets, along) for facets in region])
    return tiles, Occlusion(mesh.axes, tiles.points, along).split(tiles)[0]


def _traced_face(case: Case, spot: Spot, mesh: Mesh, along: int) -> tuple[int, Occlusion, float] | None:
    """If the spot is just a part's face: that part, its outline as the mesh has it, and its whole area."""
    if isinstance(spot, Footprint):
        number = case.part_number(spot.part)
    else:
        discs = [n for n in case.cell_parts if isinstance(spot, Disc) and spot == case.parts[n].outline]
        if not discs:
            return None
        number = discs[0]
    region = mesh.surface(mesh.facet_parts == number)
    if not region:
        return None
    tiles, seen = _seen_from_the_front(mesh, region, along)
    name = mesh.part_names[number]
    area = sum(weight.sum() for _, _, weight in _even_points(case, seen))
    area *= 2 ** sum(mirror.images[name] == name for mirror in mesh.mirrors)
    if isinstance(spot, Disc) and not math.isclose(area, math.pi * spot.diameter**2 / 4, rel_tol=1e-3):
        return None
    raised = tiles.points.copy()
    raised[..., 2] = max(part.high[2] + part.size[2] for part in case.parts) + np.abs(raised).max()
    return number, Occlusion(mesh.axes, raised, along), area


def _facet_moments(
    mesh: Mesh, degree: int, facets: Elements, tiles: Tiles, points: Iterator[Points]
) -> Array:
    """The integrals (facet, node) against the basis, from points on the facets' tiles."""
    across, shape = list(mesh.axes[:-1]), facets.shape
    is_flat = ~facets.is_curved & (len(shape.factors) == 1)
    moments = np.zeros((len(facets), len(shape.nodes(degree))))
    for tile, at, fraction in points:
        weights = barycentric(tiles.points[tile][..., across], at)
        facet, reference = tiles.facet[tile], np.einsum("pc,pca->pa", weights, tiles.reference[tile])
        warped = np.flatnonzero(~is_flat[facet])
        reference[warped] = _corrected(facets, facet[warped], across, at[warped], reference[warped])
        _add(moments, facet, fraction[:, None] * basis(shape, degree, reference))
    return np.asarray(moments * 2 ** len(mesh.mirrors))


def _corrected(facets: Elements, facet: Index, across: list[int], at: Array, reference: Array) -> Array:
    """Reference points on warped facets, by Newton's method from the flat tile's first guess."""
    offsets = facets.points[facet][..., across] - at[:, None]
    for _ in range(1 if facets.order > 1 and len(facets.shape.factors) == 1 else _NEWTON_STEPS):
        miss = np.einsum("pn,pnx->px", basis(facets.shape, facets.order, reference), offsets)
        if np.abs(miss).max(initial=0) <= 1e-10 * np.abs(offsets).max(initial=0):
            break
        jacobian = (basis_gradient(facets.shape, facets.order, reference) @ offsets).swapaxes(1, 2)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(len(across))
        step = np.linalg.solve(jacobian, miss[..., None])[..., 0]
        # Seen edge on, a facet has no inverse to speak of, and takes next to no light.
        reference = reference - np.where(np.abs(step).max(axis=1, keepdims=True) < 0.3, step, 0)
    return reference


def _volume_moments(case: Case, spot: Spot, mesh: Mesh, degree: int, group: Elements) -> Array:
    """The moments of elements, by the divergence theorem: signed columns from the middle to each side."""
    shape, axes = group.shape, list(mesh.axes)
    center = shape.centroid
    middle = basis(shape, group.order, center) @ group.points
    inverse = np.linalg.inv(basis_gradient(shape, group.order, center) @ group.points[..., axes])
    moments = np.zeros((len(group), len(shape.nodes(degree))))
    for side in sides(shape):
        nodes = group.points[:, spanned_nodes(shape, group.order, side.shape, side.corners)]
        tiles = tiles_of(mesh.axes, replace(group, shape=side.shape, points=nodes, inside=middle), 2)
        tiles = tiles.take(tiles.facing() != 0)
        way = tiles.facing()
        for tile, at, fraction in _spot_points(case, spot, tiles):
            element, corners = tiles.facet[tile], tiles.points[tile]
            height = np.vecdot(barycentric(corners[..., axes[:-1]], at), corners[..., 2]) - middle[element, 2]
            for (step,), weight in zip(*gauss_rule(_LINE, 3), strict=True):
                offset = np.column_stack([at - middle[element][:, axes[:-1]], step * height])
                values = basis(shape, degree, center + np.einsum("px,pxa->pa", offset, inverse[element]))
                _add(moments, element, (weight * way[tile] * fraction * height)[:, None] * values)
    return moments


def _add(totals: Array, rows: Index, values: Array) -> None:
    for column in range(totals.shape[1]):
        totals[:, column] += np.bincount(rows, values[:, column], len(totals))


def _box_moments(case: Case, spot: Spot, space: Space, elements: Elements) -> Array:
    """The moments of a grid's faces normal to z. Those of its boxes are the same, times the depth."""
    degree, low, high = space.degree, elements.points.min(axis=1), elements.points.max(axis=1)
    footprints, which = np.unique(np.c_[low[:, :2], high[:, :2]], axis=0, return_inverse=True)
    is_met = np.ones(len(footprints), dtype=bool)
    for axis in (0, 1) if case.kind == "3d" else ():
        breaks = spot.breaks(axis)
        is_met &= (footprints[:, axis] < breaks[-1]) & (footprints[:, 2 + axis] > breaks[0])
    flat = np.zeros((len(footprints), (degree + 1) ** (len(case.axes) - 1)))
    for number in np.flatnonzero(is_met):
        flat[number] = _footprint_moments(case, spot, degree, *footprints[number])
    flat *= 2 ** len(space.mesh.mirrors)
    if elements.shape.dimension < len(case.axes):
        return np.asarray(flat[which])
    points, weights = gauss_rule(_LINE, degree)
    through = np.outer(high[:, 2] - low[:, 2], weights @ _line_basis(degree, points[:, 0]))
    return np.asarray(flat[which][:, :, None] * through[:, None, :]).reshape(len(elements), -1)


def _line_basis(degree: int, points: Array) -> Array:
    return basis(_LINE, degree, points[..., None])


def _footprint_moments(
    case: Case, spot: Spot, degree: int, x0: float, y0: float, x1: float, y1: float
) -> Array:
    """The spot's integral against each basis function of a footprint's solved axes."""
    part = case.parts[0]
    if case.kind == "axisymmetric":
        radius, fraction = spot.on_ring((x0, x1))
        return fraction @ _line_basis(degree, (radius - x0) / (x1 - x0))
    if case.kind == "1d" and part.is_round:
        return np.array([spot.on_ring((0.0, part.radius))[1].sum()])
    if case.kind != "3d":
        x0, x1 = part.low[0], part.high[0]
    if case.kind == "1d":
        return np.array([spot.on_rectangle((x0, x1), (part.low[1], part.high[1]))[2].sum()])
    x, y, fraction = spot.on_rectangle((x0, x1), (y0, y1))
    if not fraction.size:
        return np.zeros((degree + 1) ** (len(case.axes) - 1))
    along_y = (fraction[:, None, :] @ _line_basis(degree, (y - y0) / (y1 - y0)))[:, 0]
    if case.kind == "planar":
        return np.asarray(along_y.sum(axis=0))
    return np.asarray(_line_basis(degree, (x[:, 0] - x0) / (x1 - x0)).T @ along_y).ravel()


def _even_points(case: Case, tiles: Tiles) -> Iterator[Points]:
    """Gauss points on tiles, weighted by the projected area that they stand for."""
    shape = Shape((len(case.axes) - 1,))
    reference, weights = gauss_rule(shape, 4)
    at = (basis(shape, 1, reference) @ tiles.points)[..., case.axes[:-1]]
    areas = np.outer(tiles.projected_areas(), shape.dimension * weights)
    if case.kind != "3d":
        areas *= 2 * np.pi * at[..., 0] if case.kind == "axisymmetric" else case.parts[0].size[0]
    tile, at = np.arange(len(tiles)).repeat(len(weights)), at.reshape(-1, shape.dimension)
    for start in range(0, len(tile), _POINTS_AT_ONCE):
        some = slice(start, start + _POINTS_AT_ONCE)
        yield tile[some], at[some], areas.ravel()[some]


def _within_reach(case: Case, spot: Spot, tiles: Tiles) -> Tiles:
    """Without those that lie clear of all the spot's power."""
    for axis in (0, 1) if case.kind == "3d" else ():
        breaks, along = spot.breaks(axis), tiles.points[..., axis]
        tiles = tiles.take((along.max(axis=1) > breaks[0]) & (along.min(axis=1) < breaks[-1]))
    return tiles


def _spot_points(case: Case, spot: Spot, tiles: Tiles) -> Iterator[Points]:
    """Points on tiles, weighted by the fraction of the spot's power that they stand for."""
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
    rule = gauss_rule(_LINE, 2 if len(across) > _MANY_BREAKS else 4)
    strip_tile, span, lines = _strips(corners[tile])
    strip, start, stop = _smooth_spans(spot, span, lines)
    x: Array
    if isinstance(spot, Disc):
        # With x = sin(angle), a chord's length is smooth.
        radius = spot.diameter / 2
        first, last = (np.arcsin(((end - spot.center[0]) / radius).clip(-1, 1)) for end in (start, stop))
        which, angle, weight = _gauss(first, last, gauss_rule(_LINE, 6))
        x, half_chord = spot.center[0] + radius * np.sin(angle), radius * np.cos(angle)
        weight, floor, ceiling = weight * half_chord, spot.center[1] - half_chord, spot.center[1] + half_chord
    else:
        which, x, weight = _gauss(start, stop, rule)
        floor, ceiling = np.full(len(x), up[0]), np.full(len(x), up[-1])
    strip = strip[which]
    fraction = (x - span[strip, 0]) / (span[strip, 1] - span[strip, 0])
    bottom, top = np.sort(lines[strip, :, 0] + fraction[:, None] * np.diff(lines[strip])[..., 0]).T
    bottom, top = bottom.clip(floor, ceiling), top.clip(floor, ceiling)
    counts = np.cumsum((1 + np.searchsorted(up, top) - np.searchsorted(up, bottom)) * len(rule[1]))
    for some in np.split(np.arange(len(x)), np.flatnonzero(np.diff(counts // _POINTS_AT_ONCE)) + 1):
        owner, crossings = _between(bottom[some], top[some], up)
        column, low, high = _cut(bottom[some], top[some], owner, crossings)
        which, y, height = _gauss(low, high, rule)
        column = some[column[which]]
        fractions = weight[column] * height * spot.density(x[column], y)
        yield tile[strip_tile[strip[column]]], np.column_stack([x[column], y]), fractions


def _strips(corners: Array) -> tuple[Index, Array, Array]:
    """Triangles, cut at their middle corner in x: each piece's span of x, and y (piece, edge, end) there."""
    first, middle, last = np.take_along_axis(corners, corners[..., :1].argsort(axis=1), axis=1).swapaxes(0, 1)
    run, rise = (last - first).T
    level = first[:, 1] + rise * (middle[:, 0] - first[:, 0]) / run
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
