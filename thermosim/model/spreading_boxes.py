"""A spot's integrals against the basis of boxes, which are products of lines."""

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array
from thermosim.fem.space import Space
from thermosim.mesh.basis import gauss_rule, line_basis
from thermosim.mesh.elements import Elements
from thermosim.mesh.shape import box
from thermosim.physics.optics.spots import Spot


def box_moments(case: Case, spot: Spot, space: Space, elements: Elements) -> Array:
    """On faces normal to z. Through cells the spot shines, and the result is that times the depth."""
    degree, low, high = space.degree, elements.points.min(axis=1), elements.points.max(axis=1)
    footprints, which = np.unique(np.c_[low[:, :2], high[:, :2]], axis=0, return_inverse=True)
    is_met = np.ones(len(footprints), dtype=bool)
    for axis in (0, 1) if case.kind == "3d" else ():
        breaks = spot.breaks(axis)
        is_met &= (footprints[:, axis] < breaks[-1]) & (footprints[:, 2 + axis] > breaks[0])
    flat = np.zeros((len(footprints), (degree + 1) ** (len(case.axes) - 1)))
    for number in np.flatnonzero(is_met):
        flat[number] = 2 ** len(space.mesh.mirrors) * _footprint_moments(
            case, spot, degree, *footprints[number]
        )
    if elements.shape.dimension < len(case.axes):
        return np.asarray(flat[which])
    points, weights = gauss_rule(box(1), degree)
    through = np.outer(high[:, 2] - low[:, 2], weights @ line_basis(degree, points[:, 0]))
    return np.asarray(flat[which][:, :, None] * through[:, None, :]).reshape(len(elements), -1)


def _footprint_moments(
    case: Case, spot: Spot, degree: int, x0: float, y0: float, x1: float, y1: float
) -> Array:
    """The spot's integral against each basis function of a footprint's solved axes."""
    part = case.parts[0]
    if case.kind == "axisymmetric":
        radius, fraction = spot.on_ring((x0, x1))
        return fraction @ line_basis(degree, (radius - x0) / (x1 - x0))
    if case.kind == "1d" and part.is_round:
        return np.array([spot.on_ring((0.0, part.radius))[1].sum()])
    if case.kind != "3d":
        x0, x1 = part.low[0], part.high[0]
    if case.kind == "1d":
        return np.array([spot.on_rectangle((x0, x1), (part.low[1], part.high[1]))[2].sum()])
    x, y, fraction = spot.on_rectangle((x0, x1), (y0, y1))
    if not fraction.size:
        return np.zeros((degree + 1) ** (len(case.axes) - 1))
    along_y = (fraction[:, None, :] @ line_basis(degree, (y - y0) / (y1 - y0)))[:, 0]
    if case.kind == "planar":
        return np.asarray(along_y.sum(axis=0))
    return np.asarray(line_basis(degree, (x[:, 0] - x0) / (x1 - x0)).T @ along_y).ravel()
