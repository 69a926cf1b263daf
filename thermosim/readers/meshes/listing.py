"""A mesh as a file lists it, and the kinds of element that it may hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.mesh.reference_element import Shape, basis, node_numbers

# Finds a file by its name, relative to the folder of the mesh.
Finder = Callable[[str], Path]
# An "internal" group is one that the user did not name. An "alias" is another name for elements that are
# in other groups. A "face" group is the elements that lie along a face.
Role = Literal["plain", "internal", "alias", "face"]


@dataclass(frozen=True)
class Group:
    """Elements, numbered through the listing's blocks, that a file gives a name, a number, or both."""

    name: str
    elements: Index
    number: int | None = None
    role: Role = "plain"
    material: str | None = None


@dataclass(frozen=True)
class NodeSet:
    """Nodes that stand for a surface. If `elements` are given, it is made of their sides."""

    name: str
    nodes: Index
    elements: Index | None = None


@dataclass(frozen=True)
class Listing:
    """A mesh as its file lists it. `blocks` pair meshio's name for a kind with its nodes, in VTK's order.

    `labels` are the file's own numbers for the elements, where they are known. The elements `with_sections`
    are those that the file gives a material. `obstacles` are reasons why the mesh cannot be solved, though it
    can be listed.
    """

    points: Array
    blocks: list[tuple[str, Index]]
    groups: list[Group]
    node_sets: Sequence[NodeSet] = ()
    labels: Index | None = None
    is_axisymmetric: bool = False
    with_sections: Index | None = None
    warnings: Sequence[str] = ()
    obstacles: Sequence[str] = ()


@dataclass(frozen=True)
class Family:
    """The elements of one shape, with their nodes in VTK's order.

    `corners` are the reference coordinates of the first nodes. Each of the `middles` is amid some of those.
    """

    shape: Shape
    corners: str
    middles: str


# VTK's order of the nodes.
FAMILIES = {
    "line": Family(Shape((1,)), "0 1", "01"),
    "triangle": Family(Shape((2,)), "00 10 01", "01 12 20"),
    "quad": Family(Shape((1, 1)), "00 10 11 01", "01 12 23 30 0123"),
    "tetra": Family(Shape((3,)), "000 100 010 001", "01 12 20 03 13 23"),
    "wedge": Family(Shape((2, 1)), "000 100 010 001 101 011", "01 12 20 34 45 53 03 14 25 0143 1254 2035"),
    "hexahedron": Family(
        Shape((1, 1, 1)),
        "000 100 110 010 001 101 111 011",
        "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
    ),
}
KINDS = (
    *FAMILIES,
    *("line3", "triangle6", "quad8", "quad9"),
    *("tetra10", "wedge15", "wedge18", "hexahedron20", "hexahedron27"),
)
CORNER_COUNTS = {"vertex": 1, "pyramid": 5} | {name: len(f.corners.split()) for name, f in FAMILIES.items()}
DIMENSIONS = {"vertex": 0, "pyramid": 3} | {name: f.shape.dimension for name, f in FAMILIES.items()}
OTHER_ELEMENTS = (
    "Mesh it with triangles, quadrilaterals, tetrahedra, pyramids, wedges or hexahedra, "
    "of first or second order."
)


def numbered_groups(values: Index) -> list[Group]:
    """A group for each of the elements' values."""
    return [Group("", np.flatnonzero(values == value), value) for value in np.unique(values).tolist()]


def decoded_name(raw: bytes) -> str:
    """From UTF-8, or else from the Western code page that older programs wrote."""
    try:
        name = raw.decode()
    except UnicodeDecodeError:
        name = raw.decode("cp1252", errors="replace")
    return printable_name(name)


def printable_name(name: str) -> str:
    return "".join(filter(str.isprintable, name)).strip()


def family_name(kind: str) -> str:
    """The kind without its count of nodes: "tetra" for "tetra10"."""
    return kind.rstrip("0123456789")


def kind_name(family: str, count: int) -> str:
    """meshio's name for the family's element with this many nodes."""
    return family if count == CORNER_COUNTS[family] else f"{family}{count}"


def node_count(kind: str) -> int:
    family = family_name(kind)
    return int(kind.removeprefix(family) or CORNER_COUNTS[family])


def family_of(kind: str) -> Family:
    return FAMILIES[family_name(kind)]


@cache
def reference_nodes(family: Family) -> Array:
    corners = np.array([[float(digit) for digit in corner] for corner in family.corners.split()])
    middles = [corners[list(map(int, between))].mean(axis=0) for between in family.middles.split()]
    return np.concatenate([corners, middles])


@cache
def vertex_columns(family: Family) -> Index:
    """Where a file has each of the shape's vertices."""
    count = len(family.corners.split())
    return np.argsort(node_numbers(family.shape, 1, reference_nodes(family)[:count]))


@cache
def completion(family: Family, count: int, order: int) -> Array:
    """The interpolation matrix from a file's `count` nodes to all the shape's nodes of this order."""
    shape, given = family.shape, reference_nodes(family)[:count]
    if count == len(family.corners.split()):
        return basis(shape, 1, shape.nodes(order))[:, np.argsort(vertex_columns(family))]
    if count == len(shape.nodes(2)):
        return np.eye(count)[np.argsort(node_numbers(shape, 2, given))]
    # A serendipity element spans the monomials that are quadratic in at most one factor.
    powers = np.rint(2 * shape.nodes(2))
    degrees = np.add.reduceat(powers, np.cumsum([0, *shape.factors[:-1]]), axis=1)
    powers = powers[(degrees == 2).sum(axis=1) <= 1]
    at_given, at_all = ((points[:, None] ** powers).prod(axis=2) for points in (given, shape.nodes(2)))
    return np.asarray((at_all @ np.linalg.inv(at_given)).round(12))
