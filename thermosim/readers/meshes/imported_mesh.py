"""A mesh file as a body of elements, with its groups sorted into regions and surfaces."""

from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from thermosim.core.arrays import Index
from thermosim.core.errors import InputError
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements
from thermosim.mesh.reference_element import basis, set_keys, sides
from thermosim.readers.meshes.conversion import Block, Conversion, blocks_of, checked_points, convert
from thermosim.readers.meshes.listing import (
    Family,
    Finder,
    Listing,
    NodeSet,
    printable_name,
    reference_nodes,
    vertex_columns,
)
from thermosim.readers.meshes.mesh_formats import read_listing
from thermosim.readers.meshes.validity import ValidityCheck

# The region of a file that names none, and that of the elements which a file's groups leave out.
WHOLE, UNGROUPED = "1", "ungrouped"
_FLAT = 1e-6
_NO_BODY = (
    "it has no triangles, quadrilaterals or solid elements. Mesh the body in 2D or 3D, and in Gmsh "
    "put it in a physical group."
)
_NO_VOLUME = (
    "it has only surface or shell elements, and they lie in no plane of constant x, y or z. "
    "Mesh the volume, and in Gmsh put it in a Physical Volume."
)


@dataclass(frozen=True, eq=False)
class ImportedMesh:
    """A mesh in its file's own coordinates and unit. `regions` hold elements, and `surfaces` sides.

    `region_names` and `surface_names` give the name of each group that has a number. A case may also name the
    `unlisted` groups of elements, among which the `face_sets` are those that lie along a face. `materials`
    are the file's own for its regions. A mesh with `obstacles` can be listed, but not solved. `cut_count` is
    how many of the file's elements have been cut into tetrahedra.
    """

    path: Path
    body: Body
    is_axisymmetric: bool
    is_first_order: bool
    cut_count: int
    regions: dict[str, Index] = field(default_factory=dict)
    surfaces: dict[str, Index] = field(default_factory=dict)
    region_names: dict[str, str] = field(default_factory=dict)
    surface_names: dict[str, str] = field(default_factory=dict)
    unlisted: dict[str, Index] = field(default_factory=dict)
    face_sets: set[str] = field(default_factory=set)
    materials: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)


class _SideFinder:
    """Finds the sides that facets and node sets stand for, in a body that was made from these `blocks`."""

    def __init__(self, body: Body, blocks: list[Block], node_count: int) -> None:
        self._body, self._blocks = body, blocks
        self._order = np.argsort(body.side_keys)
        self._keys = body.side_keys[self._order]
        self.is_vertex = np.zeros(node_count, dtype=bool)
        for block in blocks:
            self.is_vertex[block.vertices] = True

    def under(self, vertices: Index) -> Index:
        """The sides (facet, 2) under facets (facet, vertex), or NONE. A cut quadrilateral has two."""
        found = np.full((len(vertices), 2), NONE)
        found[:, 0] = self._lookup(vertices)
        if vertices.shape[1] == 4:
            # If it is collapsed instead, two of its triangles are the same side.
            missing = found[:, 0] == NONE
            triangles = vertices[missing][:, list(combinations(range(4), 3))]
            found[missing] = np.sort(self._lookup(triangles), axis=1)[:, -2:]
        return found

    def spanned_by(self, node_set: NodeSet) -> Index:
        """The outer sides that have all their nodes in the set. A set of corners alone needs only those."""
        is_member = np.zeros(len(self.is_vertex), dtype=bool)
        is_member[node_set.nodes] = True
        has_middles = bool((is_member & ~self.is_vertex).any())
        found: list[Index] = [np.zeros(0, dtype=np.intp)]
        for block in self._blocks:
            is_near = is_member[block.nodes].any(axis=1)
            if node_set.elements is not None:
                is_near &= np.isin(block.elements, node_set.elements)
            nodes = block.nodes[is_near]
            for corners, middles in _side_columns(block.family, nodes.shape[1]):
                columns = np.r_[corners, middles] if has_middles else corners
                is_covered = is_member[nodes[:, columns]].all(axis=1)
                found.append(self.under(nodes[is_covered][:, corners]).ravel())
        numbers = np.setdiff1d(np.concatenate(found), NONE)
        is_outer = self._body.opposite[numbers] == NONE
        # A set that is known to be a face may be one between two parts.
        if node_set.elements is not None and not is_outer.any():
            return np.union1d(numbers, self._body.opposite[numbers])
        return np.asarray(numbers[is_outer])

    def _lookup(self, vertices: Index) -> Index:
        wanted = set_keys(vertices)
        places = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == wanted, self._order[places], NONE)


