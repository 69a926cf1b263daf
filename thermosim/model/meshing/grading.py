"""A case's first grid, fine where its temperature is likely to bend. Error control does the rest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse, timeline_of
from thermosim.case.parts import SAME_LENGTH, Part
from thermosim.case.places import axis_faces
from thermosim.core.arrays import Array
from thermosim.mesh.grid import Anchor, Axis, Grid, graded_lines
from thermosim.mesh.mesh import Mirror
from thermosim.physics.materials.properties import at_room_temperature, room_conductivities
from thermosim.physics.optics.spots import Feature, Spot

# Element size at the edge of a layer or spot, and of a block, as a fraction of its width.
_EDGE_FRACTION = 0.12
_BLOCK_EDGE_FRACTION = 0.6
_NECK_FRACTION = 0.05
# A block this many times as deep as it is thick is a fin.
_SLENDER = 3.0
# Element size across a soft spot, as a fraction of the distance over which its flux changes.
_SOFT_FRACTION = 0.5
# Below this Biot number, on the penetration depth, a cooled face needs no fine elements.
_WEAK_BIOT = 0.01
# How near an element's middle, as a fraction of its size, counts as centred.
_CENTRED = 0.1
# The first element at a spot's sharp edge: in penetration depths, and at least this fraction of the spot.
_FLASH_DEPTHS, _LEAST_FLASH_FRACTION = 1.5, 0.02


def first_grid(
    case: Case, mirrors: Sequence[Mirror], axes: Sequence[int] = (), coarsening: float = 1.0
) -> Grid:
    """Along all the solved axes, or these. `coarsening` multiplies the size of the elements at edges."""
    # Fewer dimensions cost so little that they start finer.
    refinement = (case.accuracy.refinement or 1) * (1 if case.kind == "3d" else 2)
    planes = {mirror.axis: mirror.plane for mirror in mirrors}
    response = timeline_of(case, case.time).shortest_response if case.time else None
    wanted = axes or case.axes
    return tuple(_axis(case, axis, planes.get(axis), response, refinement, coarsening) for axis in wanted)


def extent(case: Case, part: Part, axis: int) -> tuple[float, float]:
    """A part's ends along a solved axis."""
    if case.kind == "axisymmetric" and axis == 0:
        return part.inner_radius, part.radius
    return part.low[axis], part.high[axis]


def _axis(
    case: Case, axis: int, plane: float | None, response: float | None, refinement: float, coarsening: float
) -> Axis:
    solid = [end for part in case.parts if not part.is_void for end in extent(case, part, axis)]
    low, high = min(solid), max(solid)
    ends = np.sort([end for part in case.parts for end in extent(case, part, axis)]).clip(low, high)
    slack = SAME_LENGTH * (high - low)
    edges = ends[np.r_[True, np.diff(ends) > slack]]
    corners = list(edges if _ends_are_singular(case, axis) else edges[1:-1])
    if axis == 2:
        anchors = list(_depth_anchors(case))
    else:
        anchors = [a for a in _edge_anchors(case, axis) if low + slack < a.position < high - slack]
        for feature in (feature for spot in case.spots for feature in _features(case, spot, axis)):
            if feature.sharp and not low + slack < feature.position < high - slack:
                continue
            anchors.append(Anchor(feature.position, _feature_size(feature)))
            # A spot is integrated exactly, so it needs no sliver beside a line that is already there.
            if feature.sharp and np.abs(edges - feature.position).min() > 0.01 * feature.width:
                edges = np.sort(np.r_[edges, feature.position])
                corners.append(feature.position)
    of_pulse: list[Anchor] = []
    if response:
        anchors += _transient_anchors(case, axis, response)
        pulse = shortest_pulse(case)
        if pulse < response:
            of_pulse += _pulse_anchors(case, axis, pulse)
    anchors = [replace(anchor, size=coarsening * anchor.size) for anchor in dict.fromkeys(anchors + of_pulse)]
    anchors += _contact_anchors(case, axis)
    if axis == 2:
        # Never coarsened: a mesh that is far too coarse for a pulse shows no peak, and so no error.
        anchors += of_pulse
    if plane is not None:
        edges = np.r_[plane, edges[edges > plane + slack]]
    largest = math.inf if axis == 2 and case.kind == "3d" else (high - low) / 2
    lines = graded_lines(edges, anchors, largest, refinement)
    if axis != 2 and case.kind == "3d":
        lines = _cut_through_heating(case, axis, lines)
    return Axis(lines, np.array(corners))


