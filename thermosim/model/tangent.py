"""The model, linearised about one state."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from thermosim.core.arrays import Array, Sparse
from thermosim.model.terms import PointSlope

if TYPE_CHECKING:
    from thermosim.model.model import Model


class IterationMatrix:
    """The derivative of shift · heat − heating among the free nodes, assembled only if asked for."""

    def __init__(self, model: "Model", time: float, rise: Array, shift: float) -> None:
        self.model, self.shift = model, shift
        self.conductivity = model.solid.conductivity(rise)
        self.capacity = model.solid.capacity(rise) if shift else np.zeros_like(self.conductivity)
        self.slopes = [slope for term in model.terms if (slope := term.slope(time, rise)) is not None]

    def __matmul__(self, free: Array) -> Array:
        change = self._on_all_nodes(free)
        solid, at_sites = self.model.solid, change[self.model.space.dof_node]
        watts: Array = solid.operators.stiffness(self.conductivity * at_sites) + solid.contact @ change
        if self.shift:
            watts += solid.held(self.shift * self.capacity * at_sites)
        for slope in self.slopes:
            watts -= slope @ change
        return watts[self.model.free] if self.model.fixed else watts

    @cached_property
    def losses(self) -> Array:
        """The watts that the terms take from each node, for each kelvin that the whole body warms."""
        ones = np.ones(self.model.space.size)
        return -sum((np.asarray(slope @ ones) for slope in self.slopes), 0 * ones)

    @property
    def is_symmetric(self) -> bool:
        return self.model.solid.conducts_linearly and all(isinstance(s, PointSlope) for s in self.slopes)

    def matrix(self) -> Sparse:
        model = self.model
        matrix = model.solid.tangent(self.conductivity, self.shift * self.capacity if self.shift else None)
        if slopes := [slope.tocsr() for slope in self.slopes]:
            matrix = matrix - sum(slopes[1:], slopes[0])
        return matrix[model.free][:, model.free] if model.fixed else matrix

    def _on_all_nodes(self, free: Array) -> Array:
        if not self.model.fixed:
            return free
        change = np.zeros(self.model.space.size)
        change[self.model.free] = free
        return change