def import_mesh(path: Path, find: Finder, mesh_name: str | None = None) -> ImportedMesh:
    """The mesh in a file, checked for validity. `mesh_name` chooses among the meshes of a MED file."""
    try:
        if not path.is_file():
            reason = "it is not a file" if path.exists() else "there is no such file"
            raise InputError(f"{reason}. Check the path.")
        return _import_listing(path, read_listing(path, find, mesh_name))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _import_listing(path: Path, listing: Listing) -> ImportedMesh:
    points, obstacles = checked_points(listing), list(listing.obstacles)
    blocks = list(blocks_of(listing, obstacles))
    if not blocks:
        raise InputError(obstacles[0] if obstacles else _NO_BODY)
    dimension = max(block.family.shape.dimension for block in blocks)
    solids = [block for block in blocks if block.family.shape.dimension == dimension]
    thin = [block for block in blocks if block.family.shape.dimension < dimension]
    conversion = convert(solids, points, sum(len(nodes) for _, nodes in listing.blocks))
    body = Body(_axes(conversion.groups), conversion.groups)
    source = body.part
    body = body.with_parts(np.zeros_like(source))

    mesh = ImportedMesh(path, body, listing.is_axisymmetric, conversion.is_first_order, conversion.cut_count)
    mesh.warnings.extend(listing.warnings)
    mesh.obstacles.extend(dict.fromkeys(obstacles))
    _add_regions(mesh, listing, conversion, source)
    finder = _SideFinder(body, solids, len(points))
    _add_surfaces(mesh, listing, thin, finder)
    _add_node_sets(mesh, listing, finder)
    if dimension < len(body.axes):
        mesh.obstacles.append(_NO_VOLUME if dimension == 2 else _NO_BODY)
        return mesh
    labels = None if listing.labels is None else listing.labels[source]
    validity = ValidityCheck(body, mesh.regions, labels)
    validity.check_elements(conversion.is_reshaped[source])
    mesh.obstacles.extend(validity.separate_pieces())
    mesh.warnings.extend(validity.unjoined_faces())
    return mesh


def _add_regions(mesh: ImportedMesh, listing: Listing, conversion: Conversion, source: Index) -> None:
    """Sort the groups into regions. `source` is the listed element that each of the body's comes from."""
    is_grouped, has_own_groups = np.zeros(len(source), dtype=bool), False
    for group in listing.groups:
        is_member = np.zeros(len(conversion.original), dtype=bool)
        is_member[conversion.original[group.elements]] = True
        elements = np.flatnonzero(is_member[source])
        if not len(elements):
            continue
        name = printable_name(group.name) or str(group.number)
        is_listed = group.role in ("plain", "internal")
        named = mesh.regions if is_listed else mesh.unlisted
        named[name] = np.union1d(named[name], elements) if name in named else elements
        is_grouped[elements] |= is_listed
        has_own_groups |= group.role == "plain"
        if group.number is not None:
            mesh.region_names[str(group.number)] = name
        if group.material:
            mesh.materials[name] = printable_name(group.material)
        if group.role == "face":
            mesh.face_sets.add(name)
    if not has_own_groups:
        (mesh.unlisted if mesh.regions else mesh.regions)[WHOLE] = np.arange(len(source))
    if is_grouped.any() and not is_grouped.all():
        earlier = mesh.regions.get(UNGROUPED, source[:0])
        mesh.regions[UNGROUPED] = np.union1d(earlier, np.flatnonzero(~is_grouped))


