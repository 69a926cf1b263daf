"""A conforming Delaunay triangulation of the x–y plane, whose edges follow circles and axis-aligned lines."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.mesh.reference_element import Shape, basis, basis_gradient, node_numbers, set_keys

TRIANGLE = Shape((2,))
# A parabola through three points of so short an arc is within 1e-5 of the radius.
_WIDEST_ARC = math.pi / 12
_SAME = 1e-8
_LEAST_JACOBIAN = 0.02
_MOST_ROUNDS = 40

# The columns of a piece of outline. An arc has a centre, a radius and its first and last angles. A straight
# piece has its start for an origin, no radius, and a step in place of the angles.
_ORIGIN, _RADIUS, _FIRST, _LAST, _STEP = slice(0, 2), 2, 3, 4, slice(3, 5)

# The length that edges should have at points (point, xy).
Sizing = Callable[[Array], Array]


@dataclass(frozen=True)
class Circle:
    x: float
    y: float
    radius: float


@dataclass(frozen=True)
class Line:
    """At `level` on one `axis`, and from `low` to `high` on the other."""

    axis: int
    level: float
    low: float
    high: float

    def point(self, along: float) -> tuple[float, float]:
        return (self.level, along) if self.axis == 0 else (along, self.level)


def triangulate(
    circles: Sequence[Circle], lines: Sequence[Line], size: Sizing, keeps: Callable[[Array], Mask]
) -> tuple[Index, Array]:
    """The vertices, and the quadratic nodes (triangle, node, xy), of triangles over all that `keeps` accepts.

    A piece of outline that is no edge yet, or that would fold a triangle, is cut in two, until none is.
    """
    from scipy.spatial import Delaunay, KDTree

    extremes = [(c.x + way * c.radius, c.y + way * c.radius) for c in circles for way in (-1, 1)]
    extremes += [line.point(end) for line in lines for end in (line.low, line.high)]
    middle, reach = (np.min(extremes, 0) + np.max(extremes, 0)) / 2, float(np.ptp(extremes, axis=0).max())
    slack = _SAME * reach
    pieces = np.array(list(_pieces(circles, lines, slack)))
    pieces = pieces[keeps(_along(pieces, 0.5))]
    while True:
        is_long = _lengths(pieces) > size(_along(pieces, 0.5))
        if not is_long.any():
            break
        pieces = _cut(pieces, is_long, np.full(is_long.sum(), 0.5))
    free = _scattered(middle, reach, size)
    free = free[keeps(free)]
    frame = middle + 2 * reach * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    for _ in range(_MOST_ROUNDS):
        ends = np.concatenate([_along(pieces, 0.0), _along(pieces, 1.0)])
        twins = KDTree(ends).query_ball_point(ends, 2 * slack)
        first, numbers = np.unique([min(group) for group in twins], return_inverse=True)
        crowded = KDTree(free).query_ball_point(_along(pieces, 0.5), 0.75 * _lengths(pieces))
        free = np.delete(free, [number for group in crowded for number in group], axis=0)
        points = np.concatenate([ends[first], free, frame])
        vertices = Delaunay((points - middle) / reach).simplices
        nodes = basis(TRIANGLE, 1, TRIANGLE.nodes(2)) @ points[vertices]
        is_bad = _fit_outlines(pieces, set_keys(numbers.reshape(2, -1).T), vertices, nodes)
        if not is_bad.any():
            return vertices, nodes
        pieces = _cut(pieces, is_bad, _level_with_neighbours(pieces[is_bad], ends[first]))
    x, y = 1e3 * _along(pieces, 0.5)[_lengths(pieces).argmin()]
    raise InputError(
        f"two outlines nearly touch at x = {x:.4g} mm, y = {y:.4g} mm, and cannot be meshed. Move them apart."
    )


def _fit_outlines(pieces: Array, keys: Index, vertices: Index, nodes: Array) -> Mask:
    """Move the midside `nodes` onto the arcs, and find the pieces that are no edge or that fold a triangle.

    `keys` hash the two vertices of each piece.
    """
    straight = np.linalg.det(basis_gradient(TRIANGLE, 2, np.zeros(2)) @ nodes)
    order, is_edge = np.argsort(keys), np.zeros(len(pieces), dtype=bool)
    bent = []
    for pair in ([0, 1], [1, 2], [2, 0]):
        wanted = set_keys(vertices[:, pair])
        piece = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        triangle = np.flatnonzero(keys[piece] == wanted)
        is_edge[piece[triangle]] = True
        is_arc = pieces[piece[triangle], _RADIUS] > 0
        triangle, piece = triangle[is_arc], piece[triangle[is_arc]]
        midside = node_numbers(TRIANGLE, 2, TRIANGLE.nodes(1)[pair].mean(axis=0))
        nodes[triangle, midside] = _along(pieces[piece], 0.5)
        bent.append((triangle, piece))
    triangle, piece = map(np.concatenate, zip(*bent, strict=True))
    # Not at the vertices, where two outlines that are tangent leave no angle.
    samples = 0.9 * TRIANGLE.nodes(3) + 0.1 / 3
    curved = np.linalg.det(basis_gradient(TRIANGLE, 2, samples) @ nodes[triangle, None])
    repeated = keys[order][1:][np.diff(keys[order]) == 0]
    is_bad = ~is_edge | np.isin(keys, repeated)
    is_folded = (curved / straight[triangle, None]).min(axis=1) < _LEAST_JACOBIAN
    is_bad[piece[is_folded]] = True
    return np.asarray(is_bad)


def _pieces(circles: Sequence[Circle], lines: Sequence[Line], slack: float) -> Iterator[tuple[float, ...]]:
    """The outlines, broken where they meet."""
    rounds: list[Circle] = []
    for circle in circles:
        gaps = (math.hypot(circle.x - c.x, circle.y - c.y) + abs(circle.radius - c.radius) for c in rounds)
        if all(gap > slack for gap in gaps):
            rounds.append(circle)
    for circle in rounds:
        met = [point for line in lines for point in _meets_line(circle, line, slack)]
        for other in rounds:
            met += _meets_circle(circle, other, slack)
        angles = [math.atan2(y - circle.y, x - circle.x) % math.tau for x, y in met]
        # A face's name changes at 45°.
        angles += [a for a in np.arange(1, 8, 2) * math.pi / 4 if all(abs(a - b) > 0.02 for b in angles)]
        breaks = _distinct([*angles, min(angles) + math.tau], slack / circle.radius)
        for start, stop in pairwise(breaks):
            steps = np.linspace(start, stop, 1 + math.ceil((stop - start) / _WIDEST_ARC - 1e-6))
            yield from ((circle.x, circle.y, circle.radius, *span) for span in pairwise(steps))
    for axis in (0, 1):
        across = [line for line in lines if line.axis != axis]
        for level in _distinct([line.level for line in lines if line.axis == axis], slack):
            own = [line for line in lines if line.axis == axis and abs(line.level - level) <= slack]
            stops = [end for line in own for end in (line.low, line.high)]
            stops += [line.level for line in across if line.low - slack <= level <= line.high + slack]
            whole = Line(axis, level, -math.inf, math.inf)
            stops += [point[1 - axis] for circle in rounds for point in _meets_line(circle, whole, slack)]
            for low, high in pairwise(_distinct(stops, slack)):
                if any(line.low < (low + high) / 2 < line.high for line in own):
                    yield (level, low, 0, 0, high - low) if axis == 0 else (low, level, 0, high - low, 0)


def _distinct(values: Sequence[float], slack: float) -> list[float]:
    ordered = np.sort(values)
    return list(ordered[np.diff(ordered, prepend=-math.inf) > slack])


def _meets_line(circle: Circle, line: Line, slack: float) -> list[tuple[float, ...]]:
    center = (circle.x, circle.y)
    offset = abs(line.level - center[line.axis])
    if offset > circle.radius + slack:
        return []
    half = math.sqrt(circle.radius**2 - offset**2) if offset < circle.radius - slack else 0.0
    stops = [center[1 - line.axis] + way * half for way in (-1, 1)]
    return [line.point(at) for at in stops if line.low - slack <= at <= line.high + slack]


def _meets_circle(circle: Circle, other: Circle, slack: float) -> list[tuple[float, ...]]:
    dx, dy = other.x - circle.x, other.y - circle.y
    apart = math.hypot(dx, dy)
    depth = min(circle.radius + other.radius - apart, apart - abs(circle.radius - other.radius))
    if depth < -slack or apart <= slack:
        return []
    ahead = (apart**2 + circle.radius**2 - other.radius**2) / (2 * apart)
    aside = math.sqrt(max(circle.radius**2 - ahead**2, 0)) if depth > slack else 0.0
    offsets = [(ahead * dx - way * aside * dy, ahead * dy + way * aside * dx) for way in (-1, 1)]
    return [(circle.x + x / apart, circle.y + y / apart) for x, y in offsets]


def _along(pieces: Array, fraction: float) -> Array:
    radius = pieces[:, _RADIUS, None]
    angle = pieces[:, _FIRST] + fraction * (pieces[:, _LAST] - pieces[:, _FIRST])
    on_arc = radius * np.column_stack([np.cos(angle), np.sin(angle)])
    return np.asarray(pieces[:, _ORIGIN] + np.where(radius > 0, on_arc, fraction * pieces[:, _STEP]))


def _lengths(pieces: Array) -> Array:
    return np.asarray(np.linalg.norm(_along(pieces, 1.0) - _along(pieces, 0.0), axis=1))


def _level_with_neighbours(pieces: Array, points: Array) -> Array:
    """Where to cut each piece: level with a point that crowds it, or in the middle.

    Beside a cusp, halving alone would repeat the fault on an ever smaller scale.
    """
    from scipy.spatial import KDTree

    start, step = _along(pieces, 0.0), _along(pieces, 1.0) - _along(pieces, 0.0)
    distance, nearest = KDTree(points).query(_along(pieces, 0.5))
    level = np.vecdot(points[nearest] - start, step) / np.vecdot(step, step)
    return np.where((distance < 0.5 * _lengths(pieces)) & (np.abs(level - 0.5) < 0.48), level, 0.5)


def _cut(pieces: Array, chosen: Mask, fractions: Array) -> Array:
    limits.UNKNOWNS.check(20 * len(pieces), "the outlines of the parts need about", "Use fewer parts")
    first, second = pieces[chosen], pieces[chosen]
    is_arc = first[:, _RADIUS] > 0
    angle = first[:, _FIRST] + fractions * (first[:, _LAST] - first[:, _FIRST])
    first[is_arc, _LAST] = second[is_arc, _FIRST] = angle[is_arc]
    first[~is_arc, _STEP] *= fractions[~is_arc, None]
    second[~is_arc, _ORIGIN] += first[~is_arc, _STEP]
    second[~is_arc, _STEP] -= first[~is_arc, _STEP]
    return np.concatenate([pieces[~chosen], first, second])


def _scattered(middle: Array, width: float, size: Sizing) -> Array:
    """The middles of a quadtree's squares, each about as wide as the sizing asks."""
    found, squares = [], middle[None]
    while len(squares):
        limits.UNKNOWNS.check(4 * len(squares), "the first mesh needs over", "Lower accuracy.refinement")
        is_small = width <= 1.3 * size(squares)
        found.append(squares[is_small])
        width /= 2
        offsets = width / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        squares = (squares[~is_small, None] + offsets).reshape(-1, 2)
    return np.concatenate(found)
