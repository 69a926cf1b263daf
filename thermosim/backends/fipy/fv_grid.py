"""The finite volumes' grid lines. Every grid of a case is one base grid, with its intervals divided."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse, timeline_of
from thermosim.case.parts import SAME_LENGTH, Part
from thermosim.case.places import axis_faces
from thermosim.core.arrays import Array
from thermosim.mesh.mesh import Mirror
from thermosim.physics.materials.properties import at_room_temperature, room_conductivities
from thermosim.physics.optics.spots import Feature

# A base volume's size grows by this much for each unit of distance from where it must be small.
_GROWTH = 0.45
# Base volume sizes, as fractions of a width: at a layer's or a spot's edge, within a soft spot, and at most.
_EDGE_FRACTION = 0.08
_NECK_FRACTION = 0.04
_SOFT_FRACTION = 0.25
_LARGEST_FRACTION = 0.2
# Point probes get lines of their own, so that their error falls smoothly from grid to grid.
_MOST_PROBE_LINES = 8

Span = tuple[float, float]


@dataclass(frozen=True)
class _Fine:
    """Base volumes are no larger than `size` at `position`. It has no say outside `within`."""

    position: float
    size: float
    within: Span = (-math.inf, math.inf)


def extent(case: Case, part: Part, axis: int) -> Span:
    """A part's ends. An axisymmetric body is laid out as a slab, with the radius along x."""
    if case.kind == "axisymmetric" and axis < 2:
        return (part.inner_radius, part.radius) if axis == 0 else (0.0, 1.0)
    return part.low[axis], part.high[axis]


def folded(case: Case, mirrors: Sequence[Mirror], point: Sequence[float]) -> Array:
    """The point of the solved domain that stands for a point of the whole body."""
    found = np.array(point, dtype=float)
    if case.kind == "axisymmetric":
        found[0] = math.hypot(*point[:2])
    for mirror in mirrors:
        found[mirror.axis] = mirror.plane + abs(found[mirror.axis] - mirror.plane)
    return found


def grid_lines(case: Case, mirrors: Sequence[Mirror], division: int) -> list[Array]:
    """The lines along x, y and z. An axis that is not solved has one volume."""
    solved = {axis: _axis_lines(case, mirrors, axis, division) for axis in sorted(case.axes)}
    return [solved.get(axis, np.array(extent(case, case.parts[0], axis))) for axis in range(3)]


def _axis_lines(case: Case, mirrors: Sequence[Mirror], axis: int, division: int) -> Array:
    ends = np.sort([end for part in case.parts for end in extent(case, part, axis)])
    body = (float(ends[0]), float(ends[-1]))
    width = body[1] - body[0]
    start = next((mirror.plane for mirror in mirrors if mirror.axis == axis), body[0])
    breaks = np.r_[start, ends[(ends > start + SAME_LENGTH * width)]]
    breaks = breaks[np.r_[True, np.diff(breaks) > SAME_LENGTH * width]]
    optional = [(f.position, 0.01 * f.width) for f in _features(case, axis) if f.sharp]
    points = {float(folded(case, mirrors, probe.at)[axis]) for probe in case.probes if probe.at}
    optional += [(point, 1e-4 * width) for point in sorted(points) if len(points) <= _MOST_PROBE_LINES]
    for position, clearance in optional:
        if start < position < body[1] and np.abs(breaks - position).min() > clearance:
            breaks = np.sort(np.r_[breaks, position])
    fine = [*(_in_depth(case) if axis == 2 else _sideways(case, axis, body)), *_under_faces(case, axis)]
    largest = width * (0.5 if axis == 2 and case.kind == "3d" else _LARGEST_FRACTION)
    pieces = [_between(span, fine, largest, division) for span in pairwise(breaks.tolist())]
    return np.sort(np.concatenate([breaks, *pieces]))


def _between(span: Span, fine: Sequence[_Fine], largest: float, division: int) -> Array:
    """Lines at equal steps of the number of base volumes, counted from the span's start."""
    low, high = span
    applying = [f for f in fine if f.within[0] < (low + high) / 2 < f.within[1]]
    offsets = np.geomspace(0.01, 1e8, 300)
    near = [f.position + f.size * np.r_[-offsets, 0, offsets] for f in applying]
    x = np.unique(np.concatenate([np.linspace(low, high, 65), *near]).clip(low, high))
    middles, sizes = (x[1:] + x[:-1]) / 2, np.full(len(x) - 1, largest)
    for f in applying:
        sizes = np.minimum(sizes, f.size + _GROWTH * np.abs(middles - f.position))
    running_count = np.r_[0, np.cumsum(np.diff(x) / sizes)]
    count = division * max(math.ceil(running_count[-1] - 0.3), 1)
    return np.asarray(np.interp(np.arange(1, count) * running_count[-1] / count, running_count, x))


