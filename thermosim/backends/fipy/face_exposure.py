"""The local geometry of boundary faces: their distances from leading edges, and their view factors."""

from dataclasses import replace

import numpy as np

from thermosim.backends.fipy.control_volumes import ControlVolumes
from thermosim.backends.fipy.fv_grid import extent
from thermosim.case.parts import bounds
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Index
from thermosim.physics.convection.exposure import Exposure
from thermosim.physics.convection.laws import MEAN_HEIGHT_FRACTION

_ACROSS = (np.arange(32) + 0.5) / 32 - 0.5


def exposure_of(volumes: ControlVolumes, boundary: Boundary, faces: Index) -> Exposure:
    case = volumes.case
    axis, side, owner = (index[faces] for index in volumes.skin)
    setting = replace(case.setting, length=boundary.length)
    mean = np.full(len(faces), MEAN_HEIGHT_FRACTION * (boundary.length or setting.height))

    def distances(edge: float) -> Array:
        """Where distance^(−1/4) has its mean over each face, or over the body for a level face."""
        if 1 not in case.axes or boundary.length:
            return mean
        near, far = np.sort(np.abs(volumes.ends[1][:, owner] - edge), axis=0)
        return np.where(axis == 1, mean, (0.75 * (far - near) / (far**0.75 - near**0.75)) ** 4)

    lower, upper = map(distances, bounds(case.parts, axis=1))
    normal = np.eye(3)[:, axis] * (2 * side - 1)
    view_factor = _view_factor(volumes, axis, side, owner)
    # What escapes from a gap leaves at a grazing angle, and so sees more of the horizon.
    outlook = normal * np.sqrt(view_factor)
    return Exposure(setting, lower, upper, normal, view_factor=view_factor, outlook=outlook)


def _view_factor(volumes: ControlVolumes, axis: Index, side: Index, owner: Index) -> Array:
    """Under an overhang, a face loses its view factor to the nearest layer that it looks straight at."""
    case, middle = volumes.case, volumes.ends[:, :, owner].mean(axis=1)
    level, nearest = volumes.ends[2, side, owner], np.full(len(owner), np.inf)
    view_factor = np.ones(len(owner))
    for part in case.parts:
        gap = np.where(side == 1, part.low[2] - level, level - part.high[2])
        x, y = (np.array(extent(case, part, a))[:, None] - middle[a] for a in (0, 1))
        faces_it = (axis == 2) & (gap > 0) & (gap < nearest) & (x.prod(axis=0) < 0) & (y.prod(axis=0) < 0)
        gap = nearest[faces_it] = gap[faces_it]
        if case.kind == "axisymmetric":
            radii = (part.inner_radius, part.radius)
            hole, disc = (_to_disc(middle[0, faces_it], gap, radius) for radius in radii)
            view_factor[faces_it] = 1 - disc + hole
        else:
            # Averaged along x, since a planar body's one volume reaches from end to end.
            across = x[:, None, faces_it] + _ACROSS[:, None] * volumes.width[0, owner[faces_it]]
            corners = [_to_corner(a / gap, abs(b) / gap) for a in abs(across) for b in y[:, faces_it]]
            view_factor[faces_it] = 1 - np.sum(corners, axis=0).mean(axis=0)
    return view_factor.clip(0, 1)


def _to_corner(a: Array, b: Array) -> Array:
    """The view factor from a point to a parallel a × b rectangle, with a corner at unit distance ahead."""
    over_a, over_b = np.hypot(1, a), np.hypot(1, b)
    return np.asarray((a / over_a * np.arctan(b / over_a) + b / over_b * np.arctan(a / over_b)) / (2 * np.pi))


def _to_disc(offset: Array, gap: Array, radius: float) -> Array:
    """The view factor from a point, at an offset from the axis, to a parallel disc on the axis."""
    distance = gap**2 + offset**2
    root = np.sqrt((gap**2 + (offset + radius) ** 2) * (gap**2 + (offset - radius) ** 2))
    return np.asarray((1 - (distance - radius**2) / root) / 2)
