"""The keyword lines of an Abaqus or CalculiX input file, each with its data."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from thermosim.core import limits
from thermosim.core.errors import InputError
from thermosim.readers.tables import read_text

# Finds a file by its name, relative to the folder of the mesh.
Finder = Callable[[str], Path]

# The keywords whose data may stand in another file. Others use INPUT for files that hold no mesh.
_READS_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
_OPTION = re.compile(r'((?:[^,"]|"[^"]*")+)')


@dataclass(frozen=True)
class Card:
    """`rows` are the data lines, each with where it stands."""

    keyword: str
    options: dict[str, str]
    place: str
    rows: list[tuple[str, list[str]]] = field(default_factory=list)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise InputError(f"{self.place}: *{self.keyword} has no {name}. Add {name}=… to it.")
        return self.options[name]


def read_cards(path: Path, find: Finder) -> list[Card]:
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
            if card is None or card.keyword != "INCLUDE":
                yield place, line
            if card and (
                card.keyword == "INCLUDE" or (card.keyword in _READS_INPUT and "INPUT" in card.options)
            ):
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


def whole_number(word: str, place: str) -> int:
    if not (word.isascii() and word.isdecimal() and len(word) < 18):
        raise InputError(f'{place}: "{word[:40]}" is not a whole number. Mend that line.')
    return int(word)


def _joined(text: str, file: str) -> Iterator[tuple[str, str]]:
    """Lines without comments. A keyword line that ends in a comma goes on, if options follow."""
    held = ("", "")
    for number, raw in enumerate(text.splitlines(), start=1):
        line = raw.strip()
        if not line or line.startswith("**"):
            continue
        if held[1][:1] == "*" and held[1][-1] == "," and line[0] != "*" and _has_options(line):
            held = (held[0], held[1] + line)
            continue
        if held[1]:
            yield held
        held = (f"{file}line {number}", line)
    if held[1]:
        yield held


def _has_options(line: str) -> bool:
    return "=" in line or line.upper().rstrip(", ") in ("GENERATE", "INTERNAL")


def _card(line: str, place: str) -> Card:
    keyword, *pieces = _OPTION.findall(line)
    options = {}
    for piece in pieces:
        name, _, value = piece.partition("=")
        options["".join(name.split()).upper()] = value.strip().strip('"')
    return Card("".join(keyword[1:].split()).upper(), options, place)
