"""What a mesh holds: its parts, faces, sizes and the quality of its elements."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermosim.backends.fem.mesher import first_mesher
from thermosim.backends.solution import Field, Patch
from thermosim.case.case import Case
from thermosim.case.parts import Part, bounds
from thermosim.core.arrays import Array
from thermosim.fem.isoparametric import element_jacobians, measures, positions
from thermosim.fem.space import Space
from thermosim.mesh.bisection import edges
from thermosim.mesh.elements import Elements, Region
from thermosim.mesh.mesh import Mesh, selected_fraction
from thermosim.mesh.reference_element import gauss_rule
from thermosim.model.meshing.unstructured import mesh_imported
from thermosim.readers.meshes.imported_mesh import ImportedMesh
from thermosim.results.whole_body import WholeBody, unturned, whole_body

FORMAT = 1
_SHAPE_NAMES = {
    (1,): "lines",
    (2,): "triangles",
    (1, 1): "quadrilaterals",
    (3,): "tetrahedra",
    (2, 1): "wedges",
    (1, 1, 1): "hexahedra",
}
# An edge counts as at least this long, so that the ratios of lengths are finite.
_SHORTEST = 1e-150
_FILE_KINDS = {1: "lines", 2: "surface", 3: "3d"}
# The volume that unit edges span at a corner of the regular simplex of each dimension.
_IDEAL_CORNER = {1: 1.0, 2: math.sqrt(3) / 2, 3: math.sqrt(0.5)}


@dataclass(frozen=True)
class Survey:
    """A mesh's JSON `listing`, its whole body, and each element's `quality` by group of the solved domain."""

    listing: dict[str, Any]
    body: WholeBody
    quality: list[Array]


def survey_case(case: Case) -> Survey:
    """The survey of a case's first mesh, which a run would go on to refine."""
    mesh = first_mesher(case).mesh
    space, volumes, areas = Space(mesh, 2), _sizes(mesh, mesh.elements), _sizes(mesh, mesh.facets)
    element_parts = np.concatenate([group.part for group in mesh.elements])
    families: dict[str, list[Part]] = defaultdict(list)
    for part in case.parts:
        families[part.written_name].append(part)
    parts = []
    for name, members in families.items():
        names = {part.name for part in members}
        by_part = np.array([selected_fraction(other, names, mesh.mirrors) for other in mesh.part_names])
        weights = by_part[element_parts]
        material = None if members[0].is_void else members[0].material.name
        spans = [bounds(members, axis) for axis in range(3)]
        count = int((weights > 0).sum())
        parts.append(_part(name, None, material, len(members), count, weights @ volumes, spans))
    by_written_name = defaultdict(set)
    for part in case.parts:
        for face in sorted(case.surface((part.name,))):
            by_written_name[part.written_name + face.removeprefix(part.name)].add(face)
    own = case.imported.surfaces.values() if case.imported else ()
    faces = []
    for name, names in ({name: {name} for name in own} | by_written_name).items():
        fractions = mesh.face_fractions(names) * areas
        if fractions.any():
            open_area = fractions @ mesh.is_open
            # A surface inside the body has a facet on each side.
            area = (fractions.sum() + open_area) / 2 if name in own else fractions.sum()
            faces.append({"name": name, "number": None, "area": float(area), "open_area": float(open_area)})
    heading = {
        "kind": case.kind,
        "unit": "m",
        "extent": [bounds(case.parts, axis) for axis in range(3)],
        "mirrors": ["xyz"[mirror.axis] for mirror in mesh.mirrors],
        "warnings": list(case.imported.warnings if case.imported else ()),
    }
    return _survey(heading, space, parts, faces, whole_body(case, _field(space)))


def survey_file(imported: ImportedMesh, unit: float | None) -> Survey:
    """A file's survey, in its own axes, and its own unit if none is given. A section has unit depth."""
    mesh = mesh_imported(imported, unit or 1.0)
    space, volumes, areas = Space(mesh, 2), _sizes(mesh, mesh.elements), _sizes(mesh, mesh.facets)
    lows = np.concatenate([group.points.min(axis=1) for group in mesh.elements])
    highs = np.concatenate([group.points.max(axis=1) for group in mesh.elements])

    def spans(chosen: Any) -> list[Any]:
        return list(np.column_stack([lows[chosen].min(axis=0), highs[chosen].max(axis=0)]).tolist())

    numbers = {name: int(number) for number, name in imported.region_names.items()}
    parts = []
    for name, members in imported.regions.items():
        material, volume = imported.materials.get(name), volumes[members].sum()
        parts.append(_part(name, numbers.get(name), material, 1, len(members), volume, spans(members)))
    numbers = {name: int(number) for number, name in imported.surface_names.items()}
    faces = []
    for name in imported.surfaces:
        fractions = mesh.face_fractions({name}) * areas
        open_area = float(fractions @ mesh.is_open)
        area = float(fractions.sum() + open_area) / 2
        faces.append({"name": name, "number": numbers.get(name), "area": area, "open_area": open_area})
    heading = {
        "kind": "section" if len(mesh.axes) == 2 else _FILE_KINDS[mesh.elements[0].shape.dimension],
        "unit": unit and "m",
        "extent": spans(slice(None)),
        "mirrors": [],
        "warnings": _file_warnings(imported),
    }
    return _survey(heading, space, parts, faces, unturned(_field(space)))


