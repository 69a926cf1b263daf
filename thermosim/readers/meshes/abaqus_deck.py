"""The input deck of Abaqus or CalculiX: its keyword cards, and the nodes, elements and sets they define."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.readers.meshes.listing import DIMENSIONS, Finder, family_name, node_count
from thermosim.readers.text_files import read_text

# The keywords whose data may stand in another file. Others use INPUT for files that hold no mesh.
_READS_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
_OPTION = re.compile(r'((?:[^,"]|"[^"]*")+)')

# A node's or an element's number, within its instance.
Label = tuple[str, int]
# "NSET" or "ELSET", and a name in upper case that begins with its instance's.
SetKey = tuple[str, str]

_SOLID = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 15: "wedge15"}
_KINDS = (
    (
        re.compile(r"(?:(?:DCC|DC|C|AC|Q|F|EMC)3D|SC|CSS)(\d+)[A-Z]*"),
        _SOLID | {13: "pyramid13", 20: "hexahedron20"},
    ),
    (
        re.compile(
            r"(?:(?:DCC|DC|AC)2D|(?:DCC|DC|C|AC)AX|CP[ES]|CPEG|CGAX|DS|S|STRI|M3D|SFM3D|R3D)(\d)(?:[A-Z]*|R?5)"
        ),
        {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    ),
    (re.compile(r"(?:(?:DCC|DC)1D|T[23]D)(\d)[A-Z]*"), {2: "line", 3: "line3"}),
    (re.compile(r"(?:B[23]|D?SAX)([12])[A-Z]*"), {1: "line", 2: "line3"}),
)
_MAKES_MESH = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_HAS_NO_BODY = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "GAP", "DCOUP", "CONN")
_CARRIES_HEAT = ("HEATCAP", "DGAP")


@dataclass(frozen=True)
class Card:
    """A keyword line, with its data lines as `rows`, each with where it stands in the file."""

    keyword: str
    options: dict[str, str]
    place: str
    rows: list[tuple[str, list[str]]] = field(default_factory=list)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise InputError(f"{self.place}: *{self.keyword} has no {name}. Add {name}=… to it.")
        return self.options[name]


def _read_cards(path: Path, find: Finder) -> list[Card]:
    cards: list[Card] = []
    size = 0

    def lines(path: Path, folder: PurePosixPath, depth: int) -> Iterator[tuple[str, str]]:
        nonlocal size
        limits.NESTING.check(depth, "its *INCLUDE lines make", "See that no file includes itself")
        # An empty file counts as a small one, so that including it over and over comes to an end.
        size += max(path.stat().st_size if path.is_file() else 0, 100_000 if depth else 0)
        limits.MESH_BYTES.check(size, "with what it includes, it has", "Make the mesh coarser")
        for place, line in _joined(read_text(path, limits.MESH_BYTES), f"{path.name} " if depth else ""):
            card = _card(line, place) if line[0] == "*" else None
            is_include = card is not None and card.keyword == "INCLUDE"
            if not is_include:
                yield place, line
            if card and (is_include or (card.keyword in _READS_INPUT and "INPUT" in card.options)):
                # Abaqus looks in the job's folder. Some other programs look beside the including file.
                name = PurePosixPath(card.option("INPUT").replace("\\", "/"))
                if folder.parts and not find(str(name)).is_file() and find(str(folder / name)).is_file():
                    name = folder / name
                yield from lines(find(str(name)), name.parent, depth + 1)

    for place, line in lines(path, PurePosixPath(), 0):
        if line[0] == "*":
            cards.append(_card(line, place))
        elif cards:
            words = [word.strip() for word in line.split(",")]
            cards[-1].rows.append((place, words))
    return cards


def _whole_number(word: str, place: str) -> int:
    if not (word.isascii() and word.isdecimal() and len(word) < 18):
        raise InputError(f'{place}: "{word[:40]}" is not a whole number. Mend that line.')
    return int(word)


def _joined(text: str, file: str) -> Iterator[tuple[str, str]]:
    """Lines without comments. A keyword line that ends in a comma goes on, if options follow."""
    place, held = "", ""
    for number, raw in enumerate(text.splitlines(), start=1):
        line = raw.strip()
        if not line or line.startswith("**"):
            continue
        if held.startswith("*") and held.endswith(",") and line[0] != "*" and _has_options(line):
            held += line
            continue
        if held:
            yield place, held
        place, held = f"{file}line {number}", line
    if held:
        yield place, held


def _has_options(line: str) -> bool:
    return "=" in line or line.upper().rstrip(", ") in ("GENERATE", "INTERNAL")


def _card(line: str, place: str) -> Card:
    keyword, *pieces = _OPTION.findall(line)
    options = {}
    for piece in pieces:
        name, _, value = piece.partition("=")
        options["".join(name.split()).upper()] = value.strip().strip('"')
    return Card("".join(keyword[1:].split()).upper(), options, place)


@dataclass(frozen=True, slots=True)
class Element:
    kind: str
    nodes: list[Label]
    place: str

    @property
    def family(self) -> str:
        return family_name(self.kind)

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
        if not number.isdecimal():
            return None
        return scope or self.instance.upper(), _whole_number(number, self.place)

    @property
    def keys(self) -> list[str]:
        """What its name may stand for, the likelier first."""
        name = self.word.replace('"', "").upper()
        return [f"{self.instance.upper()}.{name}", name]


@dataclass
class Deck:
    """The nodes, elements, sets and sections of an input file. `spelling` has each name as first written.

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
        other = self.find_set(reference)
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
        key = self.find_set(reference)
        if key is None:
            raise InputError(
                f'{reference.place}: there is no {reference.kind} "{reference.word[:40]}". Define it.'
            )
        return key

    def find_set(self, reference: Reference) -> SetKey | None:
        candidates = ((reference.kind, key) for key in reference.keys)
        return next((key for key in candidates if key in self.sets), None)


