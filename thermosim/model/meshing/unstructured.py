"""The mesh of a body whose cells may have any shape."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from thermosim.case.case import Case
from thermosim.core.arrays import Array, Index
from thermosim.fem.isoparametric import normals
from thermosim.mesh.bisection import bisect, edges, sheets_of
from thermosim.mesh.elements import Elements, Region, joined, weighted
from thermosim.mesh.labelled_body import (
    NONE,
    Body,
    LabelledElements,
    is_curved,
    linked_sets,
    members,
    straightened,
)
from thermosim.mesh.mesh import ContactInterface, Mesh, Mirror
from thermosim.mesh.occlusion import Occlusion, fronts, tiles_along
from thermosim.mesh.reference_element import Shape, Side, basis, set_keys, spanned_nodes
from thermosim.model.meshing.connectivity import conductances_across

if TYPE_CHECKING:
    from thermosim.readers.meshes.imported_mesh import ImportedMesh

# In the label of a side that has no cell beyond it, and yet no air. No name can hold a line break.
SEALED = "\nsealed"


def prepared(case: Case, body: Body) -> Body:
    """With straight cells in groups of their own, which assemble sooner, and room for each contact's jump."""
    groups = []
    for cells in body.groups:
        curved = is_curved(cells.shape, cells.order, cells.points)
        groups += [straightened(cells.take(~curved)), cells.take(curved)]
    body = replace(body, groups=tuple(cells for cells in groups if len(cells)))
    if not case.conductances:
        return body
    # A third part that is bonded to both sides of a contact ties their vertices together. An edge between
    # two such vertices could have no jump along it, so it is cut.
    across = _across(case, body)
    vertex = _Vertices(case, body, across)
    corners = body.side_corners[across > 0]
    near, far = body.part[body.side_element][across > 0, None], body.part_beyond[across > 0, None]
    is_tied = vertex(corners, near) == vertex(corners, far)
    pairs = np.array([(a, b) for a in range(4) for b in range(a)])
    tied = set_keys(corners[:, pairs])[is_tied[:, pairs].all(axis=2)]
    if not len(tied):
        return body
    sheets = sheets_of(body)
    marked = [
        own[np.isin(set_keys(cells.vertices[:, edge.pairs]), tied).any(axis=1), number]
        for cells, own in zip(body.groups, sheets, strict=True)
        for number, edge in enumerate(edges(cells.shape))
    ]
    return bisect(body, sheets, np.concatenate(marked))[0]


def mesh_body(case: Case, body: Body, mirrors: tuple[Mirror, ...] = ()) -> Mesh:
    scale = (case.parts[0].size[0] if case.kind == "planar" else 1.0) * 2 ** len(mirrors)
    across = _across(case, body)
    vertex = _Vertices(case, body, across)
    facets: dict[tuple[Shape, int], list[tuple[Elements, Index]]] = defaultdict(list)
    interfaces: dict[tuple[Shape, int], list[ContactInterface]] = defaultdict(list)
    for cells, side, numbers in body.each_side():
        key = (side.shape, cells.order)
        if (chosen := body.tags[numbers] > 0).any():
            found = _side_of(cells.take(chosen), side, scale)
            facets[key].append((vertex.of(found), numbers[chosen]))
        if (chosen := (across[numbers] > 0) & (cells.part < body.part_beyond[numbers])).any():
            near = _side_of(cells.take(chosen), side, scale)
            far = replace(near, part=body.part_beyond[numbers[chosen]], inside=None)
            interfaces[key].append(ContactInterface(vertex.of(near), vertex.of(far), across[numbers[chosen]]))
    region = tuple(joined([piece for piece, _ in pieces]) for pieces in facets.values())
    listed = np.concatenate([numbers for pieces in facets.values() for _, numbers in pieces])
    faces = _faces(body.labels, body.tags[listed])
    is_open = body.opposite[listed] == NONE
    is_open[faces.pop(SEALED, listed[:0])] = False
    if case.kind == "axisymmetric":
        is_open &= body.vertex_points[body.side_corners[listed], 0].any(axis=1)
    occlusion, is_lit = None, np.zeros(len(listed), dtype=bool)
    if case.light:
        occlusion, is_lit[is_open] = _lighting(body.axes, weighted(region, is_open), tiles_along(region))
    return Mesh(
        axes=body.axes,
        is_revolved=case.kind == "axisymmetric",
        mirrors=mirrors,
        part_names=tuple(part.name for part in case.parts),
        elements=tuple(vertex.of(_whole(cells, scale)) for cells in body.groups),
        facets=region,
        faces=faces,
        is_open=is_open,
        is_lit=is_lit,
        interfaces=tuple(map(_one_joint, interfaces.values())),
        occlusion=occlusion,
    )


def mesh_imported(drawing: "ImportedMesh", unit: float) -> Mesh:
    """A file as it stands. A cell's part is the smallest region that holds it."""
    part = np.zeros_like(drawing.body.part)
    for number, chosen in sorted(enumerate(drawing.regions.values()), key=lambda entry: -len(entry[1])):
        part[chosen] = number
    body = drawing.body.with_parts(part).named(drawing.surfaces)
    body = replace(body, groups=tuple(replace(cells, points=unit * cells.points) for cells in body.groups))
    facets = tuple(
        _side_of(c.take(body.tags[numbers] > 0), side, 1.0) for c, side, numbers in body.each_side()
    )
    listed = np.concatenate([numbers[body.tags[numbers] > 0] for _, _, numbers in body.each_side()])
    cells, faces = tuple(_whole(cells, 1.0) for cells in body.groups), _faces(body.labels, body.tags[listed])
    is_open = body.opposite[listed] == NONE
    return Mesh(
        body.axes, False, (), tuple(drawing.regions), cells, facets, faces, is_open, is_open & False, ()
    )


