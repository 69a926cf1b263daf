"""A 3d body with round parts, as wedges: curved triangles in the x–y plane, extruded along z."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import SAME_LENGTH, Part, bounds
from thermosim.case.places import BOX_FACES, facing
from thermosim.core import limits
from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements, linked_sets
from thermosim.mesh.mesh import Mirror
from thermosim.mesh.reference_element import Shape, basis
from thermosim.mesh.triangulation import TRIANGLE, Circle, Line, Sizing, triangulate
from thermosim.model.meshing.connectivity import check_connected, vented_voids
from thermosim.model.meshing.grading import first_grid
from thermosim.model.meshing.unstructured import SEALED
from thermosim.physics.optics.spots import Disc

_WEDGE = Shape((2, 1))
# An edge's length on the outline of a layer or spot, and of another part, as a fraction of its width.
_LAYER_FRACTION, _BLOCK_FRACTION = 0.2, 0.4
# Edges grow by this much for each length away from an outline.
_GROWTH = 0.9


def prisms(case: Case, mirrors: Sequence[Mirror]) -> Body:
    def is_solved(points: Array) -> Mask:
        kept = np.ones(len(points), dtype=bool)
        for mirror in mirrors:
            tolerance = SAME_LENGTH * np.ptp(bounds(case.parts, mirror.axis))
            kept &= points[:, mirror.axis] >= mirror.plane - tolerance
        return kept

    lines = [line for part in case.parts if not part.is_round for line in _box_lines(part)]
    lines += [Line(m.axis, m.plane, *bounds(case.parts, 1 - m.axis)) for m in mirrors]
    corners, nodes = triangulate(_circles(case), lines, _sizing(case), is_solved)
    middles = basis(TRIANGLE, 2, np.full(2, 1 / 3)) @ nodes
    levels = first_grid(case, mirrors, axes=(2,))[0].lines
    limits.UNKNOWNS.check(len(corners) * len(levels) / 4, "the first mesh needs over", "Use fewer parts")
    owner = np.full((len(corners), len(levels) - 1), NONE)
    for number, part in enumerate(case.parts):
        bands = slice(*np.searchsorted((levels[1:] + levels[:-1]) / 2, (part.low[2], part.high[2])))
        owner[_holds(part, middles) & is_solved(middles), bands] = number
    triangle, band = np.nonzero(owner != NONE)
    points = np.empty((len(band), nodes.shape[1], 3, 3))
    points[..., :2] = nodes[triangle, :, None]
    points[..., 2] = np.linspace(levels[band], levels[band + 1], 3, axis=1)[:, None]
    vertices = corners[triangle, :, None].astype(np.intp) * len(levels) + band[:, None, None] + np.arange(2)
    tags = np.zeros((len(band), 5), dtype=np.intp)
    flat = points.reshape(len(band), -1, 3)
    group = LabelledElements(_WEDGE, 2, vertices.reshape(-1, 6), flat, owner[triangle, band], tags)
    return _hollowed(case, Body(case.axes, (group,)), mirrors)


def _hollowed(case: Case, body: Body, mirrors: Sequence[Mirror]) -> Body:
    """With its faces named, and the elements of its voids taken out."""
    is_cut = np.zeros(len(body.side_element), dtype=bool)
    for mirror in mirrors:
        offsets = np.abs(body.vertex_points[body.side_corners, mirror.axis] - mirror.plane)
        is_cut |= offsets.max(axis=1) <= 100 * SAME_LENGTH * offsets.max()
    names, own = [part.name for part in case.parts], body.part[body.side_element]
    faces = {name: sides[~is_cut[sides]] for name, sides in facing(body, names, case.kind).items()}
    is_void = np.array([part.is_void for part in case.parts])
    for part in case.parts:
        if part.inner_radius:
            _name_the_bore(part, body, faces)
        for name in [name for name in faces if part.is_void and name.startswith(f"{part.name}.")]:
            faces[name] = np.setdiff1d(body.opposite[faces[name]], NONE)
    inner = np.flatnonzero(body.opposite != NONE)
    touching = np.unique(np.column_stack([own[inner], body.part_beyond[inner]]), axis=0)
    is_vented = vented_voids(case, touching, np.unique(own[(body.opposite == NONE) & ~is_cut]))
    faces[SEALED] = inner[(is_void & ~is_vented)[body.part_beyond[inner]]]
    body = body.named(faces)
    solid = replace(body, groups=(body.groups[0].take(~is_void[body.part]),))
    inner = np.flatnonzero(solid.opposite != NONE)
    piece = linked_sets(len(solid.part), solid.side_element[inner], solid.side_element[solid.opposite[inner]])
    check_connected(case, solid.part, piece, mirrors)
    return solid


def _name_the_bore(part: Part, body: Body, faces: dict[str, Index]) -> None:
    bore = []
    for name in (f"{part.name}.{face}" for face in BOX_FACES[0] + BOX_FACES[1]):
        if name in faces:
            sides = faces[name]
            radii = np.linalg.norm(body.vertex_points[body.side_corners[sides], :2] - part.center, axis=2)
            is_bore = (np.abs(radii - part.inner_radius) < 1e-6 * part.radius).all(axis=1)
            faces[name] = sides[~is_bore]
            bore.append(sides[is_bore])
    if bore:
        faces[f"{part.name}.inner"] = np.concatenate(bore)


def _holds(part: Part, points: Array) -> Mask:
    if part.is_round:
        radii = np.linalg.norm(points - part.center, axis=1)
        return np.asarray((radii >= part.inner_radius) & (radii < part.radius))
    return np.asarray(((points > part.low[:2]) & (points < part.high[:2])).all(axis=1))


def _box_lines(part: Part) -> Iterator[Line]:
    for axis in (0, 1):
        for corner in (part.low, part.high):
            yield Line(axis, corner[axis], part.low[1 - axis], part.high[1 - axis])


def _circles(case: Case) -> list[Circle]:
    round_parts = [part for part in case.parts if part.is_round]
    circles = [Circle(*p.center, r) for p in round_parts for r in (p.radius, p.inner_radius) if r]
    for spot in case.spots:
        if isinstance(spot, Disc):
            # A spot is integrated exactly, so it needs no sliver beside a circle that is already there.
            (x, y), radius = spot.center, spot.diameter / 2
            if all(np.hypot(x - c.x, y - c.y) + abs(radius - c.radius) > 0.05 * c.radius for c in circles):
                circles.append(Circle(x, y, radius))
    return circles


def _sizing(case: Case) -> Sizing:
    """The size function, from each outline's centre, half-widths, corner radius and edge length."""
    rows = set()
    for part in case.parts:
        if part.table == "layer":
            size = _LAYER_FRACTION * min(part.size[:2])
        else:
            size = _BLOCK_FRACTION * max(part.size[:2])
        size = max(size, 0.02 * max(part.size[:2]))
        half = (0.0, 0.0, part.radius) if part.is_round else (part.size[0] / 2, part.size[1] / 2, 0.0)
        rows.add((*part.center, *half, size))
    for spot in case.spots:
        across, up = ([feature.position for feature in spot.features(axis)] for axis in (0, 1))
        if across and up:
            width = min(feature.width for axis in (0, 1) for feature in spot.features(axis))
            halves = (np.ptp(across) / 2, np.ptp(up) / 2)
            middle = (min(across) + halves[0], min(up) + halves[1])
            rows.add((*middle, *halves, 0.0, max(2 * _LAYER_FRACTION * width, 0.1 * max(halves))))

    def size_at(points: Array) -> Array:
        found = np.full(len(points), np.inf)
        for x, y, half_width, half_height, radius, size in rows:
            beyond = np.abs(points - (x, y)) - (half_width, half_height)
            distance = np.linalg.norm(beyond.clip(min=0), axis=1) + beyond.max(axis=1).clip(max=0) - radius
            found = np.minimum(found, size + _GROWTH * np.abs(distance))
        return np.asarray(found / (case.accuracy.refinement or 1))

    return size_at