def read_deck(path: Path, find: Finder) -> Deck:
    """The cards of a file and of those it includes, with each part placed as its instances say."""
    deck = Deck()
    parts, assembly = _split_parts(_read_cards(path, find))
    instance = ""
    for card in assembly:
        if card.keyword == "INSTANCE":
            instance, placing = card.option("NAME"), card
            if card.option("PART").upper() not in parts:
                raise InputError(f'{card.place}: there is no *PART "{card.option("PART")}". Define it.')
            for own in parts[card.option("PART").upper()]:
                _apply(deck, own, instance)
        elif card.keyword == "ENDINSTANCE" and instance:
            _move(deck, instance.upper(), placing)
            instance, deck.frame = "", None
        else:
            _apply(deck, card, instance)
    if not deck.elements:
        for name, cards in parts.items():
            for card in cards:
                _apply(deck, card, name)
    deck.resolve_forward_references()
    return deck


def _split_parts(cards: list[Card]) -> tuple[dict[str, list[Card]], list[Card]]:
    """Each part's cards, and those outside any."""
    parts: dict[str, list[Card]] = {}
    assembly: list[Card] = []
    within = assembly
    for card in cards:
        if card.keyword == "PART":
            within = parts[card.option("NAME").upper()] = []
        elif card.keyword == "ENDPART":
            within = assembly
        else:
            within.append(card)
    return parts, assembly


def _apply(deck: Deck, card: Card, instance: str) -> None:
    if card.keyword in _MAKES_MESH:
        raise InputError(f"{card.place}: *{card.keyword} is not supported. Write out every node and element.")
    if card.keyword == "SYSTEM":
        deck.frame = _frame(card)
    elif card.keyword == "NODE":
        _add(deck, card, "NSET", instance, _nodes(deck, card, instance.upper()))
    elif card.keyword == "ELEMENT":
        _add(deck, card, "ELSET", instance, _elements(deck, card, instance.upper()))
    elif card.keyword in ("NSET", "ELSET"):
        _read_set(deck, card, instance)
    elif card.keyword == "SURFACE":
        deck.surfaces.setdefault(deck.key(card.option("NAME"), instance), []).append((card, instance))
    elif card.keyword.endswith("SECTION") and card.options.get("ELSET"):
        deck.sections.append((card, instance))


def _add(deck: Deck, card: Card, kind: str, instance: str, labels: list[Label]) -> None:
    deck.count(len(labels))
    if card.options.get(kind):
        key = deck.key(card.options[kind], instance)
        deck.add((kind, key), labels)
        if "INTERNAL" in card.options:
            deck.internal.add(key)


def _nodes(deck: Deck, card: Card, scope: str) -> list[Label]:
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise InputError(f"{card.place}: SYSTEM is not supported. Write the nodes as x, y, z.")
    labels = []
    for place, words in card.rows:
        label, point = (scope, _whole_number(words[0], place)), _coordinates(words[1:4], place, 3)
        if deck.frame:
            origin, axes = deck.frame
            point = tuple((origin + point @ axes).tolist())
        if deck.nodes.setdefault(label, point) != point:
            raise InputError(f"{place}: node {label[1]} is defined twice. Give each its own number.")
        labels.append(label)
    return labels