def _features(case: Case, axis: int) -> list[Feature]:
    if axis == 2:
        return []
    is_round = case.kind == "axisymmetric"
    return [f for spot in case.spots for f in (spot.radial_features() if is_round else spot.features(axis))]


def _feature_size(feature: Feature) -> float:
    return feature.width * (_EDGE_FRACTION if feature.sharp else _SOFT_FRACTION)


def _width(case: Case, part: Part) -> float:
    if case.kind == "axisymmetric":
        return 2 * (part.radius - part.inner_radius)
    return min(part.size[axis] for axis in case.axes[:-1])


def _steps(case: Case) -> Iterator[tuple[Part, Part, float]]:
    """Neighbours of different footprints, and the volume size where heat turns the corner between them."""
    for upper, lower in pairwise(case.parts):
        if any(extent(case, upper, axis) != extent(case, lower, axis) for axis in case.axes[:-1]):
            size = _NECK_FRACTION * min(_width(case, upper), _width(case, lower))
            wider = max(upper, lower, key=lambda part: part.area)
            yield upper, lower, max(min(size, _reach(case, wider)), size / 10)


def _reach(case: Case, part: Part) -> float:
    """A volume size that resolves the spread of heat into a layer's overhang, as a fin and in time."""
    conductivity = room_conductivities(part.material)[:2].min()
    cooling = sum(_coefficient(case, f"{part.name}.{side}") for side in ("front", "back"))
    as_a_fin = math.sqrt(conductivity * part.size[2] / cooling) if cooling else math.inf
    return min(0.3 * as_a_fin, 1.2 * _penetration(case, part, conductivity))


def _coefficient(case: Case, face: str) -> float:
    boundary = case.face_boundaries.get(face)
    return boundary.convection if boundary and isinstance(boundary.convection, float) else 0.0


def _penetration(case: Case, part: Part, conductivity: float) -> float:
    """The penetration depth √(αt), for the shortest pulse or the shortest time from a jump to a report."""
    if not case.time:
        return math.inf
    capacity = at_room_temperature(part.material.capacity)
    shortest = min(timeline_of(case, case.time).shortest_response, shortest_pulse(case))
    return math.sqrt(conductivity * shortest / capacity)


def _sideways(case: Case, axis: int, body: Span) -> Iterator[_Fine]:
    slack = SAME_LENGTH * (body[1] - body[0])
    for upper, lower, size in _steps(case):
        lows, highs = zip(extent(case, upper, axis), extent(case, lower, axis), strict=True)
        for ends, inner in ((lows, max(lows)), (highs, min(highs))):
            if abs(ends[0] - ends[1]) > slack:
                yield _Fine(inner, size)
    for feature in _features(case, axis):
        if not feature.sharp or body[0] + slack < feature.position < body[1] - slack:
            yield _Fine(feature.position, _feature_size(feature))
    if axis == 1 and any(sink.law and sink.law.varies_with_height for sink in case.sinks):
        yield from (_Fine(end, _EDGE_FRACTION * (body[1] - body[0])) for end in body)


def _in_depth(case: Case) -> Iterator[_Fine]:
    """Volumes under a step in the footprint, or under a spot, are about as deep as they are wide."""
    if case.kind == "1d":
        return

    def flattened(size: float, part: Part) -> float:
        return size / math.sqrt(max(part.material.anisotropy[:2]))

    for upper, lower, size in _steps(case):
        for part in (upper, lower):
            yield _Fine(upper.low[2], flattened(size, part), extent(case, part, 2))
    sizes = [_feature_size(feature) for axis in case.axes[:-1] for feature in _features(case, axis)]
    spotted = {face for source in case.sources if source.spot for face in case.surface(source.on)}
    if not sizes:
        return
    for part in case.parts:
        if f"{part.name}.back" in spotted:
            yield _Fine(part.low[2], flattened(min(sizes), part))
        if f"{part.name}.front" in spotted or (case.light and part is case.parts[0]):
            yield _Fine(part.high[2], flattened(min(sizes), part))


def _under_faces(case: Case, axis: int) -> Iterator[_Fine]:
    """Volumes that resolve the penetration depth, and the layer under a strongly driven side."""
    heated = {face for source in case.sources for face in case.surface(source.on)}
    for part in case.parts:
        conductivity, span = room_conductivities(part.material)[axis], extent(case, part, axis)
        depth, width = _penetration(case, part, conductivity), span[1] - span[0]
        for end, side in zip(span, axis_faces(case.kind, axis), strict=True):
            name = f"{part.name}.{side}"
            boundary, coefficient = case.face_boundaries.get(name), _coefficient(case, name)
            is_fixed = boundary is not None and boundary.temperature is not None
            is_driven = is_fixed or name in heated or coefficient * min(depth, width) > conductivity
            if axis != 2 and is_driven:
                yield _Fine(end, min(0.3 * depth, _NECK_FRACTION * width), span)
            elif axis == 2 and depth < math.inf:
                yield _Fine(end, 0.3 * depth, span)