def _cut_through_heating(case: Case, axis: int, lines: Array) -> Array:
    """With no element centred on a spot or a heated part, where the estimate's cubic would be blind."""
    heated = {face.partition(".")[0] for source in case.sources for face in case.surface(source.on)}
    centers = [spot.center[axis] for spot in case.spots]
    for center in centers + [part.center[axis] for part in case.parts if part.name in heated]:
        above = int(np.searchsorted(lines, center))
        if 0 < above < len(lines):
            fraction = (center - lines[above - 1]) / (lines[above] - lines[above - 1])
            if abs(fraction - 0.5) < _CENTRED:
                lines = np.insert(lines, above, center)
    return lines


def _ends_are_singular(case: Case, axis: int) -> bool:
    """Whether a fixed temperature or a leading edge can put a singularity on the body's outline."""
    return len(case.axes) > 1 and any(
        sink.temperature or (axis == 1 and sink.law and sink.law.varies_with_height) for sink in case.sinks
    )


def _edge_size(case: Case, part: Part) -> float:
    fraction = _EDGE_FRACTION if part.table in ("layer", "void") else _BLOCK_EDGE_FRACTION
    if case.kind == "axisymmetric":
        return fraction * 2 * (part.radius - part.inner_radius)
    return fraction * min(part.size[axis] for axis in case.axes if axis != 2)


def _is_slender(part: Part, axis: int) -> bool:
    """Whether a block is a fin, whose temperature hardly changes across this thickness."""
    return part.table in ("block", "fins") and _SLENDER * part.size[axis] < part.size[2]


def _receivers(case: Case) -> list[list[Part]]:
    """The stack of layers, or each copy's in an array."""
    layers = [part for part in case.parts if part.table == "layer"]
    copies = sorted((layer for layer in layers if layer.family), key=lambda layer: layer.shift)
    shared = [layer for layer in layers if not layer.family]
    stacks = [[*stack, *shared] for _, stack in groupby(copies, lambda layer: layer.shift)]
    return stacks or ([shared] if shared else [])


def _edge_anchors(case: Case, axis: int) -> Iterator[Anchor]:
    for part in case.parts:
        if part.table != "fins" and not any(_is_slender(part, a) for a in case.axes[:-1]):
            yield from (Anchor(end, _edge_size(case, part)) for end in extent(case, part, axis))
    for layers in _receivers(case):
        # All the heat crosses the narrowest layers, and bends within about their thickness of their edge.
        span = min((extent(case, layer, axis) for layer in layers), key=lambda ends: ends[1] - ends[0])
        thickness = sum(layer.size[2] for layer in layers if extent(case, layer, axis) == span)
        size = max(1.5 * thickness, _NECK_FRACTION * (span[1] - span[0]))
        yield from (Anchor(end, size, span) for end in span)


def _contact_anchors(case: Case, axis: int) -> Iterator[Anchor]:
    """Where a third part ties both sides of a contact together all round, a jump needs a line in between."""
    if all(part.table in ("layer", "fins") or part.is_void for part in case.parts):
        return
    for pair in case.conductances:
        spans = np.array([extent(case, case.parts[number], axis) for number in pair])
        low, high = spans[:, 0].max(), spans[:, 1].min()
        if high - low > SAME_LENGTH * np.ptp(spans):
            yield Anchor((low + high) / 2, (high - low) / 3, (low, high))


def _features(case: Case, spot: Spot, axis: int) -> list[Feature]:
    return spot.radial_features() if case.kind == "axisymmetric" else spot.features(axis)


def _feature_size(feature: Feature) -> float:
    return (_EDGE_FRACTION if feature.sharp else _SOFT_FRACTION) * feature.width


