"""An imported mesh as a case's body: in metres, on the product's axes, with parts and named faces."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermosim.case.body import SOLVED_AXES, BodyTables, Geometry, MeshFace, MeshRegion
from thermosim.case.material import find_material
from thermosim.case.parts import Part, Vector, lit_parts
from thermosim.case.places import facing
from thermosim.core import limits
from thermosim.core.arrays import Index
from thermosim.core.errors import InputError, located
from thermosim.mesh.labelled_body import NONE, Body, members
from thermosim.mesh.occlusion import covered_area, front_areas
from thermosim.physics.materials.properties import Material
from thermosim.readers.meshes.imported_mesh import WHOLE, ImportedMesh

# Coordinates that differ by less than this fraction of the largest are equal. Files may hold 32-bit floats.
_ROUNDING = 1e-6
_MOST_LISTED = 40


@dataclass(frozen=True)
class Imported:
    """An imported body. `surfaces` takes each name or number that `on` may use to the face's name."""

    body: Body
    parts: tuple[Part, ...]
    surfaces: dict[str, str]
    warnings: tuple[str, ...]
    is_first_order: bool


def import_mesh(tables: BodyTables, is_lit: bool, cell_layer: str | None) -> Imported:
    mesh, unit = tables.geometry.mesh, tables.geometry.unit
    assert mesh and unit
    limits.PARTS.check(len(tables.regions), "the body has")
    owner = _owners(tables.regions, mesh)
    body = _placed(mesh.body.with_parts(owner), unit, SOLVED_AXES[tables.kind])
    if tables.kind == "axisymmetric":
        body = _beside_the_axis(body, "xyz"[mesh.body.axes[0]])
    names = [region.name for region in tables.regions]
    taken = [*names, "exposed"]
    own = {f"surface {name}" if name in taken else name: sides for name, sides in mesh.surfaces.items()}
    aliases = {number: name for number, name in mesh.surface_names.items() if name in own}
    aliases |= {name: f"surface {name}" for name in mesh.surfaces if name not in own and name != "exposed"}
    for face in tables.faces:
        with located(f'face "{face.name}"'):
            if face.name in [*own, *names, "exposed"]:
                raise InputError("name is already in use. Choose another.")
            own[face.name] = _selected(face, mesh.body, unit, owner, names)
    faces = facing(body, names, tables.kind)
    warnings = [f"{mesh.path.name}: {warning}" for warning in mesh.warnings]
    warnings += _region_warnings(tables.regions, mesh, owner)
    parts = list(_parts(tables, body, warnings))
    for number in lit_parts(parts, cell_layer) if is_lit else ():
        area = covered_area(body, number, tables.kind == "axisymmetric")
        if area:
            depth = parts[number].size[0] if tables.kind == "planar" else 1.0
            parts[number] = replace(parts[number], front_area=area * depth)
    surfaces = aliases | {name: name for name in own}
    return Imported(body.named(faces | own), tuple(parts), surfaces, tuple(warnings), mesh.is_first_order)


