"""Gmsh's MSH files: versions 1, 2.x, 4.0 and 4.1, ASCII or binary, with or without parametric nodes.

meshio reads neither parametric nodes nor the files of 2.0 and 4.0 that Gmsh writes, and loses groups in 4.1.
"""

import re
import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError
from thermosim.readers.meshes.listing import (
    DIMENSIONS,
    OTHER_ELEMENTS,
    Group,
    Listing,
    decoded_name,
    family_name,
    kind_name,
    node_count,
)

_TOO_MANY = "there are more numbers than its counts say"
_TOO_FEW = "there are fewer numbers than its counts say"

# For each family, Gmsh's numbers for its types of element, with how many nodes each has.
_TYPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25, 38: 36},
    "tetra": {4: 4, 11: 10, 137: 16, 29: 20, 30: 35, 31: 56},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30, 119: 55},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40, 91: 75},
    "hexahedron": {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 93: 125},
}
_KINDS = {
    number: kind_name(family, count) for family, counts in _TYPES.items() for number, count in counts.items()
}
# Where Gmsh has each of VTK's nodes. An incomplete element has the first of them.
_VTK_ORDER = {
    "tetra": [0, 1, 2, 3, 4, 5, 6, 7, 9, 8],
    "pyramid": [0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12, 13],
    "wedge": [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16],
    "hexahedron": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26],
}
_HEADING = re.compile(rb"\$(\w+)[ \t\r]*\n")
_FORMAT = re.compile(rb"\s*(\d+(?:\.\d+)?)\s+([01])\s+(\d+)[ \t\r]*\n")
# Version 2.0 gives a name no dimension.
_NAME = re.compile(rb'\s*(?:([0-3])\s+)?(-?\d+)\s+(?:"(.*)"|([^"]+?))\s*')
_NODE_SECTIONS = (b"nod", b"nodes", b"parametricnodes")
_ENTITY_SECTIONS = (b"entities", b"partitionedentities")
_ELEMENT_SECTIONS = (b"elm", b"elements")


class Numbers(ABC):
    """The numbers of one section, read in turn. Asking for what is not there raises ValueError."""

    @abstractmethod
    def integers(self, count: int) -> Index:
        """Gmsh's `int`."""

    @abstractmethod
    def sizes(self, count: int) -> Index:
        """Gmsh's `size_t`."""

    @abstractmethod
    def reals(self, count: int) -> Array:
        """Gmsh's `double`."""

    @abstractmethod
    def records(self, count: int, width: int) -> tuple[Index, Array]:
        """Rows of one integer and `width` reals."""

    @abstractmethod
    def remaining_integers(self) -> Index: ...

    @abstractmethod
    def is_finished(self) -> bool: ...

    def size(self) -> int:
        return int(self.sizes(1)[0])


class TextNumbers(Numbers):
    def __init__(self, text: bytes) -> None:
        self._position = 0
        # Depending on its version, NumPy warns or raises at a word that is no number.
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                self._values = np.fromstring(text.strip().upper().replace(b"D", b"E"), sep=" ")
            except (ValueError, DeprecationWarning):
                raise ValueError("there is a word that is not a number") from None

    def integers(self, count: int) -> Index:
        return _whole(self.reals(count))

    def sizes(self, count: int) -> Index:
        return self.integers(count)

    def reals(self, count: int) -> Array:
        if not 0 <= count <= len(self._values) - self._position:
            raise ValueError(_TOO_FEW)
        self._position += count
        return self._values[self._position - count : self._position]

    def records(self, count: int, width: int) -> tuple[Index, Array]:
        rows = self.reals(count * (1 + width)).reshape(count, 1 + width)
        return _whole(rows[:, 0]), rows[:, 1:]

    def remaining_integers(self) -> Index:
        return self.integers(len(self._values) - self._position)

    def is_finished(self) -> bool:
        return self._position == len(self._values)


