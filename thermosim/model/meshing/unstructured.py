"""The unstructured mesh of a body whose elements may have any shape."""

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
from thermosim.mesh.elements import Elements, Region, is_curved, joined, weighted
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements, linked_sets, members, straightened
from thermosim.mesh.mesh import ContactInterface, Mesh, Mirror
from thermosim.mesh.occlusion import Occlusion, fronts, tiles_along
from thermosim.mesh.reference_element import Shape, Side, basis, set_keys, spanned_nodes
from thermosim.model.meshing.connectivity import conductances_across

if TYPE_CHECKING:
    from thermosim.readers.meshes.imported_mesh import ImportedMesh


# In the label of a side that has no element beyond it, and yet no air. No name can hold a line break.
SEALED = "\nsealed"
# Neighbouring facets that meet at such an angle are more likely a curve than an edge.
_CREASE = (math.radians(2), math.radians(40))
_FEWEST_CREASES = 4


def prepared(case: Case, body: Body) -> Body:
    """With straight elements in groups of their own, which assemble sooner, and room for contacts' jumps."""
    groups = []
    for group in body.groups:
        curved = is_curved(group.shape, group.order, group.points)
        groups += [straightened(group.take(~curved)), group.take(curved)]
    body = replace(body, groups=tuple(group for group in groups if len(group)))
    if not case.conductances:
        return body
    # A third part that is bonded to both sides of a contact ties their vertices together. An edge between
    # two such vertices could have no jump along it, so it is cut.
    across = _conductances(case, body)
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
        own[np.isin(set_keys(group.vertices[:, edge.pairs]), tied).any(axis=1), number]
        for group, own in zip(body.groups, sheets, strict=True)
        for number, edge in enumerate(edges(group.shape))
    ]
    return bisect(body, sheets, np.concatenate(marked))[0]


def mesh_body(case: Case, body: Body, mirrors: tuple[Mirror, ...] = ()) -> Mesh:
    scale = (case.parts[0].size[0] if case.kind == "planar" else 1.0) * 2 ** len(mirrors)
    across = _conductances(case, body)
    vertex = _Vertices(case, body, across)
    facets: dict[tuple[Shape, int], list[tuple[Elements, Index]]] = defaultdict(list)
    interfaces: dict[tuple[Shape, int], list[ContactInterface]] = defaultdict(list)
    for group, side, numbers in body.each_side():
        key = (side.shape, group.order)
        chosen = body.tags[numbers] > 0
        if chosen.any():
            found = _side_of(group.take(chosen), side, scale)
            facets[key].append((vertex.of(found), numbers[chosen]))
        chosen = (across[numbers] > 0) & (group.part < body.part_beyond[numbers])
        if chosen.any():
            near = _side_of(group.take(chosen), side, scale)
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
        elements=tuple(vertex.of(_whole(group, scale)) for group in body.groups),
        facets=region,
        faces=faces,
        is_open=is_open,
        is_lit=is_lit,
        interfaces=tuple(map(_joined_interface, interfaces.values())),
        occlusion=occlusion,
    )


def mesh_imported(imported: "ImportedMesh", unit: float) -> Mesh:
    """An imported mesh as it stands. An element's part is the smallest region that holds it."""
    part = np.zeros_like(imported.body.part)
    for number, chosen in sorted(enumerate(imported.regions.values()), key=lambda entry: -len(entry[1])):
        part[chosen] = number
    body = imported.body.with_parts(part).named(imported.surfaces)
    body = replace(body, groups=tuple(replace(group, points=unit * group.points) for group in body.groups))
    facets, labelled = [], []
    for group, side, numbers in body.each_side():
        is_labelled = body.tags[numbers] > 0
        facets.append(_side_of(group.take(is_labelled), side, 1.0))
        labelled.append(numbers[is_labelled])
    listed = np.concatenate(labelled)
    return Mesh(
        axes=body.axes,
        is_revolved=False,
        mirrors=(),
        part_names=tuple(imported.regions),
        elements=tuple(_whole(group, 1.0) for group in body.groups),
        facets=tuple(facets),
        faces=_faces(body.labels, body.tags[listed]),
        is_open=body.opposite[listed] == NONE,
        is_lit=np.zeros(len(listed), dtype=bool),
        interfaces=(),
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


def _conductances(case: Case, body: Body) -> Array:
    """The conductance beyond each side, or zero for a bond."""
    across = np.zeros(len(body.side_element))
    if not case.conductances:
        return across
    near = np.flatnonzero(body.part_beyond > body.part[body.side_element])
    far, corners = body.opposite[near], body.side_corners[near]
    middles = np.concatenate([group.points.mean(axis=1) for group in body.groups])
    start = body.vertex_points[corners].mean(axis=1)
    depths = [
        np.abs(np.vecdot(middles[body.side_element[s]] - start, body.side_normals[s])) for s in (near, far)
    ]
    parts = (body.part[body.side_element[near]], body.part_beyond[near])
    thickness = 2 * np.minimum(*depths).clip(min=1e-12)
    across[near] = across[far] = conductances_across(case, corners, *parts, thickness)
    return across


def _whole(group: LabelledElements, scale: float) -> Elements:
    scales = np.full(len(group), scale)
    return Elements(group.shape, group.vertices, group.points, group.part, scales, group.order)


def _side_of(group: LabelledElements, side: Side, scale: float) -> Elements:
    shape, corners = group.shape, group.shape.nodes(1)
    points = group.points[:, spanned_nodes(shape, group.order, side.shape, side.corners)]
    just_inside = 0.99 * corners[side.corners].mean(axis=0) + 0.01 * corners.mean(axis=0)
    inside = basis(shape, group.order, just_inside) @ group.points
    vertices = group.vertices[:, side.corners]
    return Elements(side.shape, vertices, points, group.part, np.full(len(group), scale), group.order, inside)


def _faces(labels: Sequence[frozenset[str]], tags: Index) -> dict[str, Index]:
    found: Mapping[str, list[Index]] = defaultdict(list)
    for label, facets in zip(labels, members(tags, len(labels)), strict=True):
        for name in sorted(label) if len(facets) else ():
            found[name].append(facets)
    return {name: np.concatenate(pieces) for name, pieces in found.items()}


def _lighting(axes: tuple[int, ...], region: Region, along: int) -> tuple[Occlusion, Index]:
    tiles = [fronts(axes, facets, along) for facets in region]
    occlusion = Occlusion(axes, np.concatenate([some.points for some in tiles]), along)
    lit = [occlusion.split(some)[0] for some in tiles]
    reached = [np.bincount(t.facet, minlength=len(facets)) for facets, t in zip(region, lit, strict=True)]
    return occlusion, np.concatenate(reached)


def _joined_interface(pieces: Sequence[ContactInterface]) -> ContactInterface:
    near, far = joined([piece.near for piece in pieces]), joined([piece.far for piece in pieces])
    return ContactInterface(near, far, np.concatenate([piece.conductance for piece in pieces]))


def faceting_warnings(mesh: Mesh, is_first_order: bool = False) -> list[str]:
    """Warn of curved surfaces made of flat facets. Refinement keeps those, so the estimate misses them."""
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