def _elements(deck: Deck, card: Card, scope: str) -> list[Label]:
    name = card.option("TYPE").upper()
    matches = ((pattern.fullmatch(name), kinds) for pattern, kinds in _KINDS)
    kind = next((kinds.get(int(match[1])) for match, kinds in matches if match), None)
    if not kind:
        _skip(deck, card, name, scope)
        return []
    deck.is_axisymmetric |= "AX" in name
    count = node_count(kind)
    labels, numbers = [], []
    for row, (place, words) in enumerate(card.rows, start=1):
        numbers += [_whole_number(word, place) for word in words if word]
        goes_on = row < len(card.rows) and (not words[-1] or len(words) >= 16 or count > 15)
        if len(numbers) <= count and goes_on:
            continue
        if len(numbers) != count + 1:
            raise InputError(f"{place}: a {name} element needs its number and {count} nodes. Mend that line.")
        label, nodes = (scope, numbers[0]), [(scope, number) for number in numbers[1:]]
        if label in deck.elements:
            raise InputError(f"{place}: element {numbers[0]} is defined twice. Give each its own number.")
        if kind == "line3":
            # Abaqus has a line's middle node between its ends.
            nodes = [nodes[0], nodes[2], nodes[1]]
        deck.elements[label] = Element(kind, nodes, place)
        labels.append(label)
        numbers = []
    return labels


def _skip(deck: Deck, card: Card, name: str, scope: str) -> None:
    """Leave out elements of a type that has no shape here, and say so if that changes the temperatures."""
    is_first = name not in deck.skipped_types
    deck.skipped_types.add(name)
    deck.skipped.update((scope, int(words[0][:18])) for _, words in card.rows if words[0].isdecimal())
    if is_first and name.startswith(_CARRIES_HEAT):
        deck.warnings.append(
            f"{card.place}: its {name} elements are left out, with the heat that they hold or carry."
        )
    elif is_first and not name.startswith(_HAS_NO_BODY):
        deck.obstacles.append(
            f"{card.place}: TYPE={name} is not supported. Use solid elements, such as DC3D10 or DC2D6."
        )


def _read_set(deck: Deck, card: Card, instance: str) -> None:
    kind, scope = card.keyword, card.options.get("INSTANCE", instance)
    key = (kind, deck.key(card.option(kind), instance))
    _add(deck, card, kind, instance, [])
    if kind == "NSET" and card.options.get("ELSET"):
        deck.include(key, Reference("ELSET", card.options["ELSET"], scope, card.place))
    for place, row in card.rows:
        words = [word for word in row if word]
        if "GENERATE" in card.options and words:
            first, last, step = (_whole_number(word, place) for word in [*words, "1", "1"][:3])
            if step < 1 or last < first:
                raise InputError(
                    f"{place}: GENERATE needs a first number, a last and a step. Mend that line."
                )
            deck.count((last - first) // step)
            deck.add(key, ((scope.upper(), number) for number in range(first, last + 1, step)))
            continue
        deck.count(len(words))
        for word in words:
            deck.include(key, Reference(kind, word, scope, place))


def _frame(card: Card) -> tuple[Array, Array] | None:
    """A *SYSTEM gives its origin, a point on its x axis, and a point in its x–y plane.

    Without the third point its z axis is the global one, and without the second it is only shifted.
    """
    if not card.rows:
        return None
    place, words = card.rows[0]
    origin, on_x = np.reshape(_coordinates(words[:6], place, 6), (2, 3))
    if not any(words[3:]):
        return origin, np.eye(3)
    x_axis, z_axis = on_x - origin, np.array([0.0, 0.0, 1.0])
    if len(card.rows) > 1:
        place, words = card.rows[1]
        z_axis = np.cross(x_axis, _coordinates(words[:3], place, 3) - origin)
    y_axis = np.cross(z_axis, x_axis)
    axes = np.array([np.cross(y_axis, z_axis), y_axis, z_axis])
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(f"{card.place}: the points of this *SYSTEM span no plane. Mend them.")
    return origin, axes / lengths


def _move(deck: Deck, scope: str, card: Card) -> None:
    """An instance's first line shifts it, and its second turns it about the line through two points."""
    if not card.rows:
        return
    labels = [label for label in deck.nodes if label[0] == scope]
    points: Array = np.array([deck.nodes[label] for label in labels]).reshape(-1, 3)
    place, words = card.rows[0]
    points = points + _coordinates(words[:3], place, 3)
    if len(card.rows) > 1:
        from scipy.spatial.transform import Rotation

        place, words = card.rows[1]
        *ends, degrees = _coordinates(words[:7], place, 7)
        start, axis = np.array(ends[:3]), np.subtract(ends[3:], ends[:3])
        length = np.linalg.norm(axis)
        if not length:
            raise InputError(f"{place}: a rotation needs two different points and an angle. Mend that line.")
        rotation = Rotation.from_rotvec(axis / length * math.radians(degrees % 360))
        points = start + rotation.apply(points - start)
    deck.nodes.update(zip(labels, map(tuple, points.tolist()), strict=True))


def _coordinates(words: list[str], place: str, count: int) -> tuple[float, ...]:
    try:
        values = [float(word.upper().replace("D", "E") or 0) for word in words]
    except ValueError:
        values = [math.nan]
    if not all(abs(value) < 1e30 for value in values):
        raise InputError(f'{place}: "{", ".join(words)[:60]}" are not all numbers. Mend that line.')
    return (*values, *[0.0] * (count - len(values)))