class BinaryNumbers(Numbers):
    def __init__(self, data: bytes, byte_order: str, size_bytes: int) -> None:
        self._data, self._position = data, 0
        self._integer, self._size, self._real = (byte_order + code for code in ("i4", f"i{size_bytes}", "f8"))

    def integers(self, count: int) -> Index:
        return np.asarray(self._take(self._integer, count), dtype=np.intp)

    def sizes(self, count: int) -> Index:
        return np.asarray(self._take(self._size, count), dtype=np.intp)

    def reals(self, count: int) -> Array:
        return np.asarray(self._take(self._real, count), dtype=float)

    def records(self, count: int, width: int) -> tuple[Index, Array]:
        rows = self._take([("label", self._integer), ("values", self._real, (width,))], count)
        return rows["label"].astype(np.intp), rows["values"].astype(float)

    def remaining_integers(self) -> Index:
        return self.integers((len(self._data) - self._position) // 4)

    def is_finished(self) -> bool:
        return not self._data[self._position :].strip()

    def _take(self, layout: Any, count: int) -> Any:
        item = np.dtype(layout)
        if not 0 <= count * item.itemsize <= len(self._data) - self._position:
            raise ValueError(_TOO_FEW)
        values = np.frombuffer(self._data, item, count, self._position)
        self._position += values.nbytes
        return values


def _whole(values: Array) -> Index:
    if not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise ValueError("there is a fraction where a whole number belongs")
    return values.astype(np.intp)


@dataclass(frozen=True)
class _Layout:
    """How a file is encoded. `byte_order` is empty for ASCII, and `size_bytes` is a binary count's width."""

    version: float
    byte_order: str = ""
    size_bytes: int = 8


@dataclass(frozen=True)
class _Block:
    """Elements of one kind. Before version 4 each has its own `physical` group, or 0."""

    kind: str
    labels: Index
    nodes: Index
    entity: Index
    physical: Index | None = None

    @property
    def dimension(self) -> int:
        return DIMENSIONS[family_name(self.kind)]


@dataclass
class _Contents:
    """What a file's sections hold. Names and the entities' physical groups go by dimension and tag."""

    names: dict[tuple[int | None, int], str] = field(default_factory=dict)
    entities: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    nodes: list[tuple[Index, Array]] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


def read_msh(data: bytes) -> Listing:
    """The mesh in a file's bytes. Raises ValueError or IndexError if they are damaged."""
    likeliest, *others = _layouts(data)
    try:
        return _listing(_contents(data, likeliest))
    except (ValueError, IndexError):
        for layout in others:
            try:
                return _listing(_contents(data, layout))
            except (ValueError, IndexError):
                continue
        raise


def _layouts(data: bytes) -> list[_Layout]:
    """Those that the header allows."""
    heading = re.search(rb"(?i)\$(meshformat|nod)\s", data)
    if not heading:
        raise ValueError("it has no $MeshFormat")
    if heading[1].lower() == b"nod":
        return [_Layout(1)]
    header = _FORMAT.match(data, heading.end())
    if not header:
        raise ValueError("its $MeshFormat is damaged")
    version, byte_order = float(header[1]), ""
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise InputError(f"it is in version {version:g} of Gmsh's format. Save it from Gmsh in version 4.1.")
    if header[2] == b"1":
        byte_order = "<" if data[header.end()] == 1 else ">"
    if version != 4:
        return [_Layout(version, byte_order, 4 if header[3] == b"4" else 8)]
    # Version 4.0 counts in longs, which are shorter on Windows. Other programs write "4" for 4.1.
    return [_Layout(4, byte_order), _Layout(4, byte_order, 4), _Layout(4.1, byte_order)]


def _contents(data: bytes, layout: _Layout) -> _Contents:
    contents, position = _Contents(), 0
    while heading := _HEADING.search(data, position):
        section, start = heading[1].lower(), heading.end()
        if section.startswith(b"end"):
            position = start
            continue
        closing = re.compile(rb"\$(?i:end" + section + rb")\b").search(data, start)
        if not closing:
            raise ValueError(f"its ${heading[1].decode()[:40]} has no end")
        position = closing.end()
        if section == b"physicalnames":
            contents.names.update(_names(data[start : closing.start()]))
        elif section in _NODE_SECTIONS + _ELEMENT_SECTIONS + _ENTITY_SECTIONS:
            try:
                _read_section(contents, section, data[start : closing.start()], layout)
            except InputError:
                raise
            except (ValueError, IndexError) as error:
                raise ValueError(f"in ${heading[1].decode()}, {error}") from None
    return contents


def _read_section(contents: _Contents, section: bytes, body: bytes, layout: _Layout) -> None:
    count = 0
    if layout.version < 4:
        # Even a binary file has this count as text.
        line, _, body = body.lstrip().partition(b"\n")
        count = int(TextNumbers(line).integers(1)[0])
    is_binary = bool(layout.byte_order)
    numbers = BinaryNumbers(body, layout.byte_order, layout.size_bytes) if is_binary else TextNumbers(body)
    if section in _ENTITY_SECTIONS:
        contents.entities.update(_entities(numbers, layout.version, section != b"entities"))
    elif section in _NODE_SECTIONS and layout.version < 4:
        contents.nodes.append(_listed_nodes(numbers, count, section == b"parametricnodes"))
    elif section in _NODE_SECTIONS:
        contents.nodes.extend(_node_blocks(numbers, layout.version))
    elif layout.version < 4:
        contents.blocks.extend(_listed_elements(numbers.remaining_integers(), count, layout))
    else:
        contents.blocks.extend(_element_blocks(numbers, layout.version))
    if not numbers.is_finished():
        raise ValueError(_TOO_MANY)


def _names(body: bytes) -> Iterator[tuple[tuple[int | None, int], str]]:
    for line in filter(bytes.strip, body.strip().splitlines()[1:]):
        match = _NAME.fullmatch(line)
        if not match:
            raise ValueError("its $PhysicalNames are damaged")
        dimension = int(match[1]) if match[1] else None
        yield (dimension, abs(int(match[2]))), decoded_name(match[3] or match[4] or b"")


def _entities(
    numbers: Numbers, version: float, is_partitioned: bool
) -> Iterator[tuple[tuple[int, int], list[int]]]:
    if is_partitioned:
        numbers.size()
        numbers.integers(2 * numbers.size())  # Ghost entities.
    for dimension, count in enumerate(numbers.sizes(4).tolist()):
        for _ in range(count):
            tag = int(numbers.integers(1)[0])
            parent_dimension = dimension
            if is_partitioned:
                parent_dimension = int(numbers.integers(2)[0])
                numbers.integers(numbers.size())
            numbers.reals(3 if dimension == 0 and version > 4 else 6)  # Its bounds.
            groups = np.abs(numbers.integers(numbers.size())).tolist()
            if dimension:
                numbers.integers(numbers.size())  # The entities that bound it.
            # A cut between partitions inherits the groups of the volume that it cuts.
            yield (dimension, tag), groups if parent_dimension == dimension else []


def _listed_nodes(numbers: Numbers, count: int, is_parametric: bool) -> tuple[Index, Array]:
    if not is_parametric:
        return numbers.records(count, 3)
    records = []
    for _ in range(count):
        records.append(numbers.records(1, 3))
        dimension = int(numbers.integers(2)[0])
        numbers.reals(dimension if dimension in (1, 2) else 0)
    labels, points = zip(*records, strict=True)
    return np.concatenate(labels), np.concatenate(points)


def _node_blocks(numbers: Numbers, version: float) -> Iterator[tuple[Index, Array]]:
    for _ in range(numbers.sizes(4 if version > 4 else 2)[0]):
        dimension, _, is_parametric, count = _block_header(numbers, version)
        width = 3 + (dimension if is_parametric else 0)
        if version > 4:
            labels = numbers.sizes(count)
            points = numbers.reals(count * width).reshape(count, width)
        else:
            labels, points = numbers.records(count, width)
        yield labels, points[:, :3]


def _element_blocks(numbers: Numbers, version: float) -> Iterator[_Block]:
    for _ in range(numbers.sizes(4 if version > 4 else 2)[0]):
        _, entity, element_type, count = _block_header(numbers, version)
        kind = _kind(element_type)
        width = 1 + node_count(kind)
        read = numbers.sizes if version > 4 else numbers.integers
        rows = read(count * width).reshape(count, width)
        yield _Block(kind, rows[:, 0], rows[:, 1:], np.full(count, entity))


def _block_header(numbers: Numbers, version: float) -> tuple[int, int, int, int]:
    """The entity's dimension and tag, a flag or a type, and a count."""
    first, second, third = numbers.integers(3).tolist()
    dimension, entity = (first, second) if version > 4 else (second, first)
    return dimension, entity, third, numbers.size()


def _listed_elements(values: Index, count: int, layout: _Layout) -> Iterator[_Block]:
    """Before version 4, an element is its number, some tags and its nodes, after or around its type."""
    # For each type and number of tags, where its elements start.
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)
    node_counts = {element_type: node_count(kind) for element_type, kind in _KINDS.items()}
    words, position = values.data, 0
    words_before_tags = 2 if layout.version < 2 else 3
    first_tag = 1 if layout.byte_order else words_before_tags
    while count > 0:
        if position + 3 > len(words):
            raise ValueError(_TOO_FEW)
        if layout.byte_order:
            element_type, run, tag_count = words[position : position + 3]
            position += 3
        else:
            # Version 1 has two tags, and then the number of nodes.
            element_type, run = words[position + 1], 1
            tag_count = 3 if layout.version < 2 else words[position + 2]
        width = first_tag + tag_count + (node_counts.get(element_type) or node_count(_kind(element_type)))
        if run < 1 or tag_count < 0 or position + run * width > len(words):
            raise ValueError(_TOO_FEW)
        starts[element_type, tag_count].extend(range(position, position + run * width, width))
        position += run * width
        count -= run
    if position != len(words):
        raise ValueError(_TOO_MANY)
    for element_type in dict.fromkeys(element_type for element_type, _ in starts):
        runs = [(start, key[1]) for key, own in starts.items() if key[0] == element_type for start in own]
        start, tags = np.array(sorted(runs)).T
        nodes = values[(start + first_tag + tags)[:, None] + np.arange(node_counts[element_type])]
        physical, entity = (
            np.where(tags > n, values.take(start + first_tag + n, mode="clip"), 0) for n in (0, 1)
        )
        yield _Block(_KINDS[element_type], values[start], nodes, entity, np.abs(physical))


