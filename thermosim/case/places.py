"""What the names in an `on` key stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from thermosim.case.body import SOLVED_AXES, Kind
from thermosim.case.parts import Part, numbers_of
from thermosim.core.arrays import Index
from thermosim.core.errors import InputError, suggest

if TYPE_CHECKING:
    from thermosim.mesh.labelled_body import Body

EXPOSED = "exposed"
# The faces at the low and high end of each axis.
BOX_FACES = (("left", "right"), ("lower", "upper"), ("back", "front"))
RING_FACES = ("inner", "sides")


@dataclass(frozen=True)
class Place:
    """Whole parts by name, and faces as "part.face". `exposed` adds every face's open area."""

    parts: frozenset[str]
    faces: frozenset[str]
    exposed: bool


def axis_faces(kind: Kind, axis: int) -> tuple[str, str]:
    return RING_FACES if kind == "axisymmetric" and axis == 0 else BOX_FACES[axis]


def faces_of(part: Part, kind: Kind) -> list[str]:
    names = [name for axis in SOLVED_AXES[kind] for name in axis_faces(kind, axis) if name != "inner"]
    if part.inner_radius or (kind == "axisymmetric" and not part.is_void):
        names.append("inner")
    return [f"{part.name}.{name}" for name in names]


def facing(body: "Body", names: Sequence[str], kind: Kind) -> dict[str, Index]:
    """Each part's faces, as the sides of its outline that point most nearly that way."""
    from thermosim.mesh.labelled_body import members

    is_face = body.is_outline
    if kind == "axisymmetric":
        is_face = is_face & body.vertex_points[body.side_corners, 0].any(axis=1)
    numbers = np.flatnonzero(is_face)
    normals = body.side_normals[numbers]
    # At 45°, z comes before y, and y before x, whatever the rounding.
    axis = (np.abs(normals) + 1e-6 * np.arange(3)).argmax(axis=1)
    is_high = normals[np.arange(len(axis)), axis] > 0
    codes = 6 * body.part[body.side_element[numbers]] + 2 * axis + is_high
    groups = members(codes, 6 * len(names))
    faces = [f"{name}.{face}" for name in names for along in range(3) for face in axis_faces(kind, along)]
    return {face: numbers[chosen] for face, chosen in zip(faces, groups, strict=True) if len(chosen)}


def resolve(on: Sequence[str], parts: Sequence[Part], kind: Kind, surfaces: Mapping[str, str]) -> Place:
    """The place that `on` names. `surfaces` are the faces of an imported mesh with names of their own."""
    volumes: set[str] = set()
    faces: set[str] = set()
    folded = {name.casefold(): face for name, face in surfaces.items()}
    for name in on:
        part_name, dot, face = name.rpartition(".")
        if name == EXPOSED:
            continue
        whole, owners = numbers_of(parts, name), numbers_of(parts, part_name)
        surface = surfaces.get(name) or folded.get(name.casefold())
        if whole:
            volumes.update(parts[number].name for number in whole)
        elif owners and name not in surfaces:
            for number in owners:
                faces.update(_named_faces(parts[number], face.casefold(), kind))
        elif surface:
            faces.add(surface)
        else:
            known = list(dict.fromkeys(part.written_name for part in parts))
            if parts[0].table == "region":
                raise InputError(
                    f'on = "{name}" names no surface or region. The surfaces are: '
                    f"{', '.join(dict.fromkeys(surfaces.values())) or 'none (add a [[face]])'}. "
                    f'The regions are: {", ".join(known)}, each with faces such as "{known[0]}.front".'
                )
            known += [part.name for part in parts if "[" in name]
            hint = suggest(part_name, known) if dot else suggest(name, [*known, EXPOSED])
            raise InputError(f'on = "{name}" names no part. {hint}')
    return Place(frozenset(volumes), frozenset(faces), EXPOSED in on)


def surface_of(
    place: Place, parts: Sequence[Part], kind: Kind, surfaces: Mapping[str, str]
) -> frozenset[str]:
    """The place's faces, with all those of its whole parts."""
    whole = [part for part in parts if (place.exposed and not part.is_void) or part.name in place.parts]
    named = surfaces.values() if place.exposed else ()
    return place.faces.union(named, *(faces_of(part, kind) for part in whole))


def _named_faces(part: Part, face: str, kind: Kind) -> list[str]:
    groups = {name.rpartition(".")[2]: [name] for name in faces_of(part, kind)}
    sides = [names[0] for key, names in groups.items() if key in BOX_FACES[0] + BOX_FACES[1]]
    if sides:
        groups["sides"] = sides
    if face not in groups:
        turned = " A section's first axis runs from lower to upper, and its second from back to front."
        raise InputError(
            f'on = "{part.written_name}.{face}" is not a face of this {kind} body. '
            f"The faces of {part.written_name} are: {', '.join(groups)}."
            + (turned if kind == "planar" and part.table == "region" else "")
        )
    return groups[face]
