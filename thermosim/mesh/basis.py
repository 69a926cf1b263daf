"""Lagrange basis functions and quadrature rules on the reference shapes."""

from functools import cache

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.mesh.shape import Shape, lattice


def basis(shape: Shape, degree: int, points: Array) -> Array:
    """Values (…, function) at reference points (…, axis)."""
    binomials = _binomials(_scaled(shape, degree, points), degree)
    node_steps = _node_steps(shape, degree)
    values = np.ones((*points.shape[:-1], node_steps.shape[1]))
    for coordinate, steps in enumerate(node_steps):
        values *= binomials[..., coordinate, :].take(steps, axis=-1)
    return values


def basis_gradient(shape: Shape, degree: int, points: Array) -> Array:
    """Derivatives (…, axis, function) at reference points (…, axis)."""
    factors, slopes = _factors(shape, degree, points)
    partials = np.empty_like(factors)
    for index in range(factors.shape[-2]):
        partials[..., index, :] = slopes[..., index, :] * np.delete(factors, index, axis=-2).prod(axis=-2)
    return np.asarray(_barycentric(shape)[0] @ partials)


def line_basis(degree: int, points: Array) -> Array:
    """Values (…, function) on the unit line, of which a box's basis is the product."""
    return basis(Shape((1,)), degree, points[..., None])


@cache
def gauss_rule(shape: Shape, count: int) -> tuple[Array, Array]:
    """Points and weights, exact for polynomials of degree 2·count − 1 in each factor."""
    powers = [power for dimension in shape.factors for power in reversed(range(dimension))]
    return _product_rule(shape, [_unit_gauss(count, power) for power in powers])


@cache
def edge_rule(shape: Shape) -> tuple[Array, Array]:
    """A rule that crowds towards the outline, for integrands like distance^(−1/4) from an edge."""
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
    """Each function is a product over barycentric coordinates λ of binomial(degree·λ, its node's steps)."""
    values = np.ones((*scaled.shape, degree + 1))
    for k in range(degree):
        values[..., k + 1] = values[..., k] * (scaled - k) / (k + 1)
    return values


def _factors(shape: Shape, degree: int, points: Array) -> tuple[Array, Array]:
    """Each function's binomials (…, coordinate, function), and their slopes."""
    scaled = _scaled(shape, degree, points)
    values = _binomials(scaled, degree)
    slopes = np.zeros_like(values)
    for k in range(degree):
        slopes[..., k + 1] = (slopes[..., k] * (scaled - k) + degree * values[..., k]) / (k + 1)
    chosen = (..., np.arange(scaled.shape[-1])[:, None], _node_steps(shape, degree))
    return values[chosen], slopes[chosen]


@cache
def _unit_gauss(count: int, power: int = 0) -> tuple[Array, Array]:
    """Exact for (1 − x)^power times a polynomial, by Golub and Welsch's eigenproblem."""
    if not power:
        points, weights = np.polynomial.legendre.leggauss(count)
        return (points + 1) / 2, weights / 2
    n = np.arange(count)
    sums = 2 * n + power
    beside = 2 * n[1:] * (n[1:] + power) / (sums[1:] * np.sqrt(sums[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(-(power**2) / (sums * (sums + 2))) + np.diag(beside, -1))
    return (roots + 1) / 2, vectors[0] ** 2 / (power + 1) / ((1 - roots) / 2) ** power


def _product_rule(shape: Shape, lines: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A line's rule along each axis, collapsed onto each simplex."""
    points: Array = np.zeros((1, 0))
    weights: Array = np.ones(1)
    for dimension in shape.factors:
        start = points.shape[1]
        for line, line_weights in lines[start : start + dimension]:
            room = 1 - points[:, start:].sum(axis=1)
            points = np.column_stack([np.repeat(points, len(line), axis=0), np.outer(room, line).ravel()])
            weights = np.outer(weights * room, line_weights).ravel()
    return points, weights
