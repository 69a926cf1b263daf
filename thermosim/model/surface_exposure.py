"""The local geometry of a cooled surface: distances from leading edges, channel gaps and view factors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import bounds
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.fem.isoparametric import measures, normals, positions
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.mesh import Elements
from thermosim.mesh.reference_element import Shape, basis, edge_rule, gauss_rule
from thermosim.model.meshing.ray_casting import distances
from thermosim.physics.convection.exposure import Exposure
from thermosim.physics.convection.laws import LEAST_CHANNEL_GRAVITY, MEAN_HEIGHT_FRACTION

_RAYS_ON_A_GRID, _RAYS_ON_ANY_MESH = 100_000, 30_000
_FEWEST_RAYS_A_FACET = 4
# Steps of a low-discrepancy additive sequence in four dimensions: powers of the root of x⁵ = x + 1.
_STRIDES = 1.1673039782614187 ** -np.arange(1.0, 5.0)
_SIDEWAYS = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
_LIFT = 1e-7
_LEVEL_WALL_FRACTION = 0.75


def exposure_of(case: Case, boundary: Boundary, surface: Quadrature) -> tuple[Exposure, list[str]]:
    """The exposure at each point of a surface, and the warnings that only the mesh can tell."""
    setting, law = replace(case.setting, length=boundary.length), boundary.law
    # Level faces, and bodies with no y axis, take the height at which a law gives its mean.
    lower = upper = np.array([MEAN_HEIGHT_FRACTION * (boundary.length or setting.height)])
    if law and law.varies_with_height and 1 in case.axes and not boundary.length:
        lower, upper = (_distances(surface, edge, lower[0]) for edge in bounds(case.parts, axis=1))
    exposure = Exposure(setting, lower, upper)
    if not (boundary.emissivity or (law and law.tells_up_from_down)):
        return exposure, []
    channels = find_channels(case, surface)
    exposure = exposure.with_normals(surface.normals.T)
    if boundary.emissivity:
        view_factor, outlook = channels.views()
        exposure = replace(exposure, view_factor=view_factor, outlook=outlook)
    if boundary.convection == "fin_channel":
        return _in_channels(case, boundary, exposure, channels)
    return exposure, []


def _in_channels(
    case: Case, boundary: Boundary, exposure: Exposure, channels: "Channels"
) -> tuple[Exposure, list[str]]:
    if not np.isfinite(channels.gaps).any():
        if boundary.gap is None:
            raise InputError(
                f'boundary "{boundary.name}": convection = "fin_channel" found no faces that look at one '
                'another. Put it on fins, give the gap, as in gap = "6 mm", or use "natural".'
            )
        length = boundary.length or case.setting.height
        return replace(exposure, gap=np.array([boundary.gap]), channel_length=length), []
    gaps = np.where(np.isfinite(channels.gaps), boundary.gap or channels.gaps, np.inf)
    exposure = replace(exposure, gap=gaps, channel_length=boundary.length or channels.length)
    if channels.axis == 1:
        return exposure, []
    if case.kind == "planar":
        return replace(exposure, channel_gravity=1.0), [
            "a planar body's fins run along x, which is level. They were cooled as if they stood upright."
        ]
    return replace(exposure, channel_gravity=LEAST_CHANNEL_GRAVITY), [
        "its fins run along x, which is level, but the fin channel law is for rising air. "
        "They were taken at 75° from the vertical. Run them along y."
    ]


def _distances(surface: Quadrature, edge: float, on_level_faces: float) -> Array:
    """Each point's distance from an edge, nudged so that the quadrature is exact for distance^(−1/4).

    A laminar coefficient has that singularity at its leading edge, and plain Gauss points lose
    some percent of the first element's heat to it.
    """
    space = surface.space

    def moments(facets: Elements) -> Array:
        distance = np.abs(facets.points[..., 1] - edge)
        is_level = np.ptp(distance, axis=1) <= 1e-12 * on_level_faces
        is_near = ~is_level & (distance.min(axis=1) < np.ptp(distance, axis=1))
        found = np.empty((len(facets), len(facets.shape.nodes(space.degree))))
        smooth = gauss_rule(facets.shape, space.degree + 3)
        for chosen, (points, weights) in ((is_near, edge_rule(facets.shape)), (~is_near, smooth)):
            some = facets.take(chosen)
            along = np.abs(positions(some, points)[..., 1] - edge).clip(min=1e-15 * on_level_faces)
            along[is_level[chosen]] = on_level_faces
            density = along**-0.25 * measures(space.mesh, some, points) * weights
            found[chosen] = density @ basis(facets.shape, space.degree, points)
        return found

    return (surface.fit_weights(moments) / surface.weights) ** -4


@dataclass(frozen=True)
class Channels:
    """Facets that look at the body itself. A wall faces another, and a floor lies between two.

    `facet_gaps` [m] is infinite outside a channel.
    """

    case: Case
    surface: Quadrature
    facet_gaps: Array
    is_wall: Mask

    @cached_property
    def gaps(self) -> Array:
        """At each point."""
        return self.facet_gaps[self.surface.owners]

    @cached_property
    def axis(self) -> int:
        """The channels run along y, unless their walls face that way."""
        weights = self.surface.weights * self.is_wall[self.surface.owners]
        return int(weights @ self.surface.normals[:, 1] ** 2 <= _LEVEL_WALL_FRACTION * weights.sum())

    @property
    def length(self) -> float:
        """The walls' extent along the channels, or the body's if the mesh does not show it."""
        setting, mesh = self.case.setting, self.surface.space.mesh
        if self.axis not in mesh.axes or not self.is_wall.any():
            return (setting.width, setting.height)[self.axis]
        spans = [np.sort(facets.points[..., self.axis])[:, [0, -1]] for facets in self.surface.region]
        ends = np.concatenate(spans)[self.is_wall]
        planes = [mirror.plane for mirror in mesh.mirrors if mirror.axis == self.axis]
        return float(2 * (ends.max() - planes[0]) if planes else np.ptp(ends))

    def views(self) -> tuple[Array, Array]:
        """Each point's view factor and outlook, as `Exposure` has them. Only channels are shaded.

        The view factor is the fraction of a facet's cosine-weighted rays that escape (quasi-Monte Carlo).
        """
        is_inside, outlook = np.isfinite(self.facet_gaps), self.surface.normals.T.copy()
        if not is_inside.any():
            return np.ones(1), outlook
        mesh = self.surface.space.mesh
        areas = np.bincount(self.surface.owners, self.surface.weights) * is_inside
        budget = _RAYS_ON_ANY_MESH if mesh.lines is None or mesh.is_revolved else _RAYS_ON_A_GRID
        by_area = np.rint(budget * areas / areas.sum())
        counts = np.maximum(by_area, _FEWEST_RAYS_A_FACET * is_inside).astype(int)
        facet = np.repeat(np.arange(len(counts)), counts)
        origins, directions = self._rays(facet)
        escapes = np.isinf(distances(self.case, mesh, origins, directions))
        escaped = np.bincount(facet, escapes, len(counts))
        # An open face's rays average 2/3 of its normal.
        sums = np.array([np.bincount(facet, escapes * way, len(counts)) for way in directions.T])
        mean = 1.5 * sums / escaped.clip(min=1)
        shaded = is_inside[self.surface.owners]
        outlook[:, shaded] = mean[:, self.surface.owners[shaded]]
        if mesh.is_revolved:
            outlook[1] = 0
        return np.where(is_inside, escaped / counts.clip(min=1), 1.0)[self.surface.owners], outlook

    def _rays(self, facet: Index) -> tuple[Array, Array]:
        """Spread evenly over these facets, and over directions as a diffuse surface emits."""
        mesh, numbers = self.surface.space.mesh, (0.5 + np.outer(np.arange(len(facet)), _STRIDES)) % 1
        origins, normal = np.empty((2, len(facet), 3))
        local = facet
        for facets in self.surface.region:
            rays = np.flatnonzero((local >= 0) & (local < len(facets)))
            reference = _on_shape(facets.shape, numbers[rays, 2:])
            origins[rays] = positions(facets.take(local[rays]), reference[:, None])[:, 0]
            normal[rays] = normals(mesh, facets, facets.shape.centroid[None])[local[rays], 0]
            local = local - len(facets)
        if self.case.kind == "planar":
            low, high = self.case.parts[0].low[0], self.case.parts[0].high[0]
            origins[:, 0] = low + (high - low) * numbers[:, 3]
        first = np.cross(normal, np.eye(3)[np.abs(normal).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        spread, angle = numbers[:, [0]], 2 * np.pi * numbers[:, [1]]
        sideways = np.cos(angle) * first + np.sin(angle) * np.cross(normal, first)
        return origins, np.sqrt(spread) * sideways + np.sqrt(1 - spread) * normal


def find_channels(case: Case, surface: Quadrature) -> Channels:
    """By rays from each facet's middle: along its normal, and along x and y both ways."""
    mesh = surface.space.mesh
    centred = [(facets, facets.shape.centroid[None]) for facets in surface.region]
    middles = np.concatenate([positions(facets, at)[:, 0] for facets, at in centred])
    normal = np.concatenate([normals(mesh, facets, at)[:, 0] for facets, at in centred])
    gaps = distances(case, mesh, middles, normal)
    is_wall = np.isfinite(gaps)
    floors = np.flatnonzero(~is_wall & (np.abs(normal[:, 2]) > 1 - 1e-6))
    origins = middles[floors] + _LIFT * case.setting.depth * normal[floors]
    reach = distances(case, mesh, origins.repeat(4, axis=0), np.tile(_SIDEWAYS, (len(floors), 1)))
    gaps[floors] = reach.reshape(-1, 2, 2).sum(axis=2).min(axis=1)
    return Channels(case, surface, gaps, is_wall)


def _on_shape(shape: Shape, square: Array) -> Array:
    """Points spread over the unit square, folded onto a facet's shape."""
    if shape.factors == (2,):
        return np.where(square.sum(axis=1, keepdims=True) > 1, 1 - square, square)
    return square[:, : shape.dimension]