def _depth_anchors(case: Case) -> Iterator[Anchor]:
    """Elements under a step in the footprint, or under a spot, are about as deep as they are wide."""
    heated = {name for source in case.sources for name in case.place(source.on).parts}
    for part in case.parts:
        if part.name in heated and not part.material.conductivity.is_constant:
            yield _two_elements(part, axis=2)
    if case.kind == "1d":
        return

    def anchor(part: Part, z: float, width: float) -> Anchor:
        return Anchor(z, 2 * width / math.sqrt(max(part.material.anisotropy[:2])))

    for upper, lower in (pair for layers in _receivers(case)[:1] for pair in pairwise(layers)):
        if (upper.low[:2], upper.high[:2]) != (lower.low[:2], lower.high[:2]):
            yield anchor(lower, lower.high[2], min(_edge_size(case, upper), _edge_size(case, lower)))
    for part in case.parts:
        if part.table == "fins" or any(_is_slender(part, axis) for axis in case.axes[:-1]):
            yield _two_elements(part, axis=2)
        elif part.table != "layer":
            yield from (anchor(part, z, _edge_size(case, part)) for z in extent(case, part, 2))
    for spot, part, z in _targets(case):
        features = [feature for axis in case.axes[:-1] for feature in _features(case, spot, axis)]
        yield anchor(part, z, min(map(_feature_size, features)))


def _targets(case: Case) -> Iterator[tuple[Spot, Part, float]]:
    """Each spot, the part that it is aimed at, and the z of that face."""
    lit = case.parts[case.cell_parts[0]]
    yield from ((beam.spot, lit, lit.high[2]) for beam in case.beams)
    for source in case.sources:
        for name in case.surface(source.on):
            part_name, _, face = name.partition(".")
            part = case.parts[case.part_number(part_name)]
            if source.spot and face in ("front", "back"):
                yield source.spot.spot(), part, part.high[2] if face == "front" else part.low[2]


def _two_elements(part: Part, axis: int) -> Anchor:
    """Two across a part: the estimate's cubic is blind to a profile that is even across an element."""
    low, high = part.low[axis], part.high[axis]
    return Anchor((low + high) / 2, part.size[axis] / 2, (low, high))


def _transient_anchors(case: Case, axis: int, response: float) -> Iterator[Anchor]:
    """Elements no thicker than the depth √(αt) that heat reaches by the first report after a jump."""
    heated = {face for source in case.sources for face in case.surface(source.on)}
    for part in (part for part in case.parts if not part.is_void):
        conductivity, depth = room_conductivities(part.material)[axis], _penetration(part, axis, response)
        if axis == 2 and part.size[2] > depth:
            yield _two_elements(part, axis)
        for end, face in zip(extent(case, part, axis), axis_faces(case.kind, axis), strict=True):
            name = f"{part.name}.{face}"
            boundary = case.face_boundaries.get(name)
            coefficient = boundary.convection if boundary and isinstance(boundary.convection, float) else 0
            is_strong = coefficient * depth / conductivity > _WEAK_BIOT or (boundary and boundary.temperature)
            if axis == 2 or name in heated or is_strong:
                yield Anchor(end, 0.7 * depth, extent(case, part, axis))
    if axis != 2:
        yield from _flash_anchors(case, axis, response)


def _pulse_anchors(case: Case, axis: int, pulse: float) -> Iterator[Anchor]:
    """Elements no thicker than the depth that heat reaches in a pulse, under the faces where it may enter."""
    solids = [part for part in case.parts if not part.is_void]
    driven = {face for source in case.sources for face in case.surface(source.on)}
    for face, boundary in case.face_boundaries.items():
        if any(len(schedule.times) > 1 for schedule in boundary.schedules):
            driven.add(face)
    if case.light:
        driven |= {f"{case.parts[number].name}.front" for number in case.cell_parts}
    places = {
        end
        for part in solids
        for end, face in zip(extent(case, part, axis), axis_faces(case.kind, axis), strict=True)
        if f"{part.name}.{face}" in driven
    }
    # Each part has its own depth, since the heat passes through a thin film into the next.
    for part in solids:
        for at in places:
            yield Anchor(at, 0.7 * _penetration(part, axis, pulse), extent(case, part, axis))
    if axis != 2:
        yield from _flash_anchors(case, axis, pulse)


def _flash_anchors(case: Case, axis: int, response: float) -> Iterator[Anchor]:
    """In elements too wide for a spot's edge, the solution and the estimate's cubic oscillate alike."""
    for spot, part, _ in _targets(case):
        low, high = extent(case, part, axis)
        for feature in _features(case, spot, axis):
            if feature.sharp and low < feature.position < high:
                least = _LEAST_FLASH_FRACTION * feature.width
                yield Anchor(feature.position, max(_FLASH_DEPTHS * _penetration(part, axis, response), least))


def _penetration(part: Part, axis: int, time: float) -> float:
    """The thermal penetration depth √(αt) [m]."""
    capacity = at_room_temperature(part.material.capacity)
    return math.sqrt(room_conductivities(part.material)[axis] * time / capacity)
