"""Abaqus and CalculiX input files as a listing: which of a deck's sets are regions, and which are surfaces.

meshio knows neither their heat-transfer elements nor *SURFACE.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Index
from thermosim.core.errors import InputError
from thermosim.readers.meshes.abaqus_deck import Card, Deck, Element, Label, Reference, read_deck
from thermosim.readers.meshes.listing import CORNER_COUNTS, Finder, Group, Listing, NodeSet, Role

# The corners of the faces S1, S2 and so on.
_FACES = {
    "line": "",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 345 0143 1254 2035",
    "hexahedron": "0123 4567 0154 1265 2376 3047",
}
# A whole shell, as Abaqus and CalculiX name its two sides.
_SHELL_SIDES = ("", "SPOS", "SNEG", "SP", "SN", "S1", "S2")

Face = frozenset[Label]

_BY_CORNERS = {2: "line", 3: "triangle", 4: "quad"}


@dataclass
class Surface:
    """A *SURFACE, as faces of elements, each with its corners in turn, or as nodes."""

    faces: dict[Face, list[Label]] = field(default_factory=dict)
    nodes: dict[Label, None] = field(default_factory=dict)

    def add(self, other: "Surface") -> None:
        self.faces |= other.faces
        self.nodes |= other.nodes

    def filtered(self, other: "Surface", is_shared: bool) -> "Surface":
        """What it shares with the other, or what it does not."""
        faces = {face: corners for face, corners in self.faces.items() if (face in other.faces) == is_shared}
        return Surface(faces, {node: None for node in self.nodes if (node in other.nodes) == is_shared})


class _Surfaces:
    """The reader of a deck's *SURFACE cards, which may combine one another."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._done: dict[str, Surface] = {}

    def named(self, key: str, depth: int = 0) -> Surface:
        if key not in self._done:
            surface = Surface()
            for card, instance in self._deck.surfaces[key]:
                remedy = "See that no surface names itself"
                limits.NESTING.check(depth, f"{card.place}: COMBINE makes", remedy)
                surface.add(self._read(card, instance, depth))
            self._done[key] = surface
        return self._done[key]

    def _read(self, card: Card, instance: str, depth: int) -> Surface:
        if "COMBINE" in card.options:
            return self._combined(card, instance, depth)
        surface, kind = Surface(), card.options.get("TYPE", "ELEMENT").upper()
        if "CROP" in card.options:
            self._deck.warnings.append(
                f"{card.place}: a *SURFACE with CROP is left out. Use a [[face]] with a box in its place."
            )
        elif kind == "NODE":
            for place, words in card.rows:
                reference = Reference("NSET", words[0], instance, place)
                surface.nodes |= dict.fromkeys(self._deck.members(reference))
        elif kind == "ELEMENT":
            for place, words in card.rows:
                # A line with no set stands for the whole body.
                reference = Reference("ELSET", words[0], instance, place)
                labels = self._deck.members(reference) if words[0] else list(self._deck.elements)
                face = "".join(words[1:2]).upper()
                for label in labels:
                    for corners in self._faces(label, face, place):
                        surface.faces[frozenset(corners)] = corners
        return surface

    def _combined(self, card: Card, instance: str, depth: int) -> Surface:
        operands = []
        for place, words in card.rows:
            for word in filter(None, words):
                reference = Reference("SURFACE", word, instance, place)
                keys = [key for key in reference.keys if key in self._deck.surfaces]
                if not keys:
                    raise InputError(f'{place}: there is no SURFACE "{word[:40]}". Define it.')
                operands.append(self.named(keys[0], depth + 1))
        operation = card.options["COMBINE"].upper()
        if operation == "UNION":
            union = Surface()
            for operand in operands:
                self._deck.count(len(operand.faces) + len(operand.nodes))
                union.add(operand)
            return union
        if operation not in ("INTERSECTION", "DIFFERENCE") or len(operands) != 2:
            raise InputError(
                f"{card.place}: COMBINE is a UNION, or an INTERSECTION or DIFFERENCE of two. Mend it."
            )
        return operands[0].filtered(operands[1], is_shared=operation == "INTERSECTION")

    def _faces(self, label: Label, face: str, place: str) -> list[list[Label]]:
        if label in self._deck.skipped:
            return []
        if label not in self._deck.elements:
            raise InputError(f"{place}: there is no element {label[1]}. Define it, or leave it out.")
        element = self._deck.elements[label]
        dimension, faces = element.dimension, _faces_of(element)
        if dimension < self._deck.dimension or not faces:
            is_facet = dimension == self._deck.dimension - 1 and face in _SHELL_SIDES
            return [element.nodes[: CORNER_COUNTS[element.family]]] if is_facet else []
        if dimension == 2 and face in ("SPOS", "SNEG", "SP", "SN"):
            # The plane of a section is none of its edges.
            return []
        if face in ("", "INTERIOR"):
            return [corners for corners in faces if (self._uses[frozenset(corners)] == 1) == (face == "")]
        chosen = [corners for n, corners in enumerate(faces, start=1) if face in (f"S{n}", f"E{n}")]
        if not chosen:
            raise InputError(
                f'{place}: element {label[1]} has no face "{face[:20]}". Use S1 to S{len(faces)}.'
            )
        # A face of a collapsed element may have shrunk to nothing.
        return [corners for corners in chosen if len(set(corners)) >= dimension]

    @cached_property
    def _uses(self) -> Counter[Face]:
        """How many elements of the body have each face. A free face has one."""
        dimension = self._deck.dimension
        solids = (element for element in self._deck.elements.values() if element.dimension == dimension)
        faces = (frozenset(corners) for element in solids for corners in _faces_of(element))
        return Counter(faces)


