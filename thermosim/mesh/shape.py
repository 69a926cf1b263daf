"""Reference shapes of elements.

Every shape is a product of simplices: a quadrilateral is line × line, a wedge is triangle × line.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from thermosim.core.arrays import Array, Index


@dataclass(frozen=True)
class Shape:
    factors: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return sum(self.factors)

    def nodes(self, degree: int) -> Array:
        """Reference coordinates of the equally spaced nodes. Those of degree 1 are the vertices."""
        return lattice(self, degree) / degree


def box(dimension: int) -> Shape:
    """A point, line, quadrilateral or hexahedron."""
    return Shape((1,) * dimension)


@cache
def lattice(shape: Shape, degree: int) -> Index:
    """Nodes as whole steps along each reference axis, the last axis running fastest."""
    simplices = [
        [steps for steps in product(range(degree + 1), repeat=dimension) if sum(steps) <= degree]
        for dimension in shape.factors
    ]
    nodes = [sum(steps, ()) for steps in product(*simplices)]
    return np.array(nodes, dtype=np.intp).reshape(len(nodes), shape.dimension)
