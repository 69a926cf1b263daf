"""Conforming refinement of elements of any shape, by edge bisection.

Edges that run side by side in a quadrilateral, wedge or hexahedron form one *sheet*, and are cut
together. Every element cuts its marked sheets from the longest down, so neighbours divide the side
between them alike. A triangle with any edge marked has its longest marked too, which keeps its
angles from closing (Rivara, Int. J. Numer. Methods Eng. 20, 1984).
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.elements import joined
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements, linked_sets
from thermosim.mesh.reference_element import Shape, basis, set_keys, sides, vertex_steps


@dataclass(frozen=True)
class Edge:
    """An edge of one factor, between two of its `ends`. `pairs` (copy, end) are the element's vertices."""

    factor: int
    ends: tuple[int, int]
    pairs: Index


@dataclass(frozen=True)
class Descent:
    """For each element of a group, its parent, and the cuts (element, factor) that made it."""

    parent: Index
    cuts: Index


@cache
def edges(shape: Shape) -> tuple[Edge, ...]:
    steps = vertex_steps(shape)
    return tuple(
        Edge(factor, ends, np.column_stack([np.flatnonzero(steps[:, factor] == end) for end in ends]))
        for factor, dimension in enumerate(shape.factors)
        for ends in combinations(range(dimension + 1), 2)
    )


