"""Groups of elements or facets of one shape, placed in space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.reference_element import Shape, basis, node_numbers

# An element is straight if its nodes are where straight edges would have them, to this fraction of its size.
_STRAIGHT = 1e-9


@dataclass(frozen=True)
class Batch:
    """A structure of arrays: each field that is an array has one row for each item."""

    def take(self, chosen: Mask | Index) -> Self:
        return replace(self, **{name: array[chosen] for name, array in _arrays(self).items()})


_Batch = TypeVar("_Batch", bound=Batch)


def joined(batches: Sequence[_Batch]) -> _Batch:
    """One batch with the rows of all. They must agree in their other fields."""
    arrays = {name: np.concatenate([getattr(b, name) for b in batches]) for name in _arrays(batches[0])}
    return replace(batches[0], **arrays)


def _arrays(batch: Batch) -> dict[str, Any]:
    return {name: value for name, value in vars(batch).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True)
class Elements(Batch):
    """Elements of one shape, or facets of one dimension less.

    `points` (element, node, xyz) map the reference shape into space, by polynomials of degree `order`.
    `scale` turns an element's own length, area or volume into that of what it stands for in the whole
    body: its extent along the axes that are not solved, and its mirror images.
    A facet's `inside` (facet, xyz) is a point of its element, which tells its two sides apart.
    """

    shape: Shape
    vertices: Index
    points: Array
    part: Index
    scale: Array
    order: int = 1
    inside: Array | None = None

    def __len__(self) -> int:
        return len(self.part)

    @property
    def is_curved(self) -> Mask:
        return is_curved(self.shape, self.order, self.points)


# A volume or a surface, as one group for each shape and order.
Region = tuple[Elements, ...]


def is_curved(shape: Shape, order: int, points: Array) -> Mask:
    offsets = points - points[:, :1]
    vertices = offsets[:, node_numbers(shape, order, shape.nodes(1))]
    straight = basis(shape, 1, shape.nodes(order)) @ vertices
    deviation = np.abs(offsets - straight).max(axis=(1, 2))
    return np.asarray(deviation > _STRAIGHT * np.abs(offsets).max(axis=(1, 2)))


def weighted(region: Region, weights: Array | Mask) -> Region:
    """The elements with a weight above zero, each scaled by it."""
    ends = np.cumsum([len(group) for group in region])
    by_group = np.split(np.asarray(weights, dtype=float), ends[:-1])
    return tuple(
        replace(group, scale=group.scale * weight).take(weight > 0)
        for group, weight in zip(region, by_group, strict=True)
        if weight.any()
    )
