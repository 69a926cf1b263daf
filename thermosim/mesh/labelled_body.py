"""An unstructured mesh's topology: elements of any shapes, their neighbours, and labels on their sides."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.elements import Batch
from thermosim.mesh.reference_element import Shape, Side, basis_gradient, node_numbers, set_keys, sides

NONE = -1


@dataclass(frozen=True)
class LabelledElements(Batch):
    """`points` (element, node, xyz) are nodes of degree `order`. `tags` (element, side) number labels."""

    shape: Shape
    order: int
    vertices: Index
    points: Array
    part: Index
    tags: Index

    def __len__(self) -> int:
        return len(self.part)

    @property
    def corners(self) -> Array:
        """The coordinates (element, vertex, xyz) of the vertices."""
        return self.points[:, node_numbers(self.shape, self.order, self.shape.nodes(1))]

    def jacobians(self, axes: Sequence[int], reference: Array) -> Array:
        """The map's derivatives (element, point, reference axis, solved axis)."""
        points = (self.points - self.points[:, :1])[:, None][..., axes]
        return basis_gradient(self.shape, self.order, reference) @ points


def straightened(group: LabelledElements) -> LabelledElements:
    """With only their vertices for nodes."""
    return replace(group, order=1, points=group.corners)


@dataclass(frozen=True)
class Body:
    """A conforming mesh. Elements are numbered through the groups, and sides through the elements.

    A label is the set of faces that a side belongs to. The first is empty.
    """

    axes: tuple[int, ...]
    groups: tuple[LabelledElements, ...]
    labels: tuple[frozenset[str], ...] = (frozenset(),)

    @cached_property
    def part(self) -> Index:
        return np.concatenate([group.part for group in self.groups])

    @cached_property
    def tags(self) -> Index:
        return np.concatenate([group.tags.ravel() for group in self.groups])

    @cached_property
    def side_element(self) -> Index:
        counts = [np.full(len(group), len(sides(group.shape))) for group in self.groups]
        return np.repeat(np.arange(len(self.part)), np.concatenate(counts))

    @cached_property
    def side_corners(self) -> Index:
        """Four vertices for each side. One that has fewer repeats them."""
        found = np.empty((len(self.side_element), 4), dtype=np.intp)
        for group, side, numbers in self.each_side():
            found[numbers] = group.vertices[:, np.resize(side.corners, 4)]
        return found

    @cached_property
    def side_keys(self) -> Index:
        found = np.empty(len(self.side_element), dtype=np.uint64)
        for group, side, numbers in self.each_side():
            found[numbers] = set_keys(group.vertices[:, side.corners])
        return found

    @cached_property
    def opposite(self) -> Index:
        """Each side as the element beyond has it, or NONE."""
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
        for group, side, numbers in self.each_side():
            vertices = group.shape.nodes(1)
            middle = vertices[side.corners].mean(axis=0, keepdims=True)
            # The gradient of the barycentric coordinate that vanishes on this side points into the element.
            is_off = ~np.isin(np.arange(len(vertices)), side.corners)
            inward = basis_gradient(group.shape, 1, middle)[0] @ is_off
            jacobian = group.jacobians(self.axes, middle)[:, 0]
            found[numbers[:, None], self.axes] = -np.linalg.solve(jacobian, inward)
        return np.asarray(found / np.linalg.norm(found, axis=1, keepdims=True))

    @cached_property
    def vertex_points(self) -> Array:
        found = np.zeros((1 + int(self.side_corners.max()), 3))
        for group in self.groups:
            found[group.vertices] = group.corners
        return found

    def each_side(self) -> Iterator[tuple[LabelledElements, Side, Index]]:
        """Each group with each side of its shape, and that side's number in each of its elements."""
        start = 0
        for group in self.groups:
            count = len(sides(group.shape))
            for local, side in enumerate(sides(group.shape)):
                yield group, side, start + local + count * np.arange(len(group))
            start += count * len(group)

    def by_group(self, of_elements: Index) -> list[Index]:
        return np.split(of_elements, np.cumsum([len(group) for group in self.groups])[:-1])

    def with_parts(self, part: Index) -> "Body":
        pairs = zip(self.groups, self.by_group(part), strict=True)
        return replace(self, groups=tuple(replace(group, part=numbers) for group, numbers in pairs))

    def named(self, faces: Mapping[str, Index]) -> "Body":
        """The body with these sides added to these faces."""
        tags, labels = self.tags.copy(), list(self.labels)
        for name, numbers in faces.items():
            earlier, which = np.unique(tags[numbers], return_inverse=True)
            tags[numbers] = len(labels) + which
            labels += [labels[tag] | {name} for tag in earlier]
        ends = np.cumsum([group.tags.size for group in self.groups])
        pairs = zip(self.groups, np.split(tags, ends[:-1]), strict=True)
        groups = tuple(replace(group, tags=own.reshape(len(group), -1)) for group, own in pairs)
        return Body(self.axes, groups, tuple(labels))


def linked_sets(count: int, first: Index, second: Index) -> Index:
    """The connected component of each of `count` vertices, in a graph with edges from `first` to `second`."""
    ends = (first.ravel(), second.ravel())
    adjacency = coo_array((np.ones(first.size, dtype=bool), ends), shape=(count, count))
    return np.asarray(connected_components(adjacency, directed=False)[1])


def members(groups: Index, count: int) -> list[Index]:
    """The positions at which each number below `count` stands."""
    order = np.argsort(groups, kind="stable")
    ends = np.searchsorted(groups[order], np.arange(count + 1))
    return [order[ends[number] : ends[number + 1]] for number in range(count)]
