"""Mirror planes that a case's body, heating and cooling all share."""

import numpy as np

from thermosim.case.case import Case
from thermosim.case.parts import SAME_LENGTH, Part, bounds
from thermosim.case.places import BOX_FACES, faces_of
from thermosim.mesh.mesh import Mirror


def find_mirrors(case: Case) -> tuple[Mirror, ...]:
    if not case.geometry.symmetry or case.kind == "axisymmetric" or case.imported:
        return ()
    candidates = [_body_mirror(case, axis) for axis in case.axes if axis != 2]
    return tuple(mirror for mirror in candidates if mirror and _loads_are_symmetric(case, mirror))


def _body_mirror(case: Case, axis: int) -> Mirror | None:
    parts = case.parts
    plane = sum(bounds(parts, axis)) / 2
    boxes = np.array([(part.low, part.high) for part in parts])
    slack = SAME_LENGTH * np.ptp(boxes, axis=(0, 1))
    reflected = boxes.copy()
    reflected[:, :, axis] = 2 * plane - boxes[:, ::-1, axis]
    partners = []
    for part, image in zip(parts, reflected, strict=True):
        found = np.flatnonzero((np.abs(boxes - image) <= slack).all(axis=(1, 2)))
        if len(found) != 1 or _traits(parts[found[0]]) != _traits(part):
            return None
        partners.append(int(found[0]))
    for (first, second), conductance in case.conductances.items():
        one, other = sorted((partners[first], partners[second]))
        if case.conductances.get((one, other)) != conductance:
            return None
    # Where parts overlap the later one wins, so their images must come in the same order.
    for first, partner in enumerate(partners):
        later = boxes[first + 1 :][np.less(partners[first + 1 :], partner)]
        overlap = np.minimum(later[:, 1], boxes[first, 1]) - np.maximum(later[:, 0], boxes[first, 0])
        if (overlap > slack).all(axis=1).any():
            return None
    low, high = BOX_FACES[axis]
    images = {}
    for part, partner in zip(parts, partners, strict=True):
        images[part.name] = parts[partner].name
        for name in faces_of(part, case.kind):
            face = name.rpartition(".")[2]
            opposite = {low: high, high: low}.get(face, face)
            images[name] = f"{parts[partner].name}.{opposite}"
    return Mirror(axis, plane, images)


def _traits(part: Part) -> tuple[object, ...]:
    return part.material, part.absorptance, part.is_round, part.inner_radius, part.is_void


def _loads_are_symmetric(case: Case, mirror: Mirror) -> bool:
    for face, boundary in case.face_boundaries.items():
        if case.face_boundaries.get(mirror.images[face]) is not boundary:
            return False
        if not boundary.is_symmetric(case.environment, mirror.axis, mirror.plane, face):
            return False
    for source in case.sources:
        place = case.place(source.on)
        names = place.parts | place.faces
        if {mirror.images[name] for name in names} != names:
            return False
    if case.cell and not case.cell.is_symmetric(mirror.axis):
        return False
    cells = {case.parts[number].name for number in case.cell_parts}
    if case.cell and {mirror.images[name] for name in cells} != cells:
        return False
    # A source's spot must be its own image. The beams of an array need only be one another's.
    groups = [[source.spot.spot()] for source in case.sources if source.spot]
    for start in {beam.start for beam in case.beams}:
        groups.append([beam.spot for beam in case.beams if beam.start == start])
    slack = SAME_LENGTH * np.ptp(bounds(case.parts, mirror.axis))
    for spots in groups:
        offsets = np.sort([spot.center[mirror.axis] - mirror.plane for spot in spots])
        if not spots[0].is_symmetric(mirror.axis) or np.abs(offsets + offsets[::-1]).max() > 2 * slack:
            return False
    return True
