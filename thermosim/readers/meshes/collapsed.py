"""Collapsed elements: those that repeat a node, as a brick does to stand for a wedge."""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.mesh.bisection import edges
from thermosim.mesh.labelled_body import LabelledElements, linked_sets, members
from thermosim.mesh.reference_element import Shape, basis, sides

# For each corner of a cell, the first corner that has the same vertex.
Pattern = tuple[int, ...]

_WEDGE = Shape((2, 1))


def first_copies(vertices: Index) -> Index:
    """The pattern (cell, corner) of each cell."""
    return np.asarray((vertices[:, :, None] == vertices[:, None]).argmax(axis=2))


def distinct_rows(rows: Index) -> Iterator[tuple[tuple[int, ...], Index]]:
    """Each distinct row of up to 15 numbers below 16, with where it stands."""
    codes = rows @ 16 ** np.arange(rows.shape[1])
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return zip(map(tuple, rows[first].tolist()), members(which, len(first)), strict=True)


@cache
def is_proper_collapse(shape: Shape, pattern: Pattern) -> bool:
    """Whether the cell has shrunk some of its edges to points, and has corners enough left for a volume."""
    pairs = np.concatenate([edge.pairs for edge in edges(shape)])
    ends = np.array(pattern)[pairs]
    shrunk = pairs[ends[:, 0] == ends[:, 1]]
    corner_count = 1 + int(linked_sets(len(pattern), *shrunk.T).max())
    if corner_count != len(set(pattern)) or not shape.dimension < corner_count < len(pattern):
        return False
    # More corners than a simplex has may still lie on a few faces that are pressed together.
    faces = [face for face in _faces(shape, pattern) if len(face) >= 3]
    return corner_count == shape.dimension + 1 or all(sum(c in face for face in faces) >= 2 for c in pattern)


def reduced(cells: LabelledElements) -> tuple[LabelledElements, list[LabelledElements]]:
    """The cells that stay as they are, and the triangles, tetrahedra and wedges that the others stand for."""
    is_kept, pieces = np.ones(len(cells), dtype=bool), []
    for pattern, chosen in distinct_rows(first_copies(cells.vertices)):
        match = _plain_shape(cells.shape, pattern)
        if match:
            is_kept[chosen] = False
            some = cells.take(chosen)
            pieces.append(piece_of(some, some.vertices, pattern, *match, cells.order))
    return cells.take(is_kept), pieces


def piece_of(
    cells: LabelledElements,
    vertices: Index,
    pattern: Pattern,
    piece: Shape,
    corners: tuple[int, ...],
    order: int,
) -> LabelledElements:
    """The cell between these corners of each cell. One past the last corner is the centre."""
    origin = cells.points[:, :1]
    blend = basis(cells.shape, cells.order, _node_places(cells.shape, pattern, piece, corners, order))
    tags = np.zeros((len(cells), len(sides(piece))), dtype=np.intp)
    return LabelledElements(
        piece, order, vertices[:, corners], origin + blend @ (cells.points - origin), cells.part, tags
    )


@cache
def _plain_shape(shape: Shape, pattern: Pattern) -> tuple[Shape, tuple[int, ...]] | None:
    """The shape that has the same sides as the collapsed cell, and the corners that are its vertices."""
    if not is_proper_collapse(shape, pattern):
        return None
    left = sorted(set(pattern))
    if len(left) == shape.dimension + 1:
        return Shape((shape.dimension,)), tuple(left)
    faces = {face for face in _faces(shape, pattern) if len(face) >= 3}
    for corners in permutations(left) if len(left) == 6 else ():
        if _faces(_WEDGE, corners) == faces:
            return _WEDGE, corners
    return None


def _faces(shape: Shape, vertices: tuple[int, ...]) -> set[frozenset[int]]:
    return {frozenset(vertices[corner] for corner in side.corners) for side in sides(shape)}


@cache
def _node_places(shape: Shape, pattern: Pattern, piece: Shape, corners: tuple[int, ...], order: int) -> Array:
    """Where the piece's nodes are in the cell's reference shape.

    A node lies amid some vertices. Of a repeated vertex, the copy that is nearest to the others counts,
    so that an edge of the piece follows an edge of the cell.
    """
    reference = np.vstack([shape.nodes(1), shape.nodes(1).mean(axis=0)])
    extended = np.array([*pattern, len(pattern)])
    places = []
    for blend in basis(piece, 1, piece.nodes(order)):
        copies = [reference[extended == extended[corner]] for corner in np.array(corners)[blend > 0]]
        choices = np.array(list(product(*copies)))
        places.append(choices[choices.var(axis=1).sum(axis=1).argmin()].mean(axis=0))
    return np.array(places)