def _kind(element_type: int) -> str:
    if element_type not in _KINDS:
        raise InputError(
            f"it has elements of Gmsh's type {element_type}, which are not supported. {OTHER_ELEMENTS}"
        )
    return _KINDS[element_type]


def _listing(contents: _Contents) -> Listing:
    if not contents.nodes or not contents.blocks:
        raise ValueError(f"it has no {'$Elements' if contents.nodes else '$Nodes'}")
    labels = np.concatenate([labels for labels, _ in contents.nodes])
    points = np.concatenate([points for _, points in contents.nodes])
    known, first, which = np.unique(labels, return_index=True, return_inverse=True)
    if not np.array_equal(points, points[first[which]], equal_nan=True):
        raise ValueError("it has two nodes of one number")
    blocks = []
    for block in contents.blocks:
        places = np.searchsorted(known, block.nodes).clip(max=len(known) - 1)
        nodes = np.where(known[places] == block.nodes, first[places], -1)
        order = _VTK_ORDER.get(family_name(block.kind), [])
        if len(order) >= nodes.shape[1]:
            nodes = nodes[:, order[: nodes.shape[1]]]
        blocks.append((block.kind, nodes))
    element_labels = np.concatenate([block.labels for block in contents.blocks])
    return Listing(points, blocks, _groups(contents), labels=element_labels)


def _groups(contents: _Contents) -> list[Group]:
    """The physical groups, or the elementary entities if there are none."""
    physical: dict[tuple[int, int], list[Index]] = defaultdict(list)
    elementary: dict[tuple[int, int], list[Index]] = defaultdict(list)
    start = 0
    for block in contents.blocks:
        for entity in np.unique(block.entity).tolist():
            elements = start + np.flatnonzero(block.entity == entity)
            if entity:
                elementary[block.dimension, entity].append(elements)
            for tag in contents.entities.get((block.dimension, entity), ()):
                physical[block.dimension, tag].append(elements)
        if block.physical is not None:
            for tag in np.setdiff1d(block.physical, 0).tolist():
                physical[block.dimension, tag].append(start + np.flatnonzero(block.physical == tag))
        start += len(block.labels)
    names = contents.names if physical else {}
    return [
        Group(names.get((dimension, tag), names.get((None, tag), "")), np.concatenate(pieces), tag)
        for (dimension, tag), pieces in sorted((physical or elementary).items())
    ]
