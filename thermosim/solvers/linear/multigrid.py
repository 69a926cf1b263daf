"""Multigrid, as a preconditioner for meshes too large to factorise."""

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_array, eye_array

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.fem.isoparametric import element_jacobians
from thermosim.fem.space import Space
from thermosim.model.tangent import IterationMatrix
from thermosim.solvers.linear.low_order import low_order_matrix

# Links weaker than this share of a node's strongest are ignored. In layers a high one keeps the levels lean.
_LAYERED_STRENGTH = 0.6
_SLIVER_RATIO, _MOST_SLIVER_NODES = 20.0, 2000


class Algebraic:
    """One cycle of Ruge and Stüben's multigrid."""

    def __init__(self, matrix: Sparse, strength: float = 0.25) -> None:
        levels = pyamg.ruge_stuben_solver(
            _for_pyamg(matrix),
            strength=("classical", {"theta": strength, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=2000,
            coarse_solver="splu",
        )
        self.entries = sum(level.A.nnz for level in levels.levels)
        self._cycle = levels.aspreconditioner()

    def __call__(self, watts: Array) -> Array:
        return np.asarray(self._cycle @ watts)


class ThroughVertices:
    """A sweep over all the nodes on either side of a cycle on the vertices alone.

    A sliver of a tetrahedron ties its nodes together so stiffly that a few of them stall any multigrid.
    Their nodes are solved for exactly, and the vertices' functions bend to spare them.
    """

    def __init__(self, tangent: IterationMatrix) -> None:
        model = tangent.model
        matrix = self._matrix = _for_pyamg(tangent.matrix())
        lift = model.space.interpolation_from(Space(model.space.mesh, 1))
        if model.fixed:
            lift = lift[model.free]
            lift = lift[:, np.flatnonzero((lift > 0.99).sum(axis=0))]
        self._stiff = np.flatnonzero(np.isin(model.free, _sliver_nodes(model.space)))
        rows = matrix[self._stiff]
        self._stiff_inverse = csr_array(np.linalg.inv(rows[:, self._stiff].toarray()))
        if len(self._stiff):
            spread = eye_array(matrix.shape[0], format="csc")[:, self._stiff]
            lift = (lift - spread @ (self._stiff_inverse @ (rows @ lift))).tocsr()
            lift = lift[:, np.flatnonzero(abs(lift).sum(axis=0) > 0.1)]
        self._lift, self._coarse = lift, Algebraic(lift.T.tocsr() @ (matrix @ lift))
        self.entries = matrix.nnz + self._coarse.entries

    def __call__(self, watts: Array) -> Array:
        rise = np.zeros_like(watts)
        gauss_seidel(self._matrix, rise, watts, sweep="forward")
        residual = watts - self._matrix @ rise
        rise += self._lift @ self._coarse(self._lift.T @ residual)
        rise[self._stiff] += self._stiff_inverse @ residual[self._stiff]
        gauss_seidel(self._matrix, rise, watts, sweep="backward")
        return rise


def _sliver_nodes(space: Space) -> Index:
    """The nodes of the cells that are far stiffer than those around them."""
    cells, nodes = space.mesh.elements, np.concatenate(space.element_nodes)
    jacobians = np.concatenate(
        [element_jacobians(space.mesh, some, np.full((1, 3), 0.25))[:, 0] for some in cells]
    )
    stiffness = np.log(np.abs(np.linalg.det(jacobians)) * (np.linalg.inv(jacobians) ** 2).sum(axis=(1, 2)))
    vertices = np.concatenate([some.vertices for some in cells])
    around = np.bincount(vertices.ravel(), stiffness.repeat(4)) / np.bincount(vertices.ravel()).clip(min=1)
    excess = stiffness - around[vertices].mean(axis=1)
    worst = np.argsort(excess)[-_MOST_SLIVER_NODES // nodes.shape[1] :]
    return np.unique(nodes[worst[excess[worst] > np.log(_SLIVER_RATIO)]])


def multigrid(tangent: IterationMatrix) -> Algebraic | ThroughVertices:
    """Sweeps stall on quadratic boxes and prisms in thin layers, so those get the low-order matrix."""
    model = tangent.model
    if all(len(cells.shape.factors) == 1 for cells in model.space.mesh.elements):
        return ThroughVertices(tangent)
    matrix = low_order_matrix(tangent)
    return Algebraic(matrix[model.free][:, model.free] if model.fixed else matrix, _LAYERED_STRENGTH)


def _for_pyamg(matrix: Sparse) -> Sparse:
    matrix = matrix.tocsr()
    indices, starts = (index.astype(np.int32, copy=False) for index in (matrix.indices, matrix.indptr))
    return csr_array((matrix.data, indices, starts), shape=matrix.shape)
