"""The *SURFACE cards of an Abaqus input file, as faces of elements or as nodes."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from thermosim.core import limits
from thermosim.core.errors import InputError
from thermosim.readers.meshes.cards import Card
from thermosim.readers.meshes.deck import Deck, Element, Label, Reference
from thermosim.readers.meshes.listing import CORNER_COUNTS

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


@dataclass
class Surface:
    """`faces` have each face's corners in turn."""

    faces: dict[Face, list[Label]] = field(default_factory=dict)
    nodes: dict[Label, None] = field(default_factory=dict)

    def add(self, other: "Surface") -> None:
        self.faces |= other.faces
        self.nodes |= other.nodes

    def filtered(self, other: "Surface", is_shared: bool) -> "Surface":
        """What it shares with the other, or what it does not."""
        faces = {face: corners for face, corners in self.faces.items() if (face in other.faces) == is_shared}
        return Surface(faces, {node: None for node in self.nodes if (node in other.nodes) == is_shared})


class Surfaces:
    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._done: dict[str, Surface] = {}

    def named(self, key: str, depth: int = 0) -> Surface:
        if key not in self._done:
            surface = Surface()
            for card, instance in self._deck.surfaces[key]:
                limits.NESTING.check(
                    depth, f"{card.place}: COMBINE makes", "See that no surface names itself"
                )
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
                surface.nodes |= dict.fromkeys(
                    self._deck.members(Reference("NSET", words[0], instance, place))
                )
        elif kind == "ELEMENT":
            for place, words in card.rows:
                # A line with no set stands for the whole body.
                reference = Reference("ELSET", words[0], instance, place)
                labels = self._deck.members(reference) if words[0] else list(self._deck.elements)
                face = "".join(words[1:2]).upper()
                for label in labels:
                    surface.faces |= {
                        frozenset(corners): corners for corners in self._faces(label, face, place)
                    }
        return surface

    def _combined(self, card: Card, instance: str, depth: int) -> Surface:
        operands = []
        for place, words in card.rows:
            for word in filter(None, words):
                keys = [
                    key
                    for key in Reference("SURFACE", word, instance, place).keys
                    if key in self._deck.surfaces
                ]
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
        chosen = [
            corners for number, corners in enumerate(faces, start=1) if face in (f"S{number}", f"E{number}")
        ]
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