def _faces_of(element: Element) -> list[list[Label]]:
    return [[element.nodes[int(corner)] for corner in face] for face in _FACES[element.family].split()]


def read_abaqus(path: Path, find: Finder) -> Listing:
    deck = read_deck(path, find)
    reader = _Surfaces(deck)
    surfaces = {key: reader.named(key) for key in deck.surfaces}
    node_number = {label: number for number, label in enumerate(deck.nodes)}
    # For each kind, the nodes of the elements by their labels, and of the surfaces' facets by their corners.
    rows: dict[str, dict[Hashable, list[int]]] = defaultdict(dict)
    for label, element in deck.elements.items():
        missing = [node for node in element.nodes if node not in node_number]
        if missing:
            raise InputError(
                f"{element.place}: element {label[1]} has node {missing[0][1]}, "
                "which no *NODE defines. Add it."
            )
        rows[element.kind][label] = [node_number[node] for node in element.nodes]
    for surface in surfaces.values():
        for face, corners in list(surface.faces.items()):
            if len(face) < deck.dimension:
                del surface.faces[face]
            else:
                rows[_BY_CORNERS[len(corners)]][face] = [node_number[node] for node in corners]
    listed = [key for of_kind in rows.values() for key in of_kind]
    sets = _Sets(deck, node_number, {key: number for number, key in enumerate(listed)})
    return Listing(
        points=np.array(list(deck.nodes.values())).reshape(-1, 3),
        blocks=[(kind, np.array(list(of_kind.values()))) for kind, of_kind in rows.items()],
        groups=list(sets.groups(surfaces)),
        node_sets=list(sets.node_sets(surfaces)),
        labels=np.array([key[1] if isinstance(key, tuple) else 0 for key in listed]),
        is_axisymmetric=deck.is_axisymmetric,
        with_sections=sets.with_sections(),
        warnings=deck.warnings + _flat_shell_warnings(deck),
        obstacles=deck.obstacles,
    )


