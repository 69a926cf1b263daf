"""The listing that an Abaqus input file makes: which of its sets are regions, and which are surfaces."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from thermosim.core.arrays import Index
from thermosim.core.errors import InputError
from thermosim.readers.meshes.deck import Deck, Label, Reference
from thermosim.readers.meshes.deck_surfaces import Surface, Surfaces
from thermosim.readers.meshes.listing import Group, Listing, NodeSet, Role

_BY_CORNERS = {2: "line", 3: "triangle", 4: "quad"}


def listing_of(deck: Deck) -> Listing:
    deck.resolve_forward_references()
    reader = Surfaces(deck)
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
    def __init__(
        self, deck: Deck, node_number: Mapping[Label, int], element_number: Mapping[Hashable, int]
    ) -> None:
        self._deck, self._node_number, self._element_number = deck, node_number, element_number
        # The material of each element set that has a section.
        self._materials = {
            key: card.options.get("MATERIAL")
            for card, instance in deck.sections
            for key in _section_set(deck, Reference("ELSET", card.options["ELSET"], instance, card.place))
        }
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
                yield Group(
                    spellings.setdefault(material.upper(), material), self._elements(key), role="alias"
                )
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
        elements = [
            deck.elements[label] for label in deck.sets.get(("ELSET", key), ()) if label in deck.elements
        ]
        own_nodes = {node for element in elements for node in element.nodes}
        are_solids = all(element.dimension == deck.dimension for element in elements)
        all_touch = not any(nodes.isdisjoint(element.nodes) for element in elements)
        return are_solids and all_touch and nodes < own_nodes and key not in self._materials


def _section_set(deck: Deck, reference: Reference) -> list[str]:
    """The set that a section names, if it exists."""
    return [key for key in reference.keys if ("ELSET", key) in deck.sets][:1]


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