class _Vertices:
    """Each part's own number for a vertex. Bonded parts share theirs, and a contact has one on each side."""

    def __init__(self, case: Case, body: Body, across: Array) -> None:
        self._count = len(case.parts)
        own = body.side_corners * self._count + body.part[body.side_element, None]
        self._keys = np.unique(own)
        bonded = (body.part_beyond != NONE) & body.is_outline & (across == 0)
        beyond = body.side_corners[bonded] * self._count + body.part_beyond[bonded, None]
        ends = (np.searchsorted(self._keys, keys) for keys in (own[bonded], beyond))
        self._numbers = linked_sets(len(self._keys), *ends)

    def __call__(self, vertices: Index, part: Index) -> Index:
        return self._numbers[np.searchsorted(self._keys, vertices * self._count + part)]

    def of(self, elements: Elements) -> Elements:
        return replace(elements, vertices=self(elements.vertices, elements.part[:, None]))


def _across(case: Case, body: Body) -> Array:
    """The conductance beyond each side, or zero for a bond."""
    across = np.zeros(len(body.side_element))
    if not case.conductances:
        return across
    near = np.flatnonzero(body.part_beyond > body.part[body.side_element])
    far, corners = body.opposite[near], body.side_corners[near]
    middles = np.concatenate([cells.points.mean(axis=1) for cells in body.groups])
    start = body.vertex_points[corners].mean(axis=1)
    depths = [
        np.abs(np.vecdot(middles[body.side_element[s]] - start, body.side_normals[s])) for s in (near, far)
    ]
    parts = (body.part[body.side_element[near]], body.part_beyond[near])
    thickness = 2 * np.minimum(*depths).clip(min=1e-12)
    across[near] = across[far] = conductances_across(case, corners, *parts, thickness)
    return across


def _whole(cells: LabelledElements, scale: float) -> Elements:
    return Elements(
        cells.shape, cells.vertices, cells.points, cells.part, np.full(len(cells), scale), cells.order
    )


def _side_of(cells: LabelledElements, side: Side, scale: float) -> Elements:
    shape, corners = cells.shape, cells.shape.nodes(1)
    points = cells.points[:, spanned_nodes(shape, cells.order, side.shape, side.corners)]
    just_inside = 0.99 * corners[side.corners].mean(axis=0) + 0.01 * corners.mean(axis=0)
    inside = basis(shape, cells.order, just_inside) @ cells.points
    vertices = cells.vertices[:, side.corners]
    return Elements(side.shape, vertices, points, cells.part, np.full(len(cells), scale), cells.order, inside)


def _faces(labels: Sequence[frozenset[str]], tags: Index) -> dict[str, Index]:
    found: Mapping[str, list[Index]] = defaultdict(list)
    for label, facets in zip(labels, members(tags, len(labels)), strict=True):
        for name in sorted(label) if len(facets) else ():
            found[name].append(facets)
    return {name: np.concatenate(pieces) for name, pieces in found.items()}


def _lighting(axes: tuple[int, ...], region: Region, along: int) -> tuple[Occlusion, Index]:
    tiles = [fronts(axes, facets, along) for facets in region]
    occlusion = Occlusion(axes, np.concatenate([some.points for some in tiles]), along)
    reached = [
        np.bincount(occlusion.split(t)[0].facet, minlength=len(f)) for f, t in zip(region, tiles, strict=True)
    ]
    return occlusion, np.concatenate(reached)


def _one_joint(pieces: Sequence[ContactInterface]) -> ContactInterface:
    near, far = joined([piece.near for piece in pieces]), joined([piece.far for piece in pieces])
    return ContactInterface(near, far, np.concatenate([piece.conductance for piece in pieces]))


# Neighbouring facets that meet at such an angle are more likely a curve than an edge.
_CREASE = (math.radians(2), math.radians(40))
_FEWEST_CREASES = 4


def faceting_warnings(mesh: Mesh, is_first_order: bool = False) -> list[str]:
    """Refinement keeps the facets, so the error estimate cannot see what they cost."""
    # A first-order file's warped faces are second-order facets, once its pyramids are cut.
    flat = [facets for facets in mesh.facets if (is_first_order or facets.order == 1) and len(facets)]
    if not flat:
        return []
    vertices = np.concatenate([facets.vertices.ravel() for facets in flat])
    outward = np.concatenate([normals(mesh, facets, facets.shape.nodes(1)).reshape(-1, 3) for facets in flat])
    _, first, which = np.unique(vertices, return_index=True, return_inverse=True)
    angles = np.arccos(np.einsum("px,px->p", outward, outward[first[which]]).clip(-1, 1))
    is_crease = (_CREASE[0] < angles) & (angles < _CREASE[1])
    if len(np.unique(vertices[is_crease])) < _FEWEST_CREASES:
        return []
    return [
        f"The mesh has curved surfaces made of flat facets, which meet at about "
        f"{math.degrees(np.median(angles[is_crease])):.0f}°. The error estimate leaves out the error of that "
        "shape, which may be far larger. Export the mesh with second-order elements."
    ]