def _file_warnings(imported: ImportedMesh) -> list[str]:
    warnings = [f"This mesh cannot be solved: {obstacle}" for obstacle in imported.obstacles]
    warnings += [warning[0].upper() + warning[1:] for warning in imported.warnings]
    if imported.cut_count:
        warnings.append(
            "Pyramids are cut into tetrahedra, and counted as such. So are the hexahedra and wedges that are "
            f"linked to them by quadrilateral faces. That is {imported.cut_count:,} of the file's elements."
        )
    return warnings


def _part(
    name: str,
    number: int | None,
    material: str | None,
    count: int,
    elements: int,
    volume: float,
    extent: list[Any],
) -> dict[str, Any]:
    return {
        "name": name,
        "number": number,
        "material": material,
        "count": count,
        "elements": elements,
        "volume": float(volume),
        "extent": extent,
    }


def _survey(
    heading: dict[str, Any], space: Space, parts: list[Any], faces: list[Any], body: WholeBody
) -> Survey:
    mesh = space.mesh
    counts: Counter[str] = Counter()
    for group in mesh.elements:
        counts[_SHAPE_NAMES[group.shape.factors]] += len(group)
    quality, lengths = zip(*(_scaled_jacobians(mesh, group) for group in mesh.elements), strict=True)
    everywhere = np.concatenate(quality)
    middles = np.concatenate([group.points.mean(axis=1) for group in mesh.elements])
    listing = {
        "format": FORMAT,
        **heading,
        "elements": dict(counts),
        "curved_elements": sum(int(group.is_curved.sum()) for group in mesh.elements),
        "unknowns": space.size,
        "parts": parts,
        "faces": faces,
        "quality": {
            "worst": float(everywhere.min()),
            "worst_at": middles[everywhere.argmin()].tolist(),
            "median": float(np.median(everywhere)),
            "shortest_edge": min(float(own.min()) for own in lengths),
            "longest_edge": max(float(own.max()) for own in lengths),
            "aspect_ratio": max(float((own.max(axis=1) / own.min(axis=1)).max()) for own in lengths),
        },
    }
    return Survey(listing, body, list(quality))


def _sizes(mesh: Mesh, region: Region) -> Array:
    rules = (gauss_rule(elements.shape, 3) for elements in region)
    groups = zip(region, rules, strict=True)
    return np.concatenate([measures(mesh, own, points) @ weights for own, (points, weights) in groups])


def _scaled_jacobians(mesh: Mesh, group: Elements) -> tuple[Array, Array]:
    """Each element's least scaled Jacobian at a corner, against a regular one's; and its edges' lengths."""
    corners = group.shape.nodes(1)
    pairs = np.concatenate([edge.pairs for edge in edges(group.shape)])
    others = [pairs[(pairs == vertex).any(axis=1)].sum(axis=1) - vertex for vertex in range(len(corners))]
    along = (corners[np.array(others)] - corners[:, None]) @ element_jacobians(mesh, group, corners)
    lengths = np.linalg.norm(along, axis=-1, keepdims=True).clip(min=np.finfo(float).tiny)
    ideal = math.prod(_IDEAL_CORNER[dimension] for dimension in group.shape.factors)
    directions = along / lengths
    if group.shape.dimension < len(mesh.axes):
        spans = np.sqrt(np.abs(np.linalg.det(directions @ directions.mT)))
    else:
        spans = np.abs(np.linalg.det(directions))
    quality = (spans.min(axis=1) / ideal).clip(max=1)
    ends = positions(group, corners)[:, pairs]
    return quality, np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=-1).clip(min=_SHORTEST)


def _field(space: Space) -> Field:
    groups = zip(space.mesh.elements, space.element_dofs, strict=True)
    patches = tuple(Patch(group.shape, space.degree, dofs) for group, dofs in groups)
    points = space.points[space.dof_node]
    mirrors = space.mesh.mirrors
    return Field(points, space.dof_part, patches, mirrors, lambda _: points[:, 0], lambda _: points)
