"""The stiffness and mass of a body with unit properties, applied to values at its sites."""

from functools import cached_property

import numpy as np

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.assembly import site_matrices
from thermosim.fem.space import Space
from thermosim.mesh.basis import basis, basis_gradient, gauss_rule

_CELLS_IN_CACHE = 500


class Operators:
    """Each takes a value at every site, and gives an amount at every node."""

    def __init__(self, space: Space, anisotropy: Array) -> None:
        self.space, self.anisotropy = space, anisotropy

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        """Stiffness and mass (node, site), which share one pattern."""
        return site_matrices(self.space, self.anisotropy)

    def stiffness(self, values: Array) -> Array:
        return np.asarray(self.matrices[0] @ values)

    def mass(self, values: Array) -> Array:
        return np.asarray(self.matrices[1] @ values)


class BoxOperators(Operators):
    """On a grid every cell is one box, stretched. Dense products with that box's matrices beat a
    sparse matrix, and need no assembly and next to no memory.
    """

    def __init__(self, space: Space, anisotropy: Array) -> None:
        super().__init__(space, anisotropy)
        (cells,), (self._sites,), (nodes,) = space.mesh.elements, space.element_dofs, space.element_nodes
        self._nodes = nodes.ravel()
        points, weights = gauss_rule(cells.shape, space.degree + 1)
        values = basis(cells.shape, space.degree, points)
        slopes = basis_gradient(cells.shape, space.degree, points).swapaxes(0, 1)
        self._unit_mass = values.T * weights @ values
        self._unit_stiffness = slopes.swapaxes(1, 2) * weights @ slopes
        sizes = cells.points[:, -1] - cells.points[:, 0]
        self._volumes = (cells.scale * sizes.prod(axis=1))[:, None]
        self._conductances = (self._volumes * anisotropy[cells.part] / sizes**2).T.copy()

    def stiffness(self, values: Array) -> Array:
        amounts = np.empty(self._sites.shape)
        for start in range(0, len(amounts), _CELLS_IN_CACHE):
            some = slice(start, start + _CELLS_IN_CACHE)
            along_axes = values[self._sites[some]] @ self._unit_stiffness
            np.einsum("acn,ac->cn", along_axes, self._conductances[:, some], out=amounts[some])
        return self._gather(amounts)

    def mass(self, values: Array) -> Array:
        return self._gather(values[self._sites] @ self._unit_mass * self._volumes)

    def _gather(self, amounts: Array) -> Array:
        return np.asarray(np.bincount(self._nodes, amounts.ravel(), self.space.size), dtype=float)


def operators(space: Space, anisotropy: Array) -> Operators:
    return (BoxOperators if is_box_grid(space) else Operators)(space, anisotropy)


def is_box_grid(space: Space) -> bool:
    return space.mesh.lines is not None and len(space.mesh.axes) == 3
