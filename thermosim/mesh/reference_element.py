"""Reference elements: their shapes and sides, Lagrange bases and Gauss quadrature rules.

Every shape is a product of simplices: a quadrilateral is line × line, a wedge is triangle × line.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from thermosim.core.arrays import Array, Index


@dataclass(frozen=True)
class Shape:
    """A reference element. `factors` are the dimensions of its unit simplices: (2, 1) is a wedge."""

    factors: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return sum(self.factors)

    @property
    def centroid(self) -> Array:
        return np.asarray(self.nodes(1).mean(axis=0))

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


def basis(shape: Shape, degree: int, points: Array) -> Array:
    """The Lagrange basis (…, function) at reference points (…, axis).

    φᵢ = ∏ₖ binomial(p·λₖ, nᵢₖ), for degree p and barycentric coordinates λ. Node i lies at λₖ = nᵢₖ / p.
    """
    binomials = _binomials(_scaled(shape, degree, points), degree)
    node_steps = _node_steps(shape, degree)
    values = np.ones((*points.shape[:-1], node_steps.shape[1]))
    for coordinate, steps in enumerate(node_steps):
        values *= binomials[..., coordinate, :].take(steps, axis=-1)
    return values


def basis_gradient(shape: Shape, degree: int, points: Array) -> Array:
    """∂φᵢ/∂ξ (…, axis, function) at reference points ξ (…, axis), by the product rule."""
    factors, derivatives = _factors(shape, degree, points)
    partials = np.empty_like(factors)
    for index in range(factors.shape[-2]):
        others = np.delete(factors, index, axis=-2).prod(axis=-2)
        partials[..., index, :] = derivatives[..., index, :] * others
    return np.asarray(_barycentric(shape)[0] @ partials)


@cache
def gauss_rule(shape: Shape, count: int) -> tuple[Array, Array]:
    """Gauss points and weights, exact for polynomials of degree 2·count − 1 in each factor."""
    powers = [power for dimension in shape.factors for power in reversed(range(dimension))]
    return _product_rule(shape, [_unit_gauss(count, power) for power in powers])


@cache
def edge_rule(shape: Shape) -> tuple[Array, Array]:
    """A quadrature rule graded towards the boundary, for integrands like distance^(−1/4)."""
    u, weights = _unit_gauss(20)
    points = u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3)
    return _product_rule(shape, [(points, weights * 140 * (u * (1 - u)) ** 3)] * shape.dimension)


def clamp(shape: Shape, points: Array) -> Array:
    """Reference points, moved onto the shape if they lie outside it."""
    points, start = points.clip(0, 1), 0
    for dimension in shape.factors:
        if dimension > 1:
            simplex = points[..., start : start + dimension]
            simplex /= np.maximum(simplex.sum(axis=-1, keepdims=True), 1)
        start += dimension
    return points


@cache
def _barycentric(shape: Shape) -> tuple[Array, Array]:
    """The matrix and offset that take reference coordinates to each factor's barycentric ones."""
    matrix = np.zeros((shape.dimension, len(shape.factors)))
    matrix[np.arange(shape.dimension), np.repeat(np.arange(len(shape.factors)), shape.factors)] = -1
    offset = np.r_[np.zeros(shape.dimension), np.ones(len(shape.factors))]
    return np.hstack([np.eye(shape.dimension), matrix]), offset


@cache
def _node_steps(shape: Shape, degree: int) -> Index:
    matrix, offset = _barycentric(shape)
    return np.asarray((lattice(shape, degree) @ matrix + degree * offset).T, dtype=np.intp)


def _scaled(shape: Shape, degree: int, points: Array) -> Array:
    matrix, offset = _barycentric(shape)
    return degree * (points @ matrix + offset)


def _binomials(scaled: Array, degree: int) -> Array:
    """binomial(scaled, k), for each k from 0 to `degree` along a new last axis."""
    values = np.ones((*scaled.shape, degree + 1))
    for k in range(degree):
        values[..., k + 1] = values[..., k] * (scaled - k) / (k + 1)
    return values


