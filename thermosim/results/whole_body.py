"""From the solved domain of a body to the whole of it in three dimensions."""

from dataclasses import dataclass, replace

import numpy as np

from thermosim.backends.solution import Field, Patch
from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.mesh.mesh import Mirror
from thermosim.mesh.reference_element import Shape

_POINTS_AROUND = {1: 48, 2: 16}


@dataclass(frozen=True)
class WholeBody:
    """A mesh whose every point copies the field's point `origin`, and turns its vectors by `turn`."""

    points: Array
    part: Index
    patches: tuple[Patch, ...]
    origin: Index
    turn: Array

    def vectors(self, solved: Array) -> Array:
        return np.asarray(np.einsum("pij,pj->pi", self.turn, solved[self.origin]))


def unturned(field: Field) -> WholeBody:
    """The solved domain as it stands."""
    count = len(field.points)
    identities = np.tile(np.eye(3), (count, 1, 1))
    return WholeBody(field.points, field.part, field.patches, np.arange(count), identities)


def whole_body(case: Case, field: Field) -> WholeBody:
    body = unturned(field)
    for mirror in field.mirrors:
        body = _mirrored(body, mirror, [case.part_number(mirror.images[part.name]) for part in case.parts])
    first = case.parts[0]
    if case.kind == "axisymmetric":
        return _revolved(body, (0.0, 0.0))
    if case.kind == "1d" and first.is_round:
        return _revolved(_extruded(body, 0, first.center[0], first.high[0]), first.center)
    for axis in sorted({0, 1} - set(case.axes), reverse=True):
        body = _extruded(body, axis, first.low[axis], first.high[axis])
    return body


def _mirrored(body: WholeBody, mirror: Mirror, partners: list[int]) -> WholeBody:
    offset = body.points[:, mirror.axis] - mirror.plane
    image_part = np.array(partners)[body.part]
    is_shared = (offset <= 1e-12 * offset.max()) & (image_part == body.part)
    copied = np.flatnonzero(~is_shared)
    image = np.arange(len(offset))
    image[copied] = len(offset) + np.arange(len(copied))
    points, turn, image_turn = body.points[copied], body.turn.copy(), body.turn[copied]
    points[:, mirror.axis] = mirror.plane - offset[copied]
    image_turn[:, mirror.axis] *= -1
    turn[is_shared, mirror.axis] = 0
    patches = [replace(own, nodes=np.concatenate([own.nodes, image[own.nodes]])) for own in body.patches]
    return WholeBody(
        np.concatenate([body.points, points]),
        np.concatenate([body.part, image_part[copied]]),
        tuple(patches),
        np.concatenate([body.origin, body.origin[copied]]),
        np.concatenate([body.turn, image_turn]),
    )


def _swept(body: WholeBody, points: Array, turn: Array, stations: Index) -> WholeBody:
    """Copies of the body at `points` (station, point, xyz), joined through `stations` (element, node)."""
    patches = []
    for patch in body.patches:
        nodes = stations[:, None, None, :] * len(body.points) + patch.nodes[None, :, :, None]
        shape = Shape((*patch.shape.factors, 1))
        patches.append(Patch(shape, patch.degree, nodes.reshape(len(stations) * len(patch.nodes), -1)))
    part, origin = np.tile(body.part, len(points)), np.tile(body.origin, len(points))
    return WholeBody(points.reshape(-1, 3), part, tuple(patches), origin, turn.reshape(-1, 3, 3))


def _extruded(body: WholeBody, axis: int, low: float, high: float) -> WholeBody:
    count = body.patches[0].degree + 1
    points = np.tile(body.points, (count, 1, 1))
    points[:, :, axis] = np.linspace(low, high, count)[:, None]
    return _swept(body, points, np.tile(body.turn, (count, 1, 1)), np.arange(count)[None])


def _revolved(body: WholeBody, center: tuple[float, float]) -> WholeBody:
    degree = body.patches[0].degree
    count = _POINTS_AROUND[degree]
    angles = np.arange(count) * 2 * np.pi / count
    rotations = np.array([[[np.cos(a), -np.sin(a), 0], [np.sin(a), np.cos(a), 0], [0, 0, 1]] for a in angles])
    axis = np.array([*center, 0.0])
    points = axis + (body.points - axis) @ rotations.swapaxes(1, 2)
    stations = np.add.outer(np.arange(0, count, degree), np.arange(degree + 1)) % count
    return _swept(body, points, rotations[:, None] @ body.turn, stations)
