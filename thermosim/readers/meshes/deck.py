"""The nodes, elements, sets and sections of an Abaqus input file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.meshes.cards import Card, whole_number
from thermosim.readers.meshes.listing import DIMENSIONS

# A node's or an element's number, within its instance.
Label = tuple[str, int]
# "NSET" or "ELSET", and a name in upper case that begins with its instance's.
SetKey = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Element:
    kind: str
    nodes: list[Label]
    place: str

    @property
    def family(self) -> str:
        return self.kind.rstrip("0123456789")

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.family]


@dataclass(frozen=True)
class Reference:
    """A number, "instance.number" or a set's name, as it stands in the file."""

    kind: str
    word: str
    instance: str
    place: str

    @property
    def label(self) -> Label | None:
        scope, _, number = self.word.replace('"', "").upper().rpartition(".")
        return (
            (scope or self.instance.upper(), whole_number(number, self.place)) if number.isdecimal() else None
        )

    @property
    def keys(self) -> list[str]:
        """What its name may stand for, the likelier first."""
        name = self.word.replace('"', "").upper()
        return [f"{self.instance.upper()}.{name}", name]


@dataclass
class Deck:
    """`spelling` has each name as first written.

    `forward` are the sets that a set names before they are defined. `surfaces` and `sections` are cards, each
    with its instance, that are read once all the sets are known. `skipped` are elements that have no shape.
    `frame` is the origin and the axes that a *SYSTEM has set for the nodes that follow it.
    """

    nodes: dict[Label, tuple[float, ...]] = field(default_factory=dict)
    elements: dict[Label, Element] = field(default_factory=dict)
    skipped: set[Label] = field(default_factory=set)
    skipped_types: set[str] = field(default_factory=set)
    sets: dict[SetKey, dict[Label, None]] = field(default_factory=dict)
    forward: dict[SetKey, list[Reference]] = field(default_factory=dict)
    surfaces: dict[str, list[tuple[Card, str]]] = field(default_factory=dict)
    sections: list[tuple[Card, str]] = field(default_factory=list)
    spelling: dict[str, str] = field(default_factory=dict)
    internal: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    frame: tuple[Array, Array] | None = None
    is_axisymmetric: bool = False
    entries: int = 0

    @cached_property
    def dimension(self) -> int:
        """That of the body. Ask only when every element has been read."""
        return max((element.dimension for element in self.elements.values()), default=0)

    def key(self, name: str, instance: str) -> str:
        full = f"{instance}.{name}" if instance else name
        self.spelling.setdefault(full.upper(), full)
        return full.upper()

    def count(self, more: int) -> None:
        self.entries += more
        limits.MESH_BYTES.check(self.entries * 20, "written out, its sets take", "Check their ranges")

    def add(self, key: SetKey, labels: Iterable[Label]) -> None:
        self.sets.setdefault(key, {}).update(dict.fromkeys(labels))

    def include(self, key: SetKey, reference: Reference) -> None:
        """Add to a set what another holds now, or what it will hold if it is not yet defined."""
        label = reference.label
        if label:
            self.add(key, [label])
            return
        other = self._find(reference)
        if other and reference.kind == key[0]:
            self.add(key, self.members(reference))
            waiting = list(self.forward.get(other, ()))
        else:
            waiting = [reference]
        self.count(len(waiting))
        self.forward.setdefault(key, []).extend(waiting)

    def resolve_forward_references(self) -> None:
        # A node set may take the nodes of an element set, so those come first.
        for key in sorted(self.forward):
            waiting, seen = list(self.forward[key]), {key}
            while waiting:
                reference = waiting.pop()
                other = self.set_key(reference)
                if other not in seen:
                    seen.add(other)
                    members = self.members(reference)
                    self.add(key, members if other[0] == key[0] else self.nodes_of(members))
                    waiting += self.forward.get(other, ())

    def members(self, reference: Reference) -> list[Label]:
        label = reference.label
        found = [label] if label else list(self.sets[self.set_key(reference)])
        self.count(1 + len(found))
        return found

    def nodes_of(self, elements: Iterable[Label]) -> list[Label]:
        return [node for label in elements if label in self.elements for node in self.elements[label].nodes]

    def set_key(self, reference: Reference) -> SetKey:
        key = self._find(reference)
        if key is None:
            raise InputError(
                f'{reference.place}: there is no {reference.kind} "{reference.word[:40]}". Define it.'
            )
        return key

    def _find(self, reference: Reference) -> SetKey | None:
        return next(
            ((reference.kind, key) for key in reference.keys if (reference.kind, key) in self.sets), None
        )
