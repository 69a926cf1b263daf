"""The structured mesh of a body made of boxes, on a tensor-product grid."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from thermosim.case.case import Case
from thermosim.case.places import axis_faces
from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.elements import Elements, joined
from thermosim.mesh.grid import Grid
from thermosim.mesh.labelled_body import NONE, linked_sets
from thermosim.mesh.mesh import ContactInterface, Mesh, Mirror
from thermosim.mesh.reference_element import box, lattice
from thermosim.model.meshing.connectivity import check_connected, conductances_across, vented_voids
from thermosim.model.meshing.grading import extent

_SPARSEST_GRID = 1000


def _owners(case: Case, grid: Grid) -> Index:
    """The part that fills each element of the grid, or NONE."""
    owner = _owners_with_voids(case, grid)
    return np.where(np.array([part.is_void for part in case.parts])[owner], NONE, owner)


def _owners_with_voids(case: Case, grid: Grid) -> Index:
    owner = np.full([len(axis.lines) - 1 for axis in grid], NONE)
    middles = [(axis.lines[1:] + axis.lines[:-1]) / 2 for axis in grid]
    for number, part in enumerate(case.parts):
        spans = [np.searchsorted(at, extent(case, part, a)) for at, a in zip(middles, case.axes, strict=True)]
        owner[tuple(slice(*span) for span in spans)] = number
    return owner


def count_nodes(case: Case, grid: Grid, most: int) -> int:
    """About the number of quadratic nodes, or some number above `most` if counting would take too long."""
    shape = [2 * len(axis.lines) - 1 for axis in grid]
    if math.prod(shape) > _SPARSEST_GRID * most:
        return most + 1
    is_filled, is_used = _owners(case, grid) != NONE, np.zeros(shape, dtype=bool)
    for node in lattice(box(len(grid)), 2):
        every_other = tuple(slice(step, size - 2 + step, 2) for step, size in zip(node, shape, strict=True))
        is_used[every_other] |= is_filled
    return int(is_used.sum())


def mesh_boxes(case: Case, grid: Grid, mirrors: tuple[Mirror, ...]) -> Mesh:
    """One element for each filled box of the grid, with the facets that bound each part."""
    owner = _owners(case, grid)
    places = np.argwhere(owner != NONE)
    part = owner[tuple(places.T)]
    dimension = len(grid)
    corners = lattice(box(dimension), 1)
    neighbours = _neighbours(owner, places)
    across = _conductances(case, grid, places, part, neighbours)
    touches = neighbours != NONE
    component = linked_sets(len(part), np.nonzero(touches)[2], neighbours[touches])
    check_connected(case, part, component, mirrors)

    vertices = _vertices(neighbours, is_bonded=(neighbours != NONE) & (across == 0))
    group = _elements(case, grid, places, part, vertices, copies=2 ** len(mirrors))

    def side_of(chosen: Index, index: int, side: int) -> Elements:
        whole, on_side = group.take(chosen), corners[:, index] == side
        vertices, points = whole.vertices[:, on_side], whole.points[:, on_side]
        inside = whole.points.mean(axis=1)
        return replace(whole, shape=box(dimension - 1), vertices=vertices, points=points, inside=inside)

    # The highest filled element of each column is the one that light meets.
    top = owner.shape[-1] - 1 - np.argmax(owner[..., ::-1] != NONE, axis=-1)
    is_top = places[:, -1] == top[tuple(places[:, :-1].T)]
    # Neither a mirror plane nor an axis of revolution is a face.
    is_cut = [any(m.axis == axis for m in mirrors) for axis in case.axes]
    is_cut[0] |= case.kind == "axisymmetric" and grid[0].lines[0] == 0
    with_voids, is_sealed = _voids(case, grid, is_cut)
    facets, names, walls, is_open, is_lit, interfaces = [], [], [], [], [], []
    for index, axis in enumerate(case.axes):
        for side, face in enumerate(axis_faces(case.kind, axis)):
            other = neighbours[index, side]
            is_face = (other == NONE) | (part[other] != part)
            if side == 0 and is_cut[index]:
                is_face &= places[:, index] > 0
            chosen = np.flatnonzero(is_face)
            facets.append(side_of(chosen, index, side))
            names += [f"{case.parts[number].name}.{face}" for number in part[chosen]]
            step = (2 * side - 1) * np.eye(dimension, dtype=int)[index]
            beyond = with_voids[tuple((places[chosen] + 1 + step).T)]
            facing = axis_faces(case.kind, axis)[1 - side]
            walls += [
                f"{case.parts[n].name}.{facing}" if n != NONE and case.parts[n].is_void else ""
                for n in beyond
            ]
            is_open.append((other[chosen] == NONE) & ~is_sealed[beyond])
            is_lit.append(is_top[chosen] & (face == "front"))
        near = np.flatnonzero(across[index, 1])
        if len(near):
            far = side_of(neighbours[index, 1, near], index, 0)
            interfaces.append(ContactInterface(side_of(near, index, 1), far, across[index, 1, near]))
    faces = defaultdict(list)
    for number, (name, wall) in enumerate(zip(names, walls, strict=True)):
        faces[name].append(number)
        if wall:
            faces[wall].append(number)
    return Mesh(
        axes=case.axes,
        is_revolved=case.kind == "axisymmetric",
        mirrors=mirrors,
        part_names=tuple(part.name for part in case.parts),
        elements=(group,),
        facets=(joined(facets),),
        faces={name: np.array(numbers) for name, numbers in faces.items()},
        is_open=np.concatenate(is_open),
        is_lit=np.concatenate(is_lit),
        interfaces=tuple(interfaces),
        lines=tuple(axis.lines for axis in grid),
    )


def _elements(case: Case, grid: Grid, places: Index, part: Index, vertices: Index, copies: int) -> Elements:
    """The boxes at these places (element, axis) of the grid. Each stands for `copies` mirror images."""
    shape = box(len(grid))
    corners = lattice(shape, 1)
    first = case.parts[0]
    points = np.empty((len(places), len(corners), 3))
    points[:, :, :2] = first.center
    for index, (axis, lines) in enumerate(zip(case.axes, grid, strict=True)):
        points[:, :, axis] = lines.lines[places[:, [index]] + corners[:, index]]
    unsolved = {"1d": first.area, "planar": first.size[0]}.get(case.kind, 1.0)
    scale = np.full(len(places), unsolved * copies)
    return Elements(shape, vertices, points, part, scale)


def _neighbours(owner: Index, places: Index) -> Index:
    """The element beyond each (axis, side, element), or NONE."""
    numbers = np.full(np.add(owner.shape, 2), NONE)
    numbers[tuple(places.T + 1)] = np.arange(len(places))
    steps = np.eye(owner.ndim, dtype=int)
    return np.array([[numbers[tuple((places + 1 + way * step).T)] for way in (-1, 1)] for step in steps])


def _conductances(case: Case, grid: Grid, places: Index, part: Index, neighbours: Index) -> Array:
    """The conductance beyond each (axis, side, element), or zero for a bond."""
    across = np.zeros(neighbours.shape)
    if not case.conductances:
        return across
    index, near = np.nonzero((neighbours[:, 1] != NONE) & (part[neighbours[:, 1]] != part))
    far, steps = neighbours[index, 1, near], lattice(box(len(grid)), 1)
    on_side = np.array([steps[steps[:, axis] == 1] for axis in range(len(grid))])
    indices = (places[near, None] + on_side[index]).T
    corners = np.ravel_multi_index(tuple(indices), [len(axis.lines) for axis in grid]).T
    widths = np.array([np.diff(axis.lines)[place] for axis, place in zip(grid, places.T, strict=True)])
    thickness = np.minimum(widths[index, near], widths[index, far])
    found = conductances_across(case, np.asarray(corners), part[near], part[far], thickness)
    across[index, 1, near] = across[index, 0, far] = found
    return across


def _voids(case: Case, grid: Grid, is_cut: list[bool]) -> tuple[Index, Mask]:
    """The grid's parts and voids, with an empty margin; and whether each part, or NONE, is a sealed void."""
    owner = np.pad(_owners_with_voids(case, grid), 1, constant_values=NONE)
    is_void = np.array([part.is_void for part in case.parts])
    if is_void.any():
        inner = owner[tuple(slice(int(cut), None) for cut in is_cut)]
        rows = [np.moveaxis(inner, index, 0) for index in range(len(grid))]
        pairs = np.concatenate([np.stack([row[:-1], row[1:]], axis=-1)[row[:-1] != row[1:]] for row in rows])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        is_outer = pairs[:, 0] == NONE
        is_void &= ~vented_voids(case, pairs[~is_outer], pairs[is_outer, 1])
    return owner, np.append(is_void, False)


def _vertices(neighbours: Index, is_bonded: Mask) -> Index:
    """Number the elements' corners. Only a bonded face merges them: a contact has a vertex on each side."""
    dimension, _, count = neighbours.shape
    corners = lattice(box(dimension), 1)
    numbers = np.arange(count * len(corners)).reshape(count, -1)
    near, far = [], []
    for index in range(dimension):
        bonded = np.flatnonzero(is_bonded[index, 1])
        near.append(numbers[bonded][:, corners[:, index] == 1])
        far.append(numbers[neighbours[index, 1, bonded]][:, corners[:, index] == 0])
    return linked_sets(numbers.size, np.concatenate(near), np.concatenate(far)).reshape(numbers.shape)
