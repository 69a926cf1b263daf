"""Collapsed elements, which repeat a node as a brick does to stand for a wedge, and pyramids.

A pyramid is no product of simplices, so it has no element of its own. Cutting it in two draws a diagonal on
its base, which the element beyond must share if the mesh is to stay conforming. So every element that is
linked to a pyramid through quadrilateral faces is cut too. Each becomes a cone of tetrahedra, from one of its
corners or from its centre to the triangles of its faces. A brick cut from a corner keeps its 27 nodes.
"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.bisection import edges
from thermosim.mesh.labelled_body import NONE, LabelledElements, linked_sets, members
from thermosim.mesh.reference_element import Shape, basis, set_keys, sides

# For each corner of a cell, the first corner that has the same vertex.
Pattern = tuple[int, ...]

_WEDGE = Shape((2, 1))

_TETRAHEDRON = Shape((3,))
# The two triangles of a quadrilateral, for each of its diagonals.
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
# A diagonal is given up if its smaller triangle is below this fraction of the other diagonal's. The two cells
# at a face decide apart, so it is a number that no regular mesh will hit to within rounding.
_POOR_DIAGONAL = 1 / np.pi
# A cone from the centre adds unknowns, so its smallest tetrahedron counts for only this fraction.
_CENTRE_WEIGHT = 0.1
# A face is flat if the tetrahedron between its corners is below this fraction of its cell's volume.
_WARP = 1e-6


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


def subdivided(groups: list[LabelledElements]) -> tuple[list[LabelledElements], list[LabelledElements]]:
    """The cells that stay whole, and the tetrahedra for the others. Pyramids come as collapsed bricks."""
    chosen = _cells_to_cut(groups)
    whole = [cells.take(~own) for cells, own in zip(groups, chosen, strict=True)]
    to_cut = [cells.take(own) for cells, own in zip(groups, chosen, strict=True) if own.any()]
    cones = [_cone(cells) for cells in to_cut]
    # Curved tetrahedra follow a warped cell's own map. Flat ones could give a thin cell any thickness.
    needs_curves = not all(is_flat for _, _, is_flat in cones)
    next_vertex = 1 + max(int(cells.vertices.max()) for cells in groups)
    pieces = []
    for cells, (parent, corners, _) in zip(to_cut, cones, strict=True):
        vertices = np.column_stack([cells.vertices, next_vertex + np.arange(len(cells))])
        next_vertex += len(cells)
        order = 2 if needs_curves else cells.order
        for row, alike in distinct_rows(np.column_stack([first_copies(cells.vertices)[parent], corners])):
            own = parent[alike]
            pieces.append(piece_of(cells.take(own), vertices[own], row[:-4], _TETRAHEDRON, row[-4:], order))
    return whole, pieces


def _cells_to_cut(groups: list[LabelledElements]) -> list[Mask]:
    ends = np.cumsum([len(cells) for cells in groups])
    is_collapsed, is_damaged = np.zeros((2, ends[-1]), dtype=bool)
    for cells, end in zip(groups, ends, strict=True):
        for pattern, alike in distinct_rows(first_copies(cells.vertices)):
            if len(set(pattern)) < len(pattern):
                marks = is_collapsed if is_proper_collapse(cells.shape, pattern) else is_damaged
                marks[end - len(cells) + alike] = True
    if not is_collapsed.any():
        return np.split(is_collapsed, ends[:-1])
    owners, keys = [], []
    for cells, end in zip(groups, ends, strict=True):
        for side in sides(cells.shape):
            if len(side.corners) == 4:
                is_quadrilateral = _are_distinct(cells.vertices[:, side.corners])
                owners.append(end - len(cells) + np.flatnonzero(is_quadrilateral))
                keys.append(set_keys(cells.vertices[is_quadrilateral][:, side.corners]))
    owner = np.concatenate(owners)
    _, first, face = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    cluster = linked_sets(ends[-1], owner, owner[first[face]])
    return np.split(np.isin(cluster, cluster[is_collapsed]) & ~is_damaged, ends[:-1])


def _cone(cells: LabelledElements) -> tuple[Index, Index, bool]:
    """Each tetrahedron's cell and its corners there, and whether flat ones keep the cells' shapes."""
    reference = cells.shape.nodes(1)
    centre = len(reference)
    blend = basis(cells.shape, cells.order, np.vstack([reference, reference.mean(axis=0)]))
    points = blend @ (cells.points - cells.points[:, :1])
    triangles, face = _triangles(cells, points)
    row = np.arange(len(cells))[:, None, None]
    vertices, bases = cells.vertices[row, triangles], points[row, triangles]
    is_real = _are_distinct(vertices)
    areas = np.cross(bases[:, :, 1] - bases[:, :, 0], bases[:, :, 2] - bases[:, :, 0])
    cell_volumes = np.vecdot(areas, bases[:, :, 0]).sum(axis=1, keepdims=True)
    handedness = np.sign(cell_volumes)

    apexes = np.column_stack([cells.vertices, np.full(len(cells), NONE)])
    scores, is_base = [], []
    for apex in range(centre + 1):
        has_apex = (vertices == apexes[:, apex, None, None]).any(axis=2)
        is_base.append(is_real & ~has_apex)
        volumes = handedness * np.vecdot(areas, bases[:, :, 0] - points[:, apex, None])
        least = np.where(is_base[-1], volumes, np.inf).min(axis=1)
        # A face that has the apex must be cut through it.
        is_barred = (has_apex @ (face[:, None] == face) & is_base[-1]).any(axis=1)
        scores.append(np.where(is_barred | np.isinf(least), -np.inf, least))
    scores[centre] = np.where(scores[centre] > 0, _CENTRE_WEIGHT * scores[centre], np.finfo(float).min)
    best = np.argmax(scores, axis=0)
    parent, triangle = np.nonzero(np.array(is_base)[best, np.arange(len(cells))])
    corners = np.column_stack([best[parent], triangles[parent, triangle]])
    loops = np.array([loop for loop in _face_loops(cells.shape) if len(loop) == 4])
    warps = np.linalg.det(points[:, loops[:, 1:]] - points[:, loops[:, :1]])
    is_planar = np.abs(warps) <= _WARP * np.abs(cell_volumes)
    return parent, corners, bool(is_planar.all() and (np.max(scores, axis=0) > 0).all())


def _triangles(cells: LabelledElements, points: Array) -> tuple[Index, Index]:
    """The corners (cell, triangle, 3) of the triangles that cover the cells, and the face of each."""
    triangles, faces = [], []
    for number, loop in enumerate(_face_loops(cells.shape)):
        if len(loop) == 3:
            triangles.append(np.broadcast_to(loop, (len(cells), 1, 3)))
        else:
            triangles.append(loop[_HALVES][_diagonal(cells.vertices[:, loop], points[:, loop])])
        faces += [number] * (len(loop) - 2)
    return np.concatenate(triangles, axis=1), np.array(faces)


def _diagonal(vertices: Index, points: Array) -> Index:
    """0 for the diagonal through a quadrilateral's first corner, and 1 for the other.

    That through the lowest vertex is preferred, since a cell can then be cut from its own lowest.
    """
    normal = np.cross(points[:, 2] - points[:, 0], points[:, 3] - points[:, 1])
    halves = points[:, _HALVES]
    spans = np.cross(halves[..., 1, :] - halves[..., 0, :], halves[..., 2, :] - halves[..., 0, :])
    smaller = np.vecdot(spans, normal[:, None, None]).min(axis=2)
    preferred, row = vertices.argmin(axis=1) % 2, np.arange(len(vertices))
    is_poor = smaller[row, preferred] < _POOR_DIAGONAL * smaller[row, 1 - preferred]
    return np.asarray(np.where(is_poor, 1 - preferred, preferred))


@cache
def _face_loops(shape: Shape) -> tuple[Index, ...]:
    """Each face's corners in turn, anticlockwise from outside."""
    reference = shape.nodes(1) - shape.nodes(1).mean(axis=0)
    loops = [side.corners[[0, 1, 3, 2]] if len(side.corners) == 4 else side.corners for side in sides(shape)]
    return tuple(loop if np.linalg.det(reference[loop[:3]]) > 0 else loop[::-1] for loop in loops)


def _are_distinct(vertices: Index) -> Mask:
    return np.asarray(np.diff(np.sort(vertices, axis=-1), axis=-1).all(axis=-1))
