"""A body as cells of any shapes, with the names that their sides carry."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.reference_element import Shape, Side, basis, basis_gradient, node_numbers, set_keys, sides

NONE = -1
# A node this near to where straight edges would have it, as a share of its element's size, is there.
_STRAIGHT = 1e-9


@dataclass(frozen=True)
class LabelledElements:
    """`points` (cell, node, xyz) are the nodes of degree `order`, and `tags` (cell, side) number labels."""

    shape: Shape
    order: int
    vertices: Index
    points: Array
    part: Index
    tags: Index

    def __len__(self) -> int:
        return len(self.part)

    def take(self, chosen: Mask | Index) -> "LabelledElements":
        arrays = (self.vertices, self.points, self.part, self.tags)
        return LabelledElements(self.shape, self.order, *(array[chosen] for array in arrays))  # type: ignore[arg-type]

    def jacobians(self, axes: Sequence[int], reference: Array) -> Array:
        """The map's derivatives (cell, point, reference axis, solved axis)."""
        points = (self.points - self.points[:, :1])[:, None][..., axes]
        return basis_gradient(self.shape, self.order, reference) @ points


def is_curved(shape: Shape, order: int, points: Array) -> Mask:
    offsets = points - points[:, :1]
    straight = basis(shape, 1, shape.nodes(order)) @ offsets[:, node_numbers(shape, order, shape.nodes(1))]
    return np.asarray(
        np.abs(offsets - straight).max(axis=(1, 2)) > _STRAIGHT * np.abs(offsets).max(axis=(1, 2))
    )


def straightened(cells: LabelledElements) -> LabelledElements:
    """With only their vertices for nodes."""
    corners = node_numbers(cells.shape, cells.order, cells.shape.nodes(1))
    return replace(cells, order=1, points=cells.points[:, corners])


def stacked(groups: Sequence[LabelledElements]) -> LabelledElements:
    """Cells of one shape and order, as one group."""
    arrays = ([getattr(cells, key) for cells in groups] for key in ("vertices", "points", "part", "tags"))
    return LabelledElements(groups[0].shape, groups[0].order, *map(np.concatenate, arrays))


@dataclass(frozen=True)
class Body:
    """Cells are numbered through the groups, and sides through the cells.

    A label is the set of faces that a side belongs to. The first is empty.
    """

    axes: tuple[int, ...]
    groups: tuple[LabelledElements, ...]
    labels: tuple[frozenset[str], ...] = (frozenset(),)

    @cached_property
    def part(self) -> Index:
        return np.concatenate([cells.part for cells in self.groups])

    @cached_property
    def tags(self) -> Index:
        return np.concatenate([cells.tags.ravel() for cells in self.groups])

    @cached_property
    def side_element(self) -> Index:
        counts = [np.full(len(cells), len(sides(cells.shape))) for cells in self.groups]
        return np.repeat(np.arange(len(self.part)), np.concatenate(counts))

    @cached_property
    def side_corners(self) -> Index:
        """Four vertices for each side. One that has fewer repeats them."""
        found = np.empty((len(self.side_element), 4), dtype=np.intp)
        for cells, side, numbers in self.each_side():
            found[numbers] = cells.vertices[:, np.resize(side.corners, 4)]
        return found

    @cached_property
    def side_keys(self) -> Index:
        found = np.empty(len(self.side_element), dtype=np.uint64)
        for cells, side, numbers in self.each_side():
            found[numbers] = set_keys(cells.vertices[:, side.corners])
        return found

    @cached_property
    def opposite(self) -> Index:
        """Each side as the cell beyond has it, or NONE."""
        order = np.argsort(self.side_keys, kind="stable")
        twins = np.flatnonzero(np.diff(self.side_keys[order]) == 0)
        found = np.full(len(order), NONE)
        found[order[twins]], found[order[twins + 1]] = order[twins + 1], order[twins]
        return found

    @cached_property
    def part_beyond(self) -> Index:
        return np.where(self.opposite == NONE, NONE, self.part[self.side_element[self.opposite]])

    @cached_property
    def is_outline(self) -> Mask:
        """Whether a side bounds its part."""
        return np.asarray(self.part_beyond != self.part[self.side_element])

    @cached_property
    def side_normals(self) -> Array:
        """Outward unit vectors (side, xyz) at the sides' middles."""
        found = np.zeros((len(self.side_element), 3))
        for cells, side, numbers in self.each_side():
            vertices = cells.shape.nodes(1)
            middle = vertices[side.corners].mean(axis=0, keepdims=True)
            # The slope of the barycentric coordinate that vanishes on this side points into the cell.
            is_off = ~np.isin(np.arange(len(vertices)), side.corners)
            inward = basis_gradient(cells.shape, 1, middle)[0] @ is_off
            jacobian = cells.jacobians(self.axes, middle)[:, 0]
            found[numbers[:, None], self.axes] = -np.linalg.solve(jacobian, inward)
        return np.asarray(found / np.linalg.norm(found, axis=1, keepdims=True))

    @cached_property
    def vertex_points(self) -> Array:
        found = np.zeros((1 + int(self.side_corners.max()), 3))
        for cells in self.groups:
            found[cells.vertices] = cells.points[
                :, node_numbers(cells.shape, cells.order, cells.shape.nodes(1))
            ]
        return found

    def each_side(self) -> Iterator[tuple[LabelledElements, Side, Index]]:
        """Each group with each side of its shape, and that side's number in each of its cells."""
        start = 0
        for cells in self.groups:
            count = len(sides(cells.shape))
            for local, side in enumerate(sides(cells.shape)):
                yield cells, side, start + local + count * np.arange(len(cells))
            start += count * len(cells)

    def by_group(self, of_cells: Index) -> list[Index]:
        return np.split(of_cells, np.cumsum([len(cells) for cells in self.groups])[:-1])

    def with_parts(self, part: Index) -> "Body":
        pairs = zip(self.groups, self.by_group(part), strict=True)
        return replace(self, groups=tuple(replace(cells, part=numbers) for cells, numbers in pairs))

    def named(self, faces: Mapping[str, Index]) -> "Body":
        """The body with these sides added to these faces."""
        tags, labels = self.tags.copy(), list(self.labels)
        for name, numbers in faces.items():
            earlier, which = np.unique(tags[numbers], return_inverse=True)
            tags[numbers] = len(labels) + which
            labels += [labels[tag] | {name} for tag in earlier]
        pieces = np.split(tags, np.cumsum([cells.tags.size for cells in self.groups])[:-1])
        groups = (
            replace(c, tags=piece.reshape(len(c), -1)) for c, piece in zip(self.groups, pieces, strict=True)
        )
        return Body(self.axes, tuple(groups), tuple(labels))


def linked_sets(count: int, first: Index, second: Index) -> Index:
    """For each of `count` things, the number of the set that these links join it to."""
    links = coo_array(
        (np.ones(first.size, dtype=bool), (first.ravel(), second.ravel())), shape=(count, count)
    )
    return np.asarray(connected_components(links, directed=False)[1])


def members(groups: Index, count: int) -> list[Index]:
    """The positions at which each number below `count` stands."""
    order = np.argsort(groups, kind="stable")
    ends = np.searchsorted(groups[order], np.arange(count + 1))
    return [order[ends[number] : ends[number + 1]] for number in range(count)]
