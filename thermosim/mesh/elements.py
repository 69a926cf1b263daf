"""Cells or facets of one shape, placed in space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.labelled_body import is_curved
from thermosim.mesh.reference_element import Shape


@dataclass(frozen=True)
class Elements:
    """Elements of one shape: cells, or facets of one dimension less.

    `points` (element, node, xyz) map the reference shape into space, by polynomials of degree `order`.
    `scale` turns an element's own length, area or volume into that of what it stands for in the whole
    body: its extent along the axes that are not solved, and its mirror images.
    A facet's `inside` (element, xyz) is a point of its cell, which tells its two sides apart.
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

    def take(self, chosen: Mask | Index) -> "Elements":
        return replace(
            self,
            vertices=self.vertices[chosen],
            points=self.points[chosen],
            part=self.part[chosen],
            scale=self.scale[chosen],
            inside=None if self.inside is None else self.inside[chosen],
        )


Region = tuple[Elements, ...]


def joined(pieces: Sequence[Elements]) -> Elements:
    """Elements of one shape and order, as one group."""
    first = pieces[0]
    fields = ["vertices", "points", "part", "scale", *([] if first.inside is None else ["inside"])]
    arrays: dict[str, Any] = {field: np.concatenate([getattr(p, field) for p in pieces]) for field in fields}
    return replace(first, **arrays)


def weighted(region: Region, fractions: Array | Mask) -> Region:
    """The elements with a share above zero, each scaled by it."""
    pieces = np.split(
        np.asarray(fractions, dtype=float), np.cumsum([len(elements) for elements in region])[:-1]
    )
    return tuple(
        replace(elements, scale=elements.scale * fraction).take(fraction > 0)
        for elements, fraction in zip(region, pieces, strict=True)
        if fraction.any()
    )
