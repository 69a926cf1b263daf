"""Delimited text as rows of cells: the separator, quotes and margins, and where the data start and end."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Self

import numpy as np

from thermosim.core.arrays import Array, first_true
from thermosim.core.errors import InputError
from thermosim.core.limits import MAP_VALUES, TABLE_COLUMNS, TABLE_ROWS
from thermosim.core.units import is_usual_unit
from thermosim.readers.tables.entries import Kind, decimal_marks, is_number, kind_of, to_numbers

# Every row's cells are joined by this, whatever the file used, and split again only where needed.
JOINT = "\x1f"
_COMMENTS = ("#", "//", "%", "!")
_MISTYPED = re.compile(r"[-+.(<>~Ol]?[0-9]|[Ol]$|#[A-Z]")
_SUMMARY = re.compile(r"(?i)total|sum|mean|av[eg]|mittel|moy|med|min|max|st\.? ?d|count")
_SAMPLE_ROWS = 60
_SAMPLE_CELLS = 40

_STARTS_WITH_NUMBER = re.compile(r'[\s",;|]*[-+.]?[0-9]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_SIGNS = dict(zip("−－．０１２３４５６７８９\x1f", "--.0123456789 ", strict=True))
_TALLEST_CELL = 6


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty if the row is too short."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, with their line numbers. No `separator` stands for runs of spaces."""

    name: str
    separator: str
    lines: Sequence[int]
    rows: Sequence[str]

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: slice | Sequence[int]) -> Self:
        if isinstance(chosen, slice):
            return replace(self, lines=self.lines[chosen], rows=self.rows[chosen])
        return replace(self, lines=[self.lines[n] for n in chosen], rows=[self.rows[n] for n in chosen])

    def backwards(self) -> Self:
        return self.take(slice(None, None, -1))

    def row(self, index: int) -> Row:
        return Row(self.lines[index], tuple(cell.strip() for cell in self.rows[index].split(JOINT)))

    def place(self, index: int) -> str:
        return f"{self.name}, line {self.lines[index]}"

    def column(self, column: int) -> list[str]:
        """A column's cells, empty where a row is too short."""
        padding = JOINT * column
        return [(row + padding).split(JOINT, column + 1)[column].strip() for row in self.rows]

    def plain_numbers(self, column: int) -> Array | None:
        """The quick way for a column of plain numbers. None if it has anything else."""
        if self.marks != {"."}:
            return None
        try:
            values = np.loadtxt(self.rows, delimiter=JOINT, usecols=column, comments=None, ndmin=1)
        except ValueError:
            return None
        return np.where(np.isfinite(values), values, np.nan) if len(values) == len(self) else None

    @cached_property
    def widths(self) -> list[int]:
        return [row.count(JOINT) + 1 for row in self.rows]

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the rows show, or else those that go with the separator."""
        cells = {cell for n in sample_rows(len(self)) for cell in self.row(n).cells}
        shown = decimal_marks(cells)
        if shown:
            return shown
        # All that is left are the likes of "1,234" and "1.234".
        used = {mark for cell in cells for mark in ",." if mark in cell and is_number(cell)}
        usual = "," if self.separator == ";" else "."
        return {usual} if used == {usual} or (not used and usual == ".") else set()

    def matrix(self) -> Array:
        """Rows of equal length as finite numbers."""
        width = self.require_even_rows()
        MAP_VALUES.check(width * len(self), f"{self.name} has", "Give a coarser one")
        cells = [cell.strip() for cell in JOINT.join(self.rows).split(JOINT)]
        values = to_numbers(cells, self.marks, lambda index: self.place(index // width))
        index = first_true(np.isnan(values))
        if index is not None:
            row, column = divmod(index, width)
            what = f'"{cells[index][:30]}", not a finite number' if cells[index] else "empty"
            raise InputError(f"{self.place(row)}: column {column + 1} is {what}. Fill it in.")
        return values.reshape(-1, width)

    def require_even_rows(self) -> int:
        width = Counter(self.widths).most_common(1)[0][0]
        if len(set(self.widths)) > 1:
            odd = next(n for n, own in enumerate(self.widths) if own != width)
            raise InputError(
                f"{self.place(odd)} has {self.widths[odd]} values where line "
                f"{self.lines[self.widths.index(width)]} has {width}. Make the rows equally long."
            )
        return width

    def divide(self) -> tuple[Self, Self]:
        """The rows above the data, and the data without comments, repeated headings and closing remarks."""
        live = [n for n, row in enumerate(self.rows) if row[:1] not in "#/%!" or not is_comment(row)]
        kinds = self.take(live)._usual_kinds()
        valued = [column for column, kind in enumerate(kinds) if kind in ("number", "stamp")]

        def is_data(index: int) -> bool:
            cells = self.row(index).cells
            held = ((kind_of(cells[n]), kinds[n]) for n in valued if n < len(cells))
            is_void = len(cells) == len(kinds) and all(cell.casefold() == "nan" for cell in cells)
            return next((own == usual for own, usual in held if own != "missing"), is_void)

        def is_damaged(index: int, is_expected: bool) -> bool:
            """Data with a slip in their first cell, which must not pass for a heading or a remark."""
            cells = self.row(index).cells
            rest = [kind_of(cells[n]) for n in valued[1:] if n < len(cells)]
            if len(cells) <= valued[-1] or "text" in rest:
                return False
            first = cells[valued[0]]
            if _MISTYPED.match(first):
                return bool(rest) or len(cells) == len(kinds)
            return is_expected and "number" in rest and not _SUMMARY.match(first)

        def is_title(index: int) -> bool:
            """Words that start with a number, and are cut into cells only by their spaces."""
            cells = self.row(index).cells
            return not self.separator and len(cells) != len(kinds) and sum(map(str.isalpha, cells)) > 1

        def is_under_names(index: int) -> bool:
            """Whether a row stands right under a row of names, and is not their units."""
            names = self.row(index - 1).cells if index else ()
            is_full = len(names) > valued[-1] and all(kind_of(names[n]) == "text" for n in valued)
            return is_full and not is_usual_unit(self.row(index).cell(valued[0]))

        def extends_up(index: int) -> bool:
            return not is_title(index) and (is_data(index) or is_damaged(index, is_under_names(index)))

        def ends_data(index: int) -> bool:
            return is_data(index) or is_damaged(index, self.lines[index] == self.lines[index - 1] + 1)

        wide = (at for at, n in enumerate(live) if valued and self.rows[n].count(JOINT) >= valued[-1])
        whole = (at for at in wide if is_data(live[at]) and not is_title(live[at]))
        start = next(whole, None)
        if start is None:
            raise InputError(f"{self.name} has no rows of numbers. Check that it is the right file.")
        while start and extends_up(live[start - 1]):
            start -= 1
        end = len(live)
        while not ends_data(live[end - 1]):
            end -= 1
        above = self.take(slice(live[start]))
        headings = set(above.rows)
        return above, self.take([n for n in live[start:end] if self.rows[n] not in headings])

    def _usual_kinds(self) -> list[Kind]:
        """What each of the first columns holds, by the rows with the most numbers."""
        rows = [list(map(kind_of, self.row(n).cells[:_SAMPLE_CELLS])) for n in sample_rows(len(self))]
        counts = [row.count("number") + row.count("stamp") for row in rows]
        rows = [row for row, count in zip(rows, counts, strict=True) if 2 * count > max(counts)]
        columns = zip_longest(*rows, fillvalue="missing")
        return [Counter(column[::-1]).most_common(1)[0][0] for column in columns]


def is_comment(row: str) -> bool:
    return row.startswith(_COMMENTS) and not row.startswith(("#N/", "#DIV", "#VALUE", "#REF", "#NUM"))


def sample_rows(count: int) -> list[int]:
    """Indices of some rows, from the first to the last."""
    taken = min(count, _SAMPLE_ROWS)
    return [n * (count - 1) // max(taken - 1, 1) for n in range(taken)]


def split_sheet(text: str, name: str) -> Sheet:
    """A file's text as rows of cells. `name` is the file's, for messages."""
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    TABLE_ROWS.check(text.count("\n"), f"{name} has", "Give a shorter file")
    lines, most = text.split("\n"), TABLE_COLUMNS.value
    for line in (line for line in lines if len(line) > most):
        cells = max(len(line.split(None, most)), *(line.count(mark) + 1 for mark in ",;\t|"))
        TABLE_COLUMNS.check(cells, f"{name} has at least", "Put each record on a line of its own")
    if '"' in text:
        _join_tall_cells(lines)
    numbers = [n for n, line in enumerate(lines, start=1) if line.strip(' \t,;|"\xa0\f')]
    rows = [lines[n - 1] for n in numbers]
    separator = _separator([rows[n][:2000] for n in sample_rows(len(rows))])
    try:
        rows = _rejoined(rows, separator)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into columns: {error}. Check its quotes.") from None
    rows = [row.rstrip(JOINT + " \t").lstrip(" ") for row in rows]
    # A table may start in a spreadsheet's second column, or a later one.
    if all(row.startswith(JOINT) or JOINT not in row for row in rows):
        margin = min((len(row) - len(row.lstrip(JOINT)) for row in rows if JOINT in row), default=0)
        rows = [row[margin:] if JOINT in row else row for row in rows]
    return Sheet(name, separator, numbers, rows)


def _rejoined(rows: list[str], separator: str) -> list[str]:
    if separator:
        return [_unquoted(row, separator) if '"' in row else row.replace(separator, JOINT) for row in rows]
    return [_unquoted(row.strip(), " ") if '"' in row else JOINT.join(row.split()) for row in rows]


def _unquoted(line: str, separator: str) -> str:
    # Loggers quote their stamps alone, and the full parser is slow.
    if line[0] == '"' and line.count('"') == 2 and line.find(separator) == line.rfind('"') + 1:
        return line.replace('"', "").replace(separator, JOINT)
    return JOINT.join(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _join_tall_cells(lines: list[str]) -> None:
    """A quoted cell may run over several lines, as a spreadsheet's wrapped heading does."""
    for n, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for end in range(n + 1, min(n + _TALLEST_CELL, len(lines))):
                if lines[end].count('"') % 2:
                    lines[n : end + 1] = [" ".join(lines[n : end + 1]), *[""] * (end - n)]
                    break


def _separator(sample: list[str]) -> str:
    """A tab, semicolon, bar or comma, or nothing for runs of spaces."""
    lines = [line for line in sample if _STARTS_WITH_NUMBER.match(line)]
    if 4 * len(lines) < len(sample) and not any("\t" in line or " " in line.strip() for line in lines):
        lines = [line for line in sample if re.search("[0-9]", line) and not is_comment(line)]
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in bare) > len(lines):
            return separator
    if 2 * sum("," in line for line in bare) <= len(lines):
        return ""

    def kinds(separator: str | None) -> Counter[Kind]:
        return Counter(kind_of(cell.strip()) for line in bare for cell in line.split(separator)[:8])

    # Are the commas decimal marks, between runs of spaces?
    if not all(len(line.split()) > 1 and not re.search(r",\s|\s,|:[0-9]+,[0-9]+$", line) for line in bare):
        return ","
    spaced, split = kinds(None), kinds(",")
    return "" if not spaced["text"] or spaced["number"] > split["number"] else ","
