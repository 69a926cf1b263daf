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

# For each corner of a element, the first corner that has the same vertex.
Pattern = tuple[int, ...]

_WEDGE = Shape((2, 1))

_TETRAHEDRON = Shape((3,))
# The two triangles of a quadrilateral, for each of its diagonals.
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
# A diagonal is given up if its smaller triangle is below this fraction of the other diagonal's. The two
# elements at a face decide apart, so it is a number that no regular mesh will hit to within rounding.
_POOR_DIAGONAL = 1 / np.pi
# A cone from the centre adds unknowns, so its smallest tetrahedron counts for only this fraction.
_CENTRE_WEIGHT = 0.1
# A face is flat if the tetrahedron between its corners is below this fraction of its element's volume.
_WARP = 1e-6


def _first_copies(vertices: Index) -> Index:
    """The pattern (element, corner) of each element."""
    return np.asarray((vertices[:, :, None] == vertices[:, None]).argmax(axis=2))


def _distinct_rows(rows: Index) -> Iterator[tuple[tuple[int, ...], Index]]:
    """Each distinct row of up to 15 numbers below 16, with where it stands."""
    codes = rows @ 16 ** np.arange(rows.shape[1])
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return zip(map(tuple, rows[first].tolist()), members(which, len(first)), strict=True)


@cache
def _is_proper_collapse(shape: Shape, pattern: Pattern) -> bool:
    """Whether an element has shrunk some edges to points, and has corners enough left for a volume."""
    pairs = np.concatenate([edge.pairs for edge in edges(shape)])
    ends = np.array(pattern)[pairs]
    shrunk = pairs[ends[:, 0] == ends[:, 1]]
    corner_count = 1 + int(linked_sets(len(pattern), *shrunk.T).max())
    if corner_count != len(set(pattern)) or not shape.dimension < corner_count < len(pattern):
        return False
    # More corners than a simplex has may still lie on a few faces that are pressed together.
    faces = [face for face in _faces(shape, pattern) if len(face) >= 3]
    return corner_count == shape.dimension + 1 or all(sum(c in face for face in faces) >= 2 for c in pattern)


def reduced(elements: LabelledElements) -> tuple[LabelledElements, list[LabelledElements]]:
    """The elements that stay as they are, and the triangles, tetrahedra and wedges the rest stand for."""
    is_kept, pieces = np.ones(len(elements), dtype=bool), []
    for pattern, chosen in _distinct_rows(_first_copies(elements.vertices)):
        match = _plain_shape(elements.shape, pattern)
        if match:
            is_kept[chosen] = False
            some = elements.take(chosen)
            pieces.append(_piece_of(some, some.vertices, pattern, *match, elements.order))
    return elements.take(is_kept), pieces


def _piece_of(
    elements: LabelledElements,
    vertices: Index,
    pattern: Pattern,
    piece: Shape,
    corners: tuple[int, ...],
    order: int,
) -> LabelledElements:
    """The element between these corners of each element. One past the last corner is the centre."""
    origin = elements.points[:, :1]
    places = _node_places(elements.shape, pattern, piece, corners, order)
    weights = basis(elements.shape, elements.order, places)
    tags = np.zeros((len(elements), len(sides(piece))), dtype=np.intp)
    points = origin + weights @ (elements.points - origin)
    return LabelledElements(piece, order, vertices[:, corners], points, elements.part, tags)


@cache
def _plain_shape(shape: Shape, pattern: Pattern) -> tuple[Shape, tuple[int, ...]] | None:
    """The shape that has the same sides as the collapsed element, and the corners that are its vertices."""
    if not _is_proper_collapse(shape, pattern):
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
    """Where the piece's nodes are in the element's reference shape.

    A node lies amid some vertices. Of a repeated vertex, the copy that is nearest to the others counts,
    so that an edge of the piece follows an edge of the element.
    """
    reference = np.vstack([shape.nodes(1), shape.nodes(1).mean(axis=0)])
    extended = np.array([*pattern, len(pattern)])
    places = []
    for weights in basis(piece, 1, piece.nodes(order)):
        copies = [reference[extended == extended[corner]] for corner in np.array(corners)[weights > 0]]
        choices = np.array(list(product(*copies)))
        places.append(choices[choices.var(axis=1).sum(axis=1).argmin()].mean(axis=0))
    return np.array(places)


