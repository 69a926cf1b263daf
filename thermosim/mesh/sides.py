"""The sides of the reference shapes, and names for them that neighbouring cells agree on."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.mesh.basis import basis
from thermosim.mesh.shape import Shape, lattice


@dataclass(frozen=True)
class Side:
    """The side that lies opposite one `vertex` of one `factor`. `corners` are the cell's vertices on it."""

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
    """A 64-bit name for each set of vertices (…, vertex), whatever their order."""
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
