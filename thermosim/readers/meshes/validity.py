"""The validity of an imported mesh: inverted and degenerate elements, connectivity and conformity."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.mesh.bvh import BVH
from thermosim.mesh.elements import is_curved
from thermosim.mesh.labelled_body import NONE, Body, LabelledElements, linked_sets, straightened
from thermosim.mesh.reference_element import basis, basis_gradient, clamp, gauss_rule, spanned_nodes

# A Jacobian below this fraction of the product of its rows' lengths is zero.
_FLAT = 1e-12
_ELEMENTS_AT_ONCE = 20_000
_FEWEST_UNORDERED = 3
_UNORDERED_FRACTION = 0.1
_MOST_JOINTS = 5
_UNFOLD = "Make the mesh finer there. For curved elements from Gmsh, try Mesh.HighOrderOptimize = 1."
_SHARE_NODES = (
    "Pieces must share their nodes where they meet: before meshing, use BooleanFragments in Gmsh, "
    "Partition in Salome, or Merge in Abaqus/CAE."
)

# A gap is none if it is below both these fractions: of the body's extent, and of the side's.
_GAP_OF_BODY = 1e-6
_GAP_OF_SIDE = 1e-3
# A vertex is within a element if it is this far from every side, in the reference shape.
_DEPTH = 1e-4
# How far a curved element may bulge past the bounds of its nodes, as a fraction of those.
_BULGE = 0.1
_NEWTON_STEPS = 8
_POINTS_AT_ONCE = 10_000


class ValidityCheck:
    """Finds a body's faults, and words them with the file's own regions and element `labels`."""

    def __init__(self, body: Body, regions: Mapping[str, Index], labels: Index | None) -> None:
        self._body, self._names, self._labels = body, list(regions), labels
        # Each element's smallest region.
        self._home = np.zeros(len(body.part), dtype=np.intp)
        for number, elements in sorted(enumerate(regions.values()), key=lambda entry: -len(entry[1])):
            self._home[elements] = number
        self._inner = np.flatnonzero(body.opposite != NONE)
        self._near, self._far = body.side_element[self._inner], body.side_element[body.opposite[self._inner]]

    def check_elements(self, is_reshaped: Mask) -> None:
        """Refuse a damaged mesh. A reshaped element's nodes are no longer in the file's order."""
        body, inner = self._body, self._inner
        least, most = np.concatenate([_jacobian_range(group, body.axes) for group in body.groups], axis=1)
        self._refuse((least < -_FLAT) & (most > _FLAT), "inverted in part: it folds over itself", _UNFOLD)
        repeats = np.concatenate([_has_twins(body.vertex_points[group.vertices]) for group in body.groups])
        self._refuse(repeats, "degenerate: two of its corners are in one place")
        self._refuse((least <= _FLAT) & (most >= -_FLAT), "degenerate: it has no volume")
        # A section may be seen from either side, so its elements may wind either way.
        if len(body.axes) == 3:
            is_inverted = self._lone_mirrored(most < 0, is_reshaped)
            self._refuse(is_inverted, "inverted: its nodes go the other way round")
        is_folded = np.vecdot(body.side_normals[inner], body.side_normals[body.opposite[inner]]) > 0
        is_folded |= body.opposite[body.opposite[inner]] != inner
        overlaps = np.bincount(self._near, is_folded, len(body.part)) > 0
        self._refuse(overlaps, "inverted or overlapping: it lies inside its neighbour")

    def separate_pieces(self) -> list[str]:
        piece = linked_sets(len(self._home), self._near, self._far)
        if piece.max() == 0:
            return []
        one, other = (self._where(int((piece == number).argmax())) for number in (0, 1))
        return [
            f"it is in {piece.max() + 1} pieces that do not touch: one has {one}, and another has {other}. "
            + _SHARE_NODES
        ]

    def unjoined_faces(self) -> list[str]:
        """A warning if faces that lie on one another are not joined, which is sometimes meant."""
        found = _find_unjoined(self._body)
        if not len(found.points):
            return []
        pairs = np.sort(self._home[np.column_stack([found.near, found.far])], axis=1)
        joints, first = np.unique(pairs, axis=0, return_index=True)
        places = []
        for (one, other), point in zip(joints[:_MOST_JOINTS], found.points[first], strict=False):
            names = f'"{self._names[one]}"', f'"{self._names[other]}"'
            regions = f"within {names[0]}" if one == other else f"between {names[0]} and {names[1]}"
            places.append(f"{regions}, as at {_coordinates(point)}")
        if len(joints) > _MOST_JOINTS:
            places.append(f"and at {len(joints) - _MOST_JOINTS} more joints")
        return [
            f"some elements meet but share no nodes, so they are not joined: {'; '.join(places)}. No heat "
            f"crosses there, and the error estimate does not count that. {_SHARE_NODES}"
        ]

    def _lone_mirrored(self, is_mirrored: Mask, is_reshaped: Mask) -> Mask:
        """The mirrored elements that stand alone. Patches of them, as MED has, are accepted."""
        near, far, count = self._near, self._far, len(self._home)
        sizes = [len(elements) for elements in self._body.groups]
        group = np.repeat(np.arange(len(sizes)), sizes)
        is_alike = (group[near] == group[far]) & (self._home[near] == self._home[far])
        is_alike &= ~is_reshaped[near] & ~is_reshaped[far]
        agreeing = np.bincount(near, is_alike & (is_mirrored[near] == is_mirrored[far]), count)
        is_odd = (agreeing == 0) & (np.bincount(near, is_alike, count) > 0)
        mirrored = np.bincount(group, is_mirrored & ~is_reshaped)
        upright = np.bincount(group, ~is_mirrored & ~is_reshaped)
        # Some programs sort each element's nodes by number, which mirrors about half of the elements.
        fewer = np.minimum(mirrored, upright)
        has_an_order = (fewer < _FEWEST_UNORDERED) | (fewer < _UNORDERED_FRACTION * (mirrored + upright))
        # The odd one out is the one that goes against the most of its shape.
        return np.asarray(is_odd & has_an_order[group] & (is_mirrored != (mirrored > upright)[group]))

    def _refuse(self, is_bad: Mask, fault: str, remedy: str = "Mend the mesh, or make it again.") -> None:
        count = int(is_bad.sum())
        if count:
            others = {1: "", 2: ", as is 1 other"}.get(count, f", as are {count - 1} others")
            raise InputError(f"{self._where(int(is_bad.argmax()))}, is {fault}{others}. {remedy}")

    def _where(self, element: int) -> str:
        name = "an element" if self._labels is None else f"element {self._labels[element]}"
        middles = np.concatenate([elements.points.mean(axis=1) for elements in self._body.groups])
        return f'{name} of region "{self._names[self._home[element]]}", at {_coordinates(middles[element])}'


def _coordinates(point: Array) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point)})"


def _has_twins(corners: Array) -> Mask:
    pairs = combinations(corners.swapaxes(0, 1), 2)
    return np.asarray(np.any([(one == other).all(axis=1) for one, other in pairs], axis=0))


def _jacobian_range(elements: LabelledElements, axes: tuple[int, ...]) -> Array:
    """Each element's least and greatest scaled Jacobian, among the points that assembly will use."""
    is_constant = elements.order == 1 and len(elements.shape.factors) == 1
    points = gauss_rule(elements.shape, 1 if is_constant else 3)[0]
    found = []
    for chosen in np.array_split(np.arange(len(elements)), 1 + len(elements) // _ELEMENTS_AT_ONCE):
        jacobian = elements.take(chosen).jacobians(axes, points)
        lengths = np.linalg.norm(jacobian, axis=-1, keepdims=True)
        scaled = np.linalg.det(jacobian / np.where(lengths > 0, lengths, 1))
        found.append([scaled.min(axis=1), scaled.max(axis=1)])
    return np.concatenate(found, axis=1)


@dataclass(frozen=True)
class _Unjoined:
    """The `points` at which a element of `near` meets one of `far` without being joined to it."""

    points: Array
    near: Index
    far: Index


def _find_unjoined(body: Body) -> _Unjoined:
    """Where elements touch or overlap but are not joined: cracks, hanging nodes and non-matching interfaces.

    Beyond an outer side of a valid mesh there is nothing. So a point just outside the middle of each such
    side is looked for in the other elements. On a curved interface the two faces cross instead of coinciding,
    so their vertices are looked for too. A real slit passes both tests, even if far thinner than an element.
    """
    outer = np.flatnonzero(body.opposite == NONE)
    corners = body.side_corners[outer]
    vertices, first = np.unique(corners, return_index=True)
    side_sizes = np.ptp(body.vertex_points[corners], axis=1).max(axis=1)
    body_size = np.ptp(body.vertex_points[vertices], axis=0).max()
    gaps = np.minimum(_GAP_OF_BODY * body_size, _GAP_OF_SIDE * side_sizes)
    middles = _side_middles(body)[outer]
    beyond = middles + gaps[:, None] * body.side_normals[outer]
    points = np.concatenate([beyond, body.vertex_points[vertices]])
    near = body.side_element[np.r_[outer, outer[first // corners.shape[1]]]]
    own_vertex = np.r_[np.full(len(outer), NONE), vertices]

    far, start = np.full(len(points), NONE), 0
    for elements in body.groups:
        at_surface = np.flatnonzero(np.isin(elements.vertices, vertices).any(axis=1))
        for chosen, some in _by_curvature(elements.take(at_surface)):
            query, element = _containing(some, body.axes, points, own_vertex)
            numbers = start + at_surface[chosen][element]
            is_foreign = numbers != near[query]
            far[query[is_foreign]] = numbers[is_foreign]
        start += len(elements)
    is_found = far != NONE
    on_surface = np.concatenate([middles, points[len(outer) :]])
    return _Unjoined(on_surface[is_found], near[is_found], far[is_found])


def _side_middles(body: Body) -> Array:
    middles = np.empty((len(body.side_element), 3))
    for elements, side, numbers in body.each_side():
        weights = basis(side.shape, elements.order, side.shape.nodes(1).mean(axis=0))
        nodes = spanned_nodes(elements.shape, elements.order, side.shape, side.corners)
        middles[numbers] = weights @ elements.points[:, nodes]
    return middles


def _by_curvature(elements: LabelledElements) -> Iterator[tuple[Mask, LabelledElements]]:
    """The straight elements, which are far quicker to search as first-order ones, and the curved."""
    curved = is_curved(elements.shape, elements.order, elements.points)
    if not curved.all():
        yield ~curved, straightened(elements.take(~curved))
    if curved.any():
        yield curved, elements.take(curved)


def _containing(
    elements: LabelledElements, axes: tuple[int, ...], points: Array, own_vertex: Index
) -> tuple[Index, Index]:
    """Each point with each element that holds it. A point that is a vertex must be well within."""
    low, high = elements.points.min(axis=1)[:, axes], elements.points.max(axis=1)[:, axes]
    margin = _BULGE * (elements.order - 1) * (high - low)
    tree = BVH(np.stack([low - margin, high + margin], axis=1))
    pairs = []
    for batch in np.array_split(np.arange(len(points)), 1 + len(points) // _POINTS_AT_ONCE):
        query, element = tree.overlaps(points[batch][:, None, axes])
        query = batch[query]
        is_apart = (elements.vertices[element] != own_vertex[query, None]).all(axis=1)
        query, element = query[is_apart], element[is_apart]
        least_depth = np.where(own_vertex[query] == NONE, -1e-9, _DEPTH)
        is_inside = _depths(elements.take(element), axes, points[query]) > least_depth
        pairs.append([query[is_inside], element[is_inside]])
    query, element = np.concatenate(pairs, axis=1)
    return query, element


def _depths(elements: LabelledElements, axes: tuple[int, ...], points: Array) -> Array:
    """Each point's least barycentric coordinate in its element, by Newton's method. Negative outside."""
    shape = elements.shape
    nodes = (elements.points - elements.points[:, :1])[..., axes]
    targets = (points - elements.points[:, 0])[:, axes]
    reference = np.tile(shape.nodes(1).mean(axis=0), (len(elements), 1))
    is_affine = elements.order == 1 and len(shape.factors) == 1
    depths, active = np.full(len(elements), -np.inf), np.arange(len(elements))
    for _ in range(_NEWTON_STEPS):
        # A curved element's map may fold outside it, so every step starts within.
        start = clamp(shape, reference)
        mapped = np.einsum("en,enx->ex", basis(shape, elements.order, start), nodes[active])
        residual = targets[active] - mapped
        jacobian = basis_gradient(shape, elements.order, start) @ nodes[active]
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(len(axes))
        step = np.linalg.solve(jacobian.mT, residual[..., None])[..., 0]
        reference = start + step
        factors = np.split(reference, np.cumsum(shape.factors)[:-1], axis=1)
        depth = np.column_stack([reference, *(1 - factor.sum(axis=1) for factor in factors)]).min(axis=1)
        is_converged = is_affine | (np.abs(step).max(axis=1) < 1e-7)
        depths[active[is_converged]] = depth[is_converged]
        is_stuck = np.abs(clamp(shape, reference) - start).max(axis=1) < 1e-3 * -depth
        is_left = ~is_converged & ~is_stuck & (depth > -1)
        active, reference = active[is_left], reference[is_left]
    return depths