def _factors(shape: Shape, degree: int, points: Array) -> tuple[Array, Array]:
    """Each basis function's binomials (…, coordinate, function), and their derivatives by λ."""
    scaled = _scaled(shape, degree, points)
    values = _binomials(scaled, degree)
    derivatives = np.zeros_like(values)
    for k in range(degree):
        derivatives[..., k + 1] = (derivatives[..., k] * (scaled - k) + degree * values[..., k]) / (k + 1)
    chosen = (..., np.arange(scaled.shape[-1])[:, None], _node_steps(shape, degree))
    return values[chosen], derivatives[chosen]


@cache
def _unit_gauss(count: int, power: int = 0) -> tuple[Array, Array]:
    """The Gauss–Jacobi rule on [0, 1], exact for (1 − x)^power times a polynomial.

    Its points are the eigenvalues of the Jacobi matrix (Golub and Welsch, Math. Comp. 23, 1969).
    """
    if not power:
        points, weights = np.polynomial.legendre.leggauss(count)
        return (points + 1) / 2, weights / 2
    n = np.arange(count)
    sums = 2 * n + power
    diagonal = -(power**2) / (sums * (sums + 2))
    subdiagonal = 2 * n[1:] * (n[1:] + power) / (sums[1:] * np.sqrt(sums[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(subdiagonal, -1))
    return (roots + 1) / 2, vectors[0] ** 2 / (power + 1) / ((1 - roots) / 2) ** power


def _product_rule(shape: Shape, lines: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The tensor product of rules on a line, in collapsed coordinates on each simplex."""
    points: Array = np.zeros((1, 0))
    weights: Array = np.ones(1)
    for dimension in shape.factors:
        start = points.shape[1]
        for line, line_weights in lines[start : start + dimension]:
            room = 1 - points[:, start:].sum(axis=1)
            points = np.column_stack([np.repeat(points, len(line), axis=0), np.outer(room, line).ravel()])
            weights = np.outer(weights * room, line_weights).ravel()
    return points, weights


@dataclass(frozen=True)
class Side:
    """The side opposite one `vertex` of one `factor`. `corners` are the element's vertices on it."""

    factor: int
    vertex: int
    shape: Shape
    corners: Index


@cache
def vertex_steps(shape: Shape) -> Index:
    """For each vertex, which vertex of each factor it is."""
    steps = list(product(*(range(dimension + 1) for dimension in shape.factors)))
    return np.array(steps, dtype=np.intp).reshape(len(steps), len(shape.factors))


@cache
def sides(shape: Shape) -> tuple[Side, ...]:
    found = []
    for factor, dimension in enumerate(shape.factors):
        rest = (*shape.factors[:factor], dimension - 1, *shape.factors[factor + 1 :])
        for vertex in range(dimension + 1):
            corners = np.flatnonzero(vertex_steps(shape)[:, factor] != vertex)
            found.append(Side(factor, vertex, Shape(tuple(filter(None, rest))), corners))
    return tuple(found)


def node_numbers(shape: Shape, degree: int, reference: Array) -> Index:
    """The nodes that lie at these reference points."""
    steps = np.rint(degree * reference)
    return np.asarray((steps[..., None, :] == lattice(shape, degree)).all(axis=-1).argmax(axis=-1))


def spanned_nodes(shape: Shape, degree: int, piece: Shape, corners: Index) -> Index:
    """The nodes (…, node) of the piece of a shape that has these of its vertices (…, vertex)."""
    return node_numbers(shape, degree, basis(piece, 1, piece.nodes(degree)) @ shape.nodes(1)[corners])


def set_keys(vertices: Index) -> Index:
    """A 64-bit hash for each set of vertices (…, vertex), whatever their order."""
    # SplitMix64's mixing makes the sums of different sets differ.
    mixed = (vertices.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((mixed ^ (mixed >> np.uint64(31))).sum(axis=-1, dtype=np.uint64))


@cache
def tiling(shape: Shape, count: int) -> Array:
    """Corners (tile, corner, axis) of segments or triangles that fill a facet, `count` to an edge."""
    origins = np.array(list(product(range(count), repeat=shape.dimension)))[:, None]
    if shape.dimension == 1:
        return np.asarray((origins + np.array([[0], [1]])) / count)
    halves = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]])
    tiles = np.concatenate([origins + half for half in halves])
    if shape.factors == (2,):
        tiles = tiles[tiles.sum(axis=2).max(axis=1) <= count]
    return np.asarray(tiles / count)