def subdivided(groups: list[LabelledElements]) -> tuple[list[LabelledElements], list[LabelledElements]]:
    """The elements that stay whole, and the tetrahedra for the rest. Pyramids come as collapsed bricks."""
    chosen = _elements_to_cut(groups)
    whole = [elements.take(~own) for elements, own in zip(groups, chosen, strict=True)]
    to_cut = [elements.take(own) for elements, own in zip(groups, chosen, strict=True) if own.any()]
    cones = [_cone(elements) for elements in to_cut]
    # Curved tetrahedra follow a warped element's own map. Flat ones could give a thin element any thickness.
    needs_curves = not all(is_flat for _, _, is_flat in cones)
    next_vertex = 1 + max(int(elements.vertices.max()) for elements in groups)
    pieces = []
    for elements, (parent, corners, _) in zip(to_cut, cones, strict=True):
        vertices = np.column_stack([elements.vertices, next_vertex + np.arange(len(elements))])
        next_vertex += len(elements)
        order = 2 if needs_curves else elements.order
        patterns = _first_copies(elements.vertices)[parent]
        for row, alike in _distinct_rows(np.column_stack([patterns, corners])):
            own, pattern, tips = parent[alike], row[:-4], row[-4:]
            pieces.append(_piece_of(elements.take(own), vertices[own], pattern, _TETRAHEDRON, tips, order))
    return whole, pieces


def _elements_to_cut(groups: list[LabelledElements]) -> list[Mask]:
    ends = np.cumsum([len(elements) for elements in groups])
    is_collapsed, is_damaged = np.zeros((2, ends[-1]), dtype=bool)
    for elements, end in zip(groups, ends, strict=True):
        for pattern, alike in _distinct_rows(_first_copies(elements.vertices)):
            if len(set(pattern)) < len(pattern):
                marks = is_collapsed if _is_proper_collapse(elements.shape, pattern) else is_damaged
                marks[end - len(elements) + alike] = True
    if not is_collapsed.any():
        return np.split(is_collapsed, ends[:-1])
    owners, keys = [], []
    for elements, end in zip(groups, ends, strict=True):
        for side in sides(elements.shape):
            if len(side.corners) == 4:
                is_quadrilateral = _are_distinct(elements.vertices[:, side.corners])
                owners.append(end - len(elements) + np.flatnonzero(is_quadrilateral))
                keys.append(set_keys(elements.vertices[is_quadrilateral][:, side.corners]))
    owner = np.concatenate(owners)
    _, first, face = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    cluster = linked_sets(ends[-1], owner, owner[first[face]])
    return np.split(np.isin(cluster, cluster[is_collapsed]) & ~is_damaged, ends[:-1])


def _cone(elements: LabelledElements) -> tuple[Index, Index, bool]:
    """Each tetrahedron's element and its corners there, and whether flat ones keep the elements' shapes."""
    reference = elements.shape.nodes(1)
    centre = len(reference)
    weights = basis(elements.shape, elements.order, np.vstack([reference, reference.mean(axis=0)]))
    points = weights @ (elements.points - elements.points[:, :1])
    triangles, face = _triangles(elements, points)
    row = np.arange(len(elements))[:, None, None]
    vertices, bases = elements.vertices[row, triangles], points[row, triangles]
    is_real = _are_distinct(vertices)
    areas = np.cross(bases[:, :, 1] - bases[:, :, 0], bases[:, :, 2] - bases[:, :, 0])
    element_volumes = np.vecdot(areas, bases[:, :, 0]).sum(axis=1, keepdims=True)
    handedness = np.sign(element_volumes)

    apexes = np.column_stack([elements.vertices, np.full(len(elements), NONE)])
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
    parent, triangle = np.nonzero(np.array(is_base)[best, np.arange(len(elements))])
    corners = np.column_stack([best[parent], triangles[parent, triangle]])
    loops = np.array([loop for loop in _face_loops(elements.shape) if len(loop) == 4])
    warps = np.linalg.det(points[:, loops[:, 1:]] - points[:, loops[:, :1]])
    is_planar = np.abs(warps) <= _WARP * np.abs(element_volumes)
    return parent, corners, bool(is_planar.all() and (np.max(scores, axis=0) > 0).all())


def _triangles(elements: LabelledElements, points: Array) -> tuple[Index, Index]:
    """The corners (element, triangle, 3) of the triangles that cover the elements, and the face of each."""
    triangles, faces = [], []
    for number, loop in enumerate(_face_loops(elements.shape)):
        if len(loop) == 3:
            triangles.append(np.broadcast_to(loop, (len(elements), 1, 3)))
        else:
            triangles.append(loop[_HALVES][_diagonal(elements.vertices[:, loop], points[:, loop])])
        faces += [number] * (len(loop) - 2)
    return np.concatenate(triangles, axis=1), np.array(faces)


def _diagonal(vertices: Index, points: Array) -> Index:
    """0 for the diagonal through a quadrilateral's first corner, and 1 for the other.

    That through the lowest vertex is preferred, since a element can then be cut from its own lowest.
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