class _Sets:
    """A deck's sets as the groups and node sets of a listing."""

    def __init__(
        self, deck: Deck, node_number: Mapping[Label, int], element_number: Mapping[Hashable, int]
    ) -> None:
        self._deck, self._node_number, self._element_number = deck, node_number, element_number
        # The material of each element set that has a section.
        self._materials: dict[str, str | None] = {}
        for card, instance in deck.sections:
            found = deck.find_set(Reference("ELSET", card.options["ELSET"], instance, card.place))
            if found:
                self._materials[found[1]] = card.options.get("MATERIAL")
        self._faces = {key for kind, key in deck.sets if kind == "NSET" and self._is_face_set(key)}
        plain = _short_names({key: name for key, name in deck.spelling.items() if key not in deck.internal})
        self._names = _short_names(deck.spelling) | plain

    def groups(self, surfaces: Mapping[str, Surface]) -> Iterator[Group]:
        for kind, key in self._deck.sets:
            is_internal = key in self._deck.internal
            if kind != "ELSET" or (is_internal and key not in self._materials):
                continue
            role: Role = "internal" if is_internal else "plain"
            if key in self._faces:
                role = "face"
            yield Group(self._names[key], self._elements(key), role=role, material=self._materials.get(key))
            if self._deck.spelling[key] != self._names[key]:
                yield Group(self._deck.spelling[key], self._elements(key), role="alias")
        # A material stands for all the elements that have it. The first spelling of its name counts.
        spellings: dict[str, str] = {}
        for key, material in self._materials.items():
            if material:
                name = spellings.setdefault(material.upper(), material)
                yield Group(name, self._elements(key), role="alias")
        for key, surface in surfaces.items():
            yield Group(self._names[key], _numbers(surface.faces, self._element_number))

    def node_sets(self, surfaces: Mapping[str, Surface]) -> Iterator[NodeSet]:
        for (kind, key), nodes in self._deck.sets.items():
            if kind != "NSET" or (key in surfaces and surfaces[key].nodes):
                continue
            numbers = _numbers(nodes, self._node_number)
            if key in self._faces:
                yield NodeSet(self._names[key], numbers, self._elements(key))
            elif key not in self._deck.internal:
                yield NodeSet(self._names[key], numbers)
        for key, surface in surfaces.items():
            if surface.nodes:
                yield NodeSet(self._names[key], _numbers(surface.nodes, self._node_number))

    def with_sections(self) -> Index:
        labels = (label for key in self._materials for label in self._deck.sets["ELSET", key])
        return _numbers(labels, self._element_number)

    def _elements(self, key: str) -> Index:
        return _numbers(self._deck.sets["ELSET", key], self._element_number)

    def _is_face_set(self, key: str) -> bool:
        """Abaqus/CAE writes a face, an edge or a point as its nodes, and the elements that touch them."""
        deck = self._deck
        nodes = deck.sets["NSET", key].keys()
        labels = deck.sets.get(("ELSET", key), ())
        elements = [deck.elements[label] for label in labels if label in deck.elements]
        own_nodes = {node for element in elements for node in element.nodes}
        are_solids = all(element.dimension == deck.dimension for element in elements)
        all_touch = not any(nodes.isdisjoint(element.nodes) for element in elements)
        return are_solids and all_touch and nodes < own_nodes and key not in self._materials


def _flat_shell_warnings(deck: Deck) -> list[str]:
    has_shells = any(card.keyword.startswith(("SHELL", "MEMBRANE")) for card, _ in deck.sections)
    if deck.dimension != 2 or deck.is_axisymmetric or not has_shells:
        return []
    return [
        "its shell elements are read as a planar section. Their thickness is geometry.depth, not the file's, "
        "and only their edges exchange heat. To cool or light their faces, mesh them as solids."
    ]


def _numbers(keys: Iterable[Hashable], numbering: Mapping[Any, int]) -> Index:
    return np.array([numbering[key] for key in keys if key in numbering], dtype=np.intp)


def _short_names(spelling: Mapping[str, str]) -> dict[str, str]:
    """Names without their instance's before them, wherever that leaves them distinct."""
    tails = Counter(key.rpartition(".")[2] for key in spelling)
    return {
        key: name.rpartition(".")[2] if tails[key.rpartition(".")[2]] == 1 else name
        for key, name in spelling.items()
    }
