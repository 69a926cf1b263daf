"""Functionals: the numbers that are read from a field, such as a value at a point, a mean or a maximum."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.fem.isoparametric import measures
from thermosim.fem.location import Stencil, peak
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Region
from thermosim.mesh.reference_element import Shape, basis, gauss_rule


class Functional(Protocol):
    """A number that is read from a field: about `sign` times the greatest of `sign` times its places.

    It `is_pointwise` if it is the value at one point, in one element.
    """

    sign: float
    is_pointwise: bool

    def __call__(self, field: Array) -> Stencil:
        """The weighted sum that gives the reading in this field."""

    def at_places(self, fields: Array) -> Array:
        """Fields (..., node) at the places (..., place) among which the reading is sought."""

    def read(self, field: Array) -> float:
        return self(field)(field)


class WeightedSum(Functional):
    """The value at a point, or a mean."""

    def __init__(self, stencil: Stencil, is_pointwise: bool) -> None:
        self.sign, self.is_pointwise, self._stencil = 1.0, is_pointwise, stencil

    def __call__(self, field: Array) -> Stencil:
        return self._stencil

    def at_places(self, fields: Array) -> Array:
        return np.asarray(fields[..., self._stencil.nodes] @ self._stencil.weights[:, None])


class Extremum(Functional):
    """The maximum over some elements for a sign of 1, and the minimum for −1. Its places are their nodes."""

    def __init__(self, degree: int, groups: Sequence[tuple[Shape, Index]], sign: float) -> None:
        self.sign, self._degree, self._groups = sign, degree, groups
        self.is_pointwise = True

    @classmethod
    def in_region(cls, space: Space, region: Region, sign: float = 1.0) -> "Extremum":
        return cls(space.degree, [(elements.shape, space.nodes(elements)) for elements in region], sign)

    @classmethod
    def in_parts(cls, space: Space, parts: Collection[int]) -> "Extremum":
        """The maximum, with no copy of a large mesh's elements."""
        groups = []
        for elements, nodes in zip(space.mesh.elements, space.element_nodes, strict=True):
            is_chosen = np.isin(elements.part, list(parts))
            if is_chosen.any():
                groups.append((elements.shape, nodes if is_chosen.all() else nodes[is_chosen]))
        return cls(space.degree, groups, 1.0)

    def __call__(self, field: Array) -> Stencil:
        signed = self.sign * field
        peaks = [peak(shape, self._degree, nodes, signed) for shape, nodes in self._groups]
        return max(peaks, key=lambda stencil: stencil(signed))

    def at_places(self, fields: Array) -> Array:
        return fields[..., self._nodes]

    @cached_property
    def _nodes(self) -> Index:
        return np.flatnonzero(np.bincount(np.concatenate([nodes.ravel() for _, nodes in self._groups])))


def mean_stencil(space: Space, region: Region) -> Stencil:
    weights, nodes = np.zeros(space.size), space.nodes_in(region)
    for elements in region:
        points, rule = gauss_rule(elements.shape, space.degree + 1)
        values = basis(elements.shape, space.degree, points)
        fractions = (measures(space.mesh, elements, points) * rule) @ values
        weights += np.bincount(space.nodes(elements).ravel(), fractions.ravel(), space.size)
    return Stencil(nodes, weights[nodes] / weights.sum())