def _add_surfaces(mesh: ImportedMesh, listing: Listing, thin: list[Block], finder: _SideFinder) -> None:
    """`thin` are the elements of lower dimension than the body. Those on its sides name them."""
    count = sum(len(nodes) for _, nodes in listing.blocks)
    is_facet, is_left_out, is_named = np.zeros((3, count), dtype=bool)
    for group in listing.groups:
        is_named[group.elements] |= bool(group.name)
    under = np.full((count, 2), NONE)
    for block in thin:
        if block.family.shape.dimension == mesh.body.groups[0].shape.dimension - 1:
            is_facet[block.elements] = True
            under[block.elements] = finder.under(block.vertices)
            is_left_out[block.elements] = (under[block.elements] == NONE).all(axis=1)
        else:
            # Without a name, a line beside a solid is most likely left over from drawing it.
            is_off = ~finder.is_vertex[block.vertices].all(axis=1)
            is_left_out[block.elements] = is_off & is_named[block.elements]
        if listing.with_sections is not None:
            is_left_out[block.elements] |= np.isin(block.elements, listing.with_sections)
    affected = []
    for group in listing.groups:
        name = printable_name(group.name) or f"surface {group.number}"
        if group.role in ("plain", "internal") and is_left_out[group.elements].any():
            affected.append(f'"{name}"')
        found = group.elements[is_facet[group.elements]]
        if not len(found) or group.role != "plain":
            continue
        if group.number is not None:
            mesh.surface_names[str(group.number)] = name
        numbers = np.setdiff1d(np.r_[mesh.surfaces.get(name, found[:0]), under[found].ravel()], NONE)
        mesh.surfaces[name] = np.setdiff1d(np.r_[numbers, mesh.body.opposite[numbers]], NONE)
    if is_left_out.any():
        shown = affected if len(affected) <= 5 else [*affected[:5], "…"]
        among = f" (in {', '.join(shown)})" if affected else ""
        mesh.warnings.append(
            f"it has shell or line elements that lie on no cell or have a section of their own: "
            f"{is_left_out.sum():,} of them{among}. They are left out, and conduct no heat. "
            "Mesh a fin, a coating or a wire with its thickness."
        )


def _add_node_sets(mesh: ImportedMesh, listing: Listing, finder: _SideFinder) -> None:
    taken = {name.casefold() for name in [*mesh.regions, *mesh.surfaces]}
    for node_set in listing.node_sets:
        name = printable_name(node_set.name)
        if name.casefold() in taken:
            continue
        numbers = finder.spanned_by(node_set)
        if len(numbers):
            mesh.surfaces[name] = numbers


def _axes(groups: tuple[LabelledElements, ...]) -> tuple[int, ...]:
    """The two that a section lies along, or else all three."""
    extent = np.ptp(np.concatenate([elements.points.reshape(-1, 3) for elements in groups]), axis=0)
    flat = 2 - int(extent[::-1].argmin())
    is_section = groups[0].shape.dimension == 2 and extent[flat] <= _FLAT * extent.max()
    return tuple(axis for axis in range(3) if axis != flat or not is_section)


@cache
def _side_columns(family: Family, count: int) -> list[tuple[Index, Index]]:
    """For each side, where an element of `count` nodes has its corners, and the middles of its edges."""
    is_between = basis(family.shape, 1, reference_nodes(family)[:count]) > 0
    is_on_an_edge = is_between.sum(axis=1) == 2
    columns: list[tuple[Index, Index]] = []
    for side in sides(family.shape):
        is_on_side = is_between[:, side.corners].sum(axis=1) == 2
        columns.append((vertex_columns(family)[side.corners], np.flatnonzero(is_on_an_edge & is_on_side)))
    return columns