def sheets_of(body: Body) -> list[Index]:
    """For each group, the sheet of each (element, edge). Sheets are numbered from the shortest up."""
    ends = [group.vertices[:, edge.pairs] for group in body.groups for edge in edges(group.shape)]
    pairs = np.concatenate([pair.reshape(-1, 2) for pair in ends])
    _, first, numbers = np.unique(set_keys(pairs), return_index=True, return_inverse=True)
    pieces = np.split(numbers, np.cumsum([pair.size // 2 for pair in ends])[:-1])
    copies = [piece.reshape(len(pair), -1) for piece, pair in zip(pieces, ends, strict=True)]
    first_copies = np.concatenate([of_edge[:, 0].repeat(of_edge.shape[1]) for of_edge in copies])
    sheet = linked_sets(len(first), first_copies, numbers)
    lengths = np.linalg.norm(np.diff(body.vertex_points[pairs[first]], axis=1)[:, 0], axis=1)
    mean_lengths = np.bincount(sheet, lengths) / np.bincount(sheet)
    rank = np.argsort(np.argsort(mean_lengths, kind="stable"))[sheet]
    columns = (rank[of_edge[:, 0]] for of_edge in copies)
    return [np.column_stack([next(columns) for _ in edges(group.shape)]) for group in body.groups]


def longest(shape: Shape, sheets: Index) -> Index:
    """The longest sheet (element, factor) in each factor."""
    factors = np.array([edge.factor for edge in edges(shape)])
    return np.column_stack([sheets[:, factors == factor].max(axis=1) for factor in range(len(shape.factors))])


def bisect(body: Body, sheets: list[Index], marked: Index) -> tuple[Body, list[Descent]]:
    is_marked = _closure(body, sheets, marked)
    groups, descents = [], []
    for group, own in zip(body.groups, sheets, strict=True):
        # A new vertex is named by the mean of its two parents' names, which can be halved three times.
        names = (set_keys(group.vertices[..., None]) >> np.uint64(5) << np.uint64(3)).astype(np.int64)
        finer, descent = _divide(replace(group, vertices=names), np.where(is_marked[own], own, NONE))
        groups.append(finer)
        descents.append(descent)
    known = np.unique(np.concatenate([group.vertices.ravel() for group in groups]))
    numbered = (replace(group, vertices=np.searchsorted(known, group.vertices)) for group in groups)
    return replace(body, groups=tuple(numbered)), descents


def halved(body: Body) -> Body:
    """With every edge cut."""
    sheets = sheets_of(body)
    return bisect(body, sheets, np.concatenate([own.ravel() for own in sheets]))[0]


def count_nodes(body: Body) -> int:
    """The number of quadratic nodes."""
    names = []
    for group in body.groups:
        blend = np.rint(8 * basis(group.shape, 1, group.shape.nodes(2))).astype(np.uint64)
        names.append((set_keys(group.vertices[..., None]) @ blend.T).ravel())
    # np.unique hashes, which is several times slower than a sort once the table outgrows the cache.
    return 1 + int(np.count_nonzero(np.diff(np.sort(np.concatenate(names), axis=None))))


def _closure(body: Body, sheets: list[Index], marked: Index) -> Mask:
    """The marked sheets, and the longest of every triangle that has one marked."""
    is_marked = np.zeros(1 + max(int(own.max()) for own in sheets), dtype=bool)
    is_marked[marked] = True
    found: list[Index] = [np.zeros((0, 3), dtype=np.intp)]
    for group, own in zip(body.groups, sheets, strict=True):
        for trio in combinations(range(own.shape[1]), 3):
            three = [edges(group.shape)[number] for number in trio]
            if len({(edge.factor, end) for edge in three for end in edge.ends}) == 3:
                found.append(own[:, trio])
    triangles = np.sort(np.concatenate(found), axis=1)
    while True:
        triangles = triangles[~is_marked[triangles[:, -1]]]
        is_cut = is_marked[triangles[:, :-1]].any(axis=1)
        if not is_cut.any():
            return is_marked
        is_marked[triangles[is_cut, -1]] = True


def _divide(group: LabelledElements, pending: Index) -> tuple[LabelledElements, Descent]:
    shape = group.shape
    cuts = np.zeros((len(group), len(shape.factors)), dtype=np.intp)
    waiting, done = [(group, np.arange(len(group)), cuts, pending)], []
    while waiting:
        group, parent, cuts, pending = waiting.pop()
        next_edge = np.where(pending.max(axis=1) == NONE, NONE, pending.argmax(axis=1))
        done.append((group.take(next_edge == NONE), parent[next_edge == NONE], cuts[next_edge == NONE]))
        for number in np.unique(next_edge[next_edge != NONE]).tolist():
            edge, chosen = edges(shape)[number], next_edge == number
            more = cuts[chosen] + (np.arange(len(shape.factors)) == edge.factor)
            for kept in (0, 1):
                is_gone = [e.factor == edge.factor and edge.ends[1 - kept] in e.ends for e in edges(shape)]
                left = np.where(is_gone, NONE, pending[chosen])
                waiting.append((_half(group.take(chosen), number, kept), parent[chosen], more, left))
    children, parents, all_cuts = zip(*done, strict=True)
    parent, cuts = np.concatenate(parents), np.concatenate(all_cuts)
    # Children stay where their parents were, so that neighbours in space stay near in memory.
    order = np.argsort(parent, kind="stable")
    return joined(children).take(order), Descent(parent[order], cuts[order])


def _half(group: LabelledElements, number: int, kept: int) -> LabelledElements:
    """The half of each element at one end of an edge. The side opposite that end is the new one."""
    edge = edges(group.shape)[number]
    vertices, origin = group.vertices.copy(), group.points[:, :1]
    vertices[:, edge.pairs[:, 1 - kept]] = vertices[:, edge.pairs].sum(axis=2) // 2
    points = origin + _half_map(group.shape, group.order, number, kept) @ (group.points - origin)
    is_new = [(side.factor, side.vertex) == (edge.factor, edge.ends[kept]) for side in sides(group.shape)]
    return replace(group, vertices=vertices, points=points, tags=np.where(is_new, 0, group.tags))


@cache
def _half_map(shape: Shape, order: int, number: int, kept: int) -> Array:
    corners, pairs = shape.nodes(1), edges(shape)[number].pairs
    corners[pairs[:, 1 - kept]] = corners[pairs].mean(axis=1)
    return basis(shape, order, basis(shape, 1, shape.nodes(order)) @ corners)
