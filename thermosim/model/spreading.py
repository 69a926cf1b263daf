"""A spot's power, shared out over elements."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import Footprint
from thermosim.core.arrays import Array, Index
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.basis import basis, basis_gradient, gauss_rule
from thermosim.mesh.elements import Elements, Region
from thermosim.mesh.mesh import Mesh
from thermosim.mesh.occlusion import Occlusion, Tiles, barycentric, facing_way, gathered
from thermosim.mesh.shadows import fronts, tiles_along, tiles_of
from thermosim.mesh.shape import box
from thermosim.mesh.sides import sides, spanned_nodes
from thermosim.model.spreading_boxes import box_moments
from thermosim.model.spreading_points import Points, even_points, spot_points, within_reach
from thermosim.physics.optics.spots import Disc, Spot

_NEWTON_STEPS = 4


def spot_fractions(case: Case, spot: Spot, quadrature: Quadrature) -> Array:
    """The share of a beam's power that lands at each point of a quadrature on lit facets."""
    space = quadrature.space
    mesh = space.mesh
    if mesh.lines is not None:
        return quadrature.weights_for(lambda facets: box_moments(case, spot, space, facets))
    cover = mesh.cover
    assert cover
    face = _traced_face(case, spot, mesh, cover.along)

    def moments(facets: Elements) -> Array:
        tiles = cover.split(within_reach(case, spot, fronts(mesh.axes, facets, cover.along)))[0]
        if face is None:
            points = spot_points(case, spot, tiles)
        else:
            number, outline, area = face
            is_own = facets.part[tiles.facet] == number
            tiles = gathered([tiles.take(is_own), outline.split(tiles.take(~is_own))[1]])
            points = ((tile, at, weight / area) for tile, at, weight in even_points(case, tiles))
        return _facet_moments(mesh, space.degree, facets, tiles, points)

    return quadrature.weights_for(moments)


def source_fractions(case: Case, spot: Spot, quadrature: Quadrature) -> Array:
    """As `spot_fractions`, for a source: nothing casts a shadow, and a volume takes it through its depth."""
    space, region = quadrature.space, quadrature.region
    mesh, is_volume = space.mesh, region[0].shape.dimension == len(case.axes)
    if mesh.lines is not None:
        fractions = quadrature.weights_for(lambda elements: box_moments(case, spot, space, elements))
        depths = {tuple(span) for cells in region for span in np.sort(cells.points[..., 2])[:, [0, -1]]}
        return np.asarray(fractions / (sum(high - low for low, high in depths) if is_volume else 1))
    along = tiles_along(mesh.facets)

    def moments(facets: Elements) -> Array:
        tiles = tiles_of(mesh.axes, facets, along)
        tiles = tiles.take(facing_way(mesh.axes, tiles) != 0)
        return _facet_moments(mesh, space.degree, facets, tiles, spot_points(case, spot, tiles))

    if not is_volume:
        return quadrature.weights_for(moments)
    fractions = quadrature.weights_for(lambda cells: _cell_moments(case, spot, mesh, space.degree, cells))
    parts = np.concatenate([cells.part for cells in region])
    _, seen = _seen_from_the_front(mesh, mesh.surface(np.isin(mesh.facet_parts, parts)), along)
    landed = 2 ** len(mesh.mirrors) * sum(fraction.sum() for _, _, fraction in spot_points(case, spot, seen))
    return np.asarray(fractions * (landed / fractions.sum() if landed else 0.0))


def _seen_from_the_front(mesh: Mesh, region: Region, along: int) -> tuple[Tiles, Tiles]:
    """A region's tiles that face the light, and those pieces of them that no other hides."""
    tiles = gathered([fronts(mesh.axes, facets, along) for facets in region])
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
    if not (region := mesh.surface(mesh.facet_parts == number)):
        return None
    tiles, seen = _seen_from_the_front(mesh, region, along)
    name = mesh.part_names[number]
    area = sum(weight.sum() for _, _, weight in even_points(case, seen))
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
    """A flat tile gives only a first guess of where a point is on a warped facet."""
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


def _cell_moments(case: Case, spot: Spot, mesh: Mesh, degree: int, cells: Elements) -> Array:
    """By the divergence theorem: columns from a cell's middle plane to its sides, added or taken away."""
    shape, axes = cells.shape, list(mesh.axes)
    center = shape.nodes(1).mean(axis=0)
    middle = basis(shape, cells.order, center) @ cells.points
    inverse = np.linalg.inv(basis_gradient(shape, cells.order, center) @ cells.points[..., axes])
    moments = np.zeros((len(cells), len(shape.nodes(degree))))
    for side in sides(shape):
        nodes = cells.points[:, spanned_nodes(shape, cells.order, side.shape, side.corners)]
        tiles = tiles_of(mesh.axes, replace(cells, shape=side.shape, points=nodes, inside=middle), 2)
        tiles = tiles.take(facing_way(mesh.axes, tiles) != 0)
        way = facing_way(mesh.axes, tiles)
        for tile, at, fraction in spot_points(case, spot, tiles):
            cell, corners = tiles.facet[tile], tiles.points[tile]
            height = np.vecdot(barycentric(corners[..., axes[:-1]], at), corners[..., 2]) - middle[cell, 2]
            for (step,), weight in zip(*gauss_rule(box(1), 3), strict=True):
                offset = np.column_stack([at - middle[cell][:, axes[:-1]], step * height])
                values = basis(shape, degree, center + np.einsum("px,pxa->pa", offset, inverse[cell]))
                _add(moments, cell, (weight * way[tile] * fraction * height)[:, None] * values)
    return moments


def _add(totals: Array, rows: Index, amounts: Array) -> None:
    for column in range(totals.shape[1]):
        totals[:, column] += np.bincount(rows, amounts[:, column], len(totals))