def on_body_axes(
    point: Vector, probes: Sequence[Vector], geometry: Geometry, parts: Sequence[Part]
) -> Vector:
    """A probe's point on the product's axes. A section's own are meant, unless a probe shows otherwise."""
    mesh, axes = geometry.mesh, SOLVED_AXES[geometry.solved_kind]
    if mesh is None or mesh.body.axes == axes:
        return point
    first, second = mesh.body.axes
    flat, unsolved = 3 - first - second, 3 - sum(axes)
    plane = mesh.body.groups[0].points[0, 0, flat] * (geometry.unit or 1)
    slack = _ROUNDING * max(part.size[axis] for part in parts for axis in axes)
    if point[unsolved] == 0 and any(at[unsolved] == 0 and abs(at[flat] - plane) > slack for at in probes):
        return point
    if geometry.solved_kind == "axisymmetric":
        return point[first], point[flat] - plane, point[second]
    return 0.0, point[first], point[second]


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(f'"{name}"' for name in names[:_MOST_LISTED]) or "none"
    return shown + (f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")


def _owners(regions: Sequence[MeshRegion], mesh: ImportedMesh) -> Index:
    """The part of each element. Where groups overlap, the later region has it."""
    groups = mesh.unlisted | mesh.regions
    owner = np.full(len(mesh.body.part), NONE)
    for number, region in enumerate(regions):
        for group in region.group or [region.name]:
            name = _group_named(group, mesh)
            # A file that names no region leaves no doubt, if the case has just one.
            if name is None and len(regions) == 1 and not region.group:
                name = _nameless_whole(mesh)
            if name is None:
                raise InputError(
                    f'region "{region.name}": {mesh.path.name} has no region "{group}". '
                    f"Name one of its regions: {listed(list(mesh.regions))}."
                )
            owner[groups[name]] = number
    if (owner == NONE).any():
        bare = [name for name, elements in mesh.regions.items() if (owner[elements] == NONE).any()]
        bare = [name for name in bare if (owner[mesh.regions[name]] == NONE).all()] or bare
        raise InputError(
            f"region: in {mesh.path.name}, no material is given for region {listed(bare)}. "
            f'Add a [[region]] with name = "{bare[0]}" and a material.'
        )
    emptied = np.setdiff1d(np.arange(len(regions)), owner)
    if emptied.size:
        name = regions[emptied[0]].name
        raise InputError(f'region "{name}": later regions take all its elements. List it after them.')
    return owner


def _group_named(written: str, mesh: ImportedMesh) -> str | None:
    """The file's name for a group. Listed regions go first, and an exact name before one in another case."""
    for names in (mesh.regions, mesh.unlisted):
        folded = {name.casefold(): name for name in names}
        known = folded | mesh.region_names | {name: name for name in names}
        found = known.get(written) or known.get(written.casefold())
        if found:
            return found
    return None


def _nameless_whole(mesh: ImportedMesh) -> str | None:
    if WHOLE in mesh.unlisted:
        return WHOLE
    return next(filter(str.isdecimal, mesh.regions), None) if len(mesh.regions) == 1 else None


def _region_warnings(regions: Sequence[MeshRegion], mesh: ImportedMesh, owner: Index) -> Iterator[str]:
    materials: dict[int, dict[str, str]] = defaultdict(dict)
    for name, material in mesh.materials.items():
        for number in np.unique(owner[mesh.regions[name]]).tolist():
            materials[number][material.casefold()] = material
    for number, region in enumerate(regions):
        if len(materials[number]) > 1:
            yield (
                f'Region "{region.name}" has one material, where {mesh.path.name} has '
                f"{listed(list(materials[number].values()))}. "
                "To keep them apart, make a [[region]] of each name."
            )
        for group in region.group or [region.name]:
            if _group_named(group, mesh) in mesh.face_sets:
                yield (
                    f'Region "{region.name}": in {mesh.path.name}, "{group}" looks like a face set. As a '
                    "region it is the volume of the elements that touch that face. If the face is meant, "
                    f'remove the [[region]], and write on = "{group}".'
                )


def _placed(body: Body, unit: float, axes: tuple[int, ...]) -> Body:
    move = np.zeros((3, 3))
    move[body.axes, axes] = unit
    return Body(axes, tuple(replace(elements, points=elements.points @ move) for elements in body.groups))


def _beside_the_axis(body: Body, radius: str) -> Body:
    """The body, with the nodes that rounding has left beside the axis moved onto it."""
    slack = _ROUNDING * max(np.abs(elements.points[..., 0]).max() for elements in body.groups)
    for elements in body.groups:
        if elements.points[..., 0].min() < -slack:
            raise InputError(
                f"geometry: an axisymmetric mesh has its radius along {radius}, but this one reaches below "
                f'{radius} = 0. Mesh only the half beside the axis, or set kind = "planar".'
            )
        elements.points[elements.points[..., 0] < slack, 0] = 0
    return body


def _selected(face: MeshFace, body: Body, unit: float, owner: Index, names: list[str]) -> Index:
    """The sides that lie wholly in a face's plane or box. Only a plane finds those between parts."""
    corners = unit * body.vertex_points[body.side_corners]
    spans = [(axis, span) for axis, span in enumerate((face.x, face.y, face.z)) if span]
    has_plane = any(low == high and axis in body.axes for axis, (low, high) in spans)
    chosen = body.with_parts(owner).is_outline if has_plane else body.opposite == NONE
    for axis, (low, high) in spans:
        slack = _ROUNDING * np.abs(corners[..., axis if axis in body.axes else slice(None)]).max()
        along = corners[..., axis]
        chosen = chosen & ((along >= low - slack) & (along <= high + slack)).all(axis=1)
    if face.part:
        unknown = [name for name in face.part if name not in names]
        if unknown:
            raise InputError(f'part = "{unknown[0]}" names no region. Choose from: {listed(names)}.')
        chosen &= np.isin(owner[body.side_element], [names.index(name) for name in face.part])
    if not chosen.any():
        ends = zip("xyz", 1e3 * corners.min(axis=(0, 1)), 1e3 * corners.max(axis=(0, 1)), strict=True)
        extent = ", ".join(f"{axis} from {low:g} to {high:g}" for axis, low, high in ends)
        raise InputError(
            f"holds no whole side of an element. The mesh has {extent} mm. Move it, or widen it."
        )
    return np.flatnonzero(chosen)


def _parts(tables: BodyTables, body: Body, warnings: list[str]) -> Iterator[Part]:
    depth = tables.geometry.depth or 1.0
    is_round = tables.kind == "axisymmetric"
    areas = front_areas(body, len(tables.regions), is_round)
    lows = np.concatenate([elements.points.min(axis=1) for elements in body.groups])
    highs = np.concatenate([elements.points.max(axis=1) for elements in body.groups])
    by_part = members(body.part, len(areas))
    for region, elements, area in zip(tables.regions, by_part, areas.tolist(), strict=True):
        with located(f'region "{region.name}"'):
            material = _turned(tables, find_material(region.material, tables.materials), warnings)
        low, high, bore = lows[elements].min(axis=0), highs[elements].max(axis=0), 0.0
        if tables.kind == "planar":
            low[0], high[0] = -depth / 2, depth / 2
            area *= depth
        elif tables.kind == "axisymmetric":
            bore, radius = float(low[0]), high[0]
            low[:2], high[:2] = -radius, radius
        ends = (tuple(low.tolist()), tuple(high.tolist()))
        yield Part(
            region.name, material, *ends, region.absorptance, is_round, bore, table="region", front_area=area
        )


def _turned(tables: BodyTables, material: Material, warnings: list[str]) -> Material:
    """The material with its conductivities on a section's axes. Equal x and y mark the product's axes."""
    assert tables.geometry.mesh
    given, own = material.anisotropy, tables.geometry.mesh.body.axes
    if own == SOLVED_AXES[tables.kind] or len(set(given)) == 1:
        return material
    first, second = (0, 2) if own == (0, 1) and given[0] == given[1] else own
    warnings.append(
        f'Material "{material.name}": the section takes its conductivity {"xyz"[first]} along the mesh\'s '
        f"{'xyz'[own[0]]}, and {'xyz'[second]} along the mesh's {'xyz'[own[1]]}."
    )
    return replace(material, anisotropy=(given[first], given[first], given[second]))
