"""The elements that a file lists, converted to the shapes that can be solved."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Array, Index, Mask
from thermosim.core.errors import InputError
from thermosim.mesh.elements import joined
from thermosim.mesh.labelled_body import LabelledElements
from thermosim.mesh.reference_element import Shape, node_numbers, set_keys, sides
from thermosim.readers.meshes.collapsed import reduced, subdivided
from thermosim.readers.meshes.listing import (
    CORNER_COUNTS,
    KINDS,
    OTHER_ELEMENTS,
    Family,
    Listing,
    completion,
    family_name,
    family_of,
    node_count,
    vertex_columns,
)

_POINTS = ("vertex", "poly_vertex")
# A pyramid's nodes as those of a brick whose top has shrunk to a point.
_PYRAMID_AS_BRICK = [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12]
_PYRAMIDS = {"pyramid": "hexahedron", "pyramid13": "hexahedron20", "pyramid14": "hexahedron20"}


@dataclass(frozen=True)
class Block:
    """Listed elements of one kind. `base_middles` are the nodes amid the bases of 14-node pyramids."""

    family: Family
    nodes: Index
    elements: Index
    base_middles: Index | None = None

    @property
    def vertices(self) -> Index:
        return self.nodes[:, vertex_columns(self.family)]


@dataclass(frozen=True)
class Conversion:
    """The body's elements. The `part` of each is the listed element that it comes from.

    Gmsh 2.2 repeats an element for each of its groups, and `original` gives each its first copy. The listed
    elements that `is_reshaped` marks were collapsed or have been cut, and `cut_count` counts the latter.
    """

    groups: tuple[LabelledElements, ...]
    original: Index
    is_reshaped: Mask
    cut_count: int
    is_first_order: bool


def checked_points(listing: Listing) -> Array:
    given = np.asarray(listing.points, dtype=float)
    if given.ndim != 2 or not given.size:
        raise InputError("it has no nodes. Check its format, or export it again.")
    limits.UNKNOWNS.check(len(given), "its nodes alone make", "Make the mesh coarser")
    if not (np.abs(given) < 1e30).all():
        raise InputError("a node's coordinate is not a finite number. Export it again.")
    return np.pad(given[:, :3], ((0, 0), (0, 3 - given[:, :3].shape[1])))


def blocks_of(listing: Listing, obstacles: list[str]) -> Iterator[Block]:
    """The listed elements by kind. Those above the second order keep their corners, and are obstacles."""
    end = 0
    for kind, given in listing.blocks:
        end += len(given)
        if kind in _POINTS or not len(given):
            continue
        name = family_name(kind)
        if name not in CORNER_COUNTS:
            raise InputError(f"it has {name} elements, which are not supported. {OTHER_ELEMENTS}")
        nodes, elements = np.asarray(given, dtype=np.intp), np.arange(end - len(given), end)
        if nodes.shape[1] != node_count(kind) or nodes.min() < 0 or nodes.max() >= len(listing.points):
            raise InputError(
                f"one of its {kind} elements has a node that it does not define. Export it again."
            )
        if kind == "triangle7":
            kind = "triangle6"
        elif kind not in KINDS and kind not in _PYRAMIDS:
            obstacles.append(
                f"it has elements above the second order, of which only the corners are read. "
                f"{OTHER_ELEMENTS}"
            )
            kind = name
        if kind in _PYRAMIDS:
            brick = _PYRAMID_AS_BRICK[: node_count(_PYRAMIDS[kind])]
            base_middles = nodes[:, 13] if kind == "pyramid14" else None
            yield Block(family_of("hexahedron"), nodes[:, brick], elements, base_middles)
        else:
            yield Block(family_of(kind), nodes[:, : node_count(kind)], elements)


def convert(blocks: list[Block], points: Array, element_count: int) -> Conversion:
    """The `blocks` of the body's own dimension, without repeated, collapsed or pyramidal elements."""
    has_middles = any(block.nodes.shape[1] > len(vertex_columns(block.family)) for block in blocks)
    order = 2 if has_middles else 1
    original = np.arange(element_count)
    whole, pieces = [], []
    for elements in _stacked_by_shape(_block_elements(block, points, order) for block in blocks):
        _, first, which = np.unique(set_keys(elements.vertices), return_index=True, return_inverse=True)
        original[elements.part] = elements.part[first[which]]
        kept, made = reduced(elements.take(np.sort(first)))
        whole.append(kept)
        pieces += made
    groups = _stacked_by_shape(whole + pieces)
    tetrahedra: list[LabelledElements] = []
    if groups[0].shape.dimension == 3:
        groups, tetrahedra = subdivided(groups)
    is_reshaped = np.zeros(element_count, dtype=bool)
    for elements in tetrahedra:
        is_reshaped[elements.part] = True
    cut_count = int(is_reshaped.sum())
    for elements in pieces:
        is_reshaped[elements.part] = True
    groups = _stacked_by_shape(groups + tetrahedra)
    # In the file's order, which keeps neighbours in space near in memory.
    groups = [elements.take(np.argsort(elements.part, kind="stable")) for elements in groups]
    return Conversion(tuple(groups), original, is_reshaped, cut_count, order == 1)


def _block_elements(block: Block, points: Array, order: int) -> LabelledElements:
    shape, origin = block.family.shape, points[block.nodes[:, :1]]
    located = origin + completion(block.family, block.nodes.shape[1], order) @ (points[block.nodes] - origin)
    if block.base_middles is not None:
        located[:, node_numbers(shape, 2, np.array([0.5, 0.5, 0]))] = points[block.base_middles]
    tags = np.zeros((len(located), len(sides(shape))), dtype=np.intp)
    return LabelledElements(shape, order, block.vertices, located, block.elements, tags)


def _stacked_by_shape(groups: Iterable[LabelledElements]) -> list[LabelledElements]:
    alike: dict[tuple[Shape, int], list[LabelledElements]] = defaultdict(list)
    for elements in groups:
        if len(elements):
            alike[elements.shape, elements.order].append(elements)
    return [joined(pieces) for pieces in alike.values()]
