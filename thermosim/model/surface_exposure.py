"""Where each point of a cooled surface stands in the flow and under the sky."""

from dataclasses import replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import bounds
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.fem.geometry import measures, positions
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.basis import basis, edge_rule, gauss_rule
from thermosim.mesh.mesh import Elements
from thermosim.model.channels import Channels, find_channels
from thermosim.physics.convection.exposure import Exposure
from thermosim.physics.convection.laws import LEAST_CHANNEL_GRAVITY, MEAN_HEIGHT_FRACTION


def exposure_of(case: Case, boundary: Boundary, surface: Quadrature) -> tuple[Exposure, list[str]]:
    """With the warnings that only the mesh can tell."""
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
    case: Case, boundary: Boundary, exposure: Exposure, channels: Channels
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

    return (surface.weights_for(moments) / surface.weights) ** -4
