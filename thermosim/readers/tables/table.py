"""Columns of numbers, with their names and units."""

import re
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from thermosim.core.arrays import Array, first_true
from thermosim.core.errors import InputError, located, suggest
from thermosim.core.units import TEMPERATURE, Dimension, conversion, is_usual_unit, usual_conversion
from thermosim.readers.tables.entries import is_missing, is_number, kind_of, to_numbers, unit_in
from thermosim.readers.tables.headings import (
    bare_name,
    bracketed,
    heading_rows,
    is_row_of_units,
    remarked_unit,
    unit_of,
    without_unit,
)
from thermosim.readers.tables.labview import is_labview, plain_labview
from thermosim.readers.tables.sheet import JOINT, Row, Sheet, sample_rows, split_sheet
from thermosim.readers.text_files import read_text

# Endings that could be spelled from units, but tell one sensor or statistic from another.
_QUALIFIER = re.compile(r"min|max|mid|std?|sd|dir|deg|top|bot|in|out|cs|qc|[abln]", re.IGNORECASE)
_MOST_REMARKS, _LONGEST_REMARK = 200, 300
# Read with a mark for thousands, a temperature from this up would be hotter than any solid.
_NO_THOUSANDS_FROM = 5.0


@dataclass(frozen=True)
class Table:
    """Rows of data, and the rows of text above and below them. A column is parsed when it is asked for.

    `warnings` tell the user what the file's layout left open.
    """

    path: Path
    above: Sheet
    body: Sheet
    below: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def width(self) -> int:
        return max(self.body.widths)

    @property
    def lines(self) -> tuple[int, ...]:
        return tuple(self.body.lines)

    @property
    def header(self) -> tuple[Row, ...]:
        return tuple(map(self.above.row, range(len(self.above))))

    @cached_property
    def values(self) -> Array:
        """Every column's numbers as they are written."""
        return self.body.matrix()

    def headings(self, column: int) -> list[str]:
        """What stands above a column, from the top down."""
        return [row.cells[column] for row in self._heading_rows if row.cell(column)]

    def name(self, column: int) -> str:
        """What to call a column in a message."""
        headings = self.headings(column)
        if not headings:
            return f"column {column + 1}"
        # An upper row may name the run or the sensor, over each of its columns.
        is_shared = len(headings) > 1 and self._heading_rows[0].cells.count(headings[0]) > 1
        return " ".join(headings[:2]) if is_shared else headings[0]

    def search(self, *names: str) -> int | None:
        """The column with the first of these headings that is there, whatever its case, spacing and unit."""
        headings = [(text, column) for column in range(self.width) for text in self.headings(column)]
        headings += [(self.name(column), column) for column in range(self.width) if self.headings(column)]
        for name in names:
            for is_match in (_is_same, _is_same_but_for_unit, _is_same_but_for_brackets, _is_stem):
                found = sorted({column for text, column in headings if name and is_match(name, text)})
                if len(found) > 1:
                    raise InputError(
                        f"{self.path.name}: columns {found[0] + 1} and {found[-1] + 1} are both "
                        f'"{name}". Give the whole heading or the number of one, or rename it.'
                    )
                if found:
                    return found[0]
        return None

    def find(self, name: str | int) -> int:
        """The index of the column with this heading, or of this number, counted from 1."""
        column = self.search(name) if isinstance(name, str) else None
        if column is None and str(name) in map(str, range(1, self.width + 1)):
            return int(name) - 1
        if column is None:
            advice = suggest(str(name), map(self.name, range(self.width)))
            advice = advice if self._heading_rows else f"Give a number from 1 to {self.width}."
            raise InputError(f'{self.path.name} has no column "{name}". {advice}')
        return column

    def texts(self, column: int) -> list[str]:
        return self.body.column(column)

    def first(self, column: int) -> str:
        return self.body.take(slice(1)).column(column)[0]

    def numbers(self, column: int) -> Array:
        """A column as it is written."""
        values = self.numbers_with_gaps(column)
        row = first_true(np.isnan(values))
        if row is not None:
            cell = self.texts(column)[row]
            what = f'"{cell[:30]}" is not a finite number' if cell else f"column {column + 1} is empty"
            raise InputError(f"{self.body.place(row)}: {what}. Fill it in, or remove the row.")
        return values

    def unit(self, column: int, dimension: Dimension) -> str | None:
        """The unit that the file gives a column, in its cells or its headings."""
        with located(self.path.name):
            if not self._heading_rows and len(self.above):
                line = " ".join(self.above.row(-1).cells)[:1000]
                if any(usual_conversion(word, dimension) for word in [*bracketed(line), *line.split()[1:]]):
                    raise InputError(
                        f'the headings "{line[:60]}" do not match the {self.width} columns. Give each one.'
                    )
            headings = self.headings(column)
            # Whatever stands in a row of units is meant as one.
            if len(self._heading_rows) > 1:
                row = self._heading_rows[1]
                cell = row.cell(column)
                if cell and is_row_of_units(row) and not bracketed(cell) and not unit_of(headings, dimension):
                    headings = [f"{self.name(column)} ({cell})"]
            return self.unit_in_cells(column) or unit_of(headings, dimension)

    def stated_unit(self, column: int, dimension: Dimension) -> str | None:
        """The unit of a column that is known to have this dimension: its own, or one from a remark."""
        own = self.unit(column, dimension) if self._heading_rows else None
        if own:
            return own
        name = self.name(column) if self.headings(column) else ""
        with located(self.path.name):
            remarked = remarked_unit(self.remarks, name, column, dimension)
        return self.unit_in_cells(column) or remarked or self.unit(column, dimension)

    @cached_property
    def remarks(self) -> list[str]:
        """The lines of text above and below the data, other than the headings."""
        headings = {row.line for row in self._heading_rows[-1:]}
        numbered = zip(self.above.lines, self.above.rows, strict=True)
        above = [row for line, row in numbered if line not in headings]
        rows = [*above[-_MOST_REMARKS:], *self.below[:_MOST_REMARKS]]
        separator = self.above.separator if self.above.separator in (",", ";") else " "
        return [row[:_LONGEST_REMARK].replace(JOINT, separator) for row in rows]

    def column(self, column: int, dimension: Dimension, default_unit: str | None) -> Array:
        """A column in SI, by the file's unit or else the default. "" stands for SI; None demands a unit."""
        unit = self.stated_unit(column, dimension) or default_unit
        if unit is None:
            raise InputError(
                f"{self.path.name}: column {column + 1} has no unit. "
                f'Put one in its heading, as in "({dimension.usual_unit})".'
            )
        try:
            scale, offset = conversion(unit, dimension) if unit else (1.0, 0.0)
        except InputError as error:
            raise InputError(f"{self.path.name}: column {column + 1} {error}") from None
        with np.errstate(over="ignore"):
            values = self.numbers(column) * scale + offset
        row = first_true(np.isinf(values))
        if row is not None:
            raise InputError(f"{self.body.place(row)}: column {column + 1} is too large. Correct it.")
        return values

    @cached_property
    def _heading_rows(self) -> list[Row]:
        rows, first = heading_rows(self.above, self.width), self.body.row(0).cells[:2]
        if not rows and not self.body.separator and list(map(kind_of, first)) == ["stamp", "stamp"]:
            # One heading stands over a date and its time.
            rows = [Row(r.line, (r.cells[0], *r.cells)) for r in heading_rows(self.above, self.width - 1)]
        # Campbell's loggers describe themselves in a row above the names.
        return rows[1:] if rows and rows[0].cells[0] == "TOA5" else rows

    def unit_in_cells(self, column: int) -> str:
        first = self.body.take(slice(20)).column(column)
        units = (unit_in(cell) for cell in first if not is_missing(cell))
        return next(filter(None, units), "")

    def numbers_with_gaps(self, column: int) -> Array:
        """A column as it is written, with NaN where a cell is missing."""
        values = self.body.plain_numbers(column)
        if values is not None:
            return values
        cells = self.texts(column)
        unit = self.unit_in_cells(column)
        if unit:
            for row, cell in enumerate(cells):
                if not (cell.endswith(unit) or cell == "0" or is_missing(cell)):
                    raise InputError(f'{self.body.place(row)}: "{cell[:30]}" is not in {unit}. Use one unit.')
            cells = [cell.removesuffix(unit).strip() for cell in cells]
        return to_numbers(cells, self.body.marks or self._marks_of_temperatures, self.body.place)

    @cached_property
    def _marks_of_temperatures(self) -> set[str]:
        """The decimal mark of a file that has only the likes of 23.456, as its temperatures show it."""
        sample = self.body.take(sample_rows(len(self.body)))
        for column in filter(self._is_temperature, range(self.width)):
            # HOBO's loggers, known by their serial numbers, always write three decimals.
            least = 0 if "s/n" in self.name(column).casefold() else _NO_THOUSANDS_FROM
            for cell in filter(is_number, sample.column(column)):
                written = re.fullmatch(r"[-+]?([0-9]{1,3})([.,])[0-9]{3}", cell)
                if written and (int(written[1]) >= least or cell.startswith("-")):
                    return {written[2]}
        return set()

    def _is_temperature(self, column: int) -> bool:
        with suppress(InputError):
            return bool(self.unit(column, TEMPERATURE) or re.match(r"(?i)temp(?![so]\b)", self.name(column)))
        return False


def read_table(path: Path, text: str | None = None) -> Table:
    """A delimited table without gaps, below any titles, headings and units."""
    table = open_table(path, text)
    if not table.body.separator:
        table.body.require_even_rows()
    return table


def open_table(path: Path, text: str | None = None) -> Table:
    """The table in a file, or in the `text` that was made of that file."""
    text = read_text(path) if text is None else text
    warnings: tuple[str, ...] = ()
    if is_labview(text):
        text, warnings = plain_labview(text, path.name)
    sheet = split_sheet(text, path.name)
    above, body = sheet.divide()
    below = sheet.rows[bisect_right(sheet.lines, body.lines[-1]) :] if len(body) else ()
    table = Table(path, above, body, tuple(below), warnings)
    headings = heading_rows(above, table.width) + heading_rows(above, min(body.widths))
    named = max((len(row.cells) for row in headings), default=0)
    if body.separator == "," and 1 < named < table.width and not any("." in row for row in body.rows):
        row = body.widths.index(table.width)
        if all(cell.lstrip("-").isdigit() for cell in body.row(row).cells[-2:]):
            raise InputError(
                f"{body.place(row)} has {table.width} values under {named} headings. Give each column a "
                "heading; if commas are also its decimal marks, save it with semicolons between the columns."
            )
    if named < table.width and 2 * body.widths.count(table.width) <= len(body):
        body.require_even_rows()
    return table


def _is_same(name: str, heading: str) -> bool:
    return name.casefold() == heading.casefold()


def _is_same_but_for_unit(name: str, heading: str) -> bool:
    return without_unit(name) == without_unit(heading) != ""


def _is_same_but_for_brackets(name: str, heading: str) -> bool:
    """A name's own brackets count: "T (cell)" is not "T (air)"."""
    return without_unit(name) == bare_name(heading) != ""


def _is_stem(name: str, heading: str) -> bool:
    """Whether a heading is the name and then a unit, as "time_min" and "Temp, °C (S/N: 7)" are."""
    wanted = without_unit(name)
    for cut in (n for n, mark in enumerate(heading[:80]) if mark in "_ /" and n):
        ending = heading[cut + 1 :].partition(" (")[0]
        if wanted and bare_name(heading[:cut]) == wanted and is_usual_unit(ending.replace("_", "/")):
            return not _QUALIFIER.fullmatch(ending) or re.match(r"t[_ /]|(?i:time|zeit)", heading) is not None
    return False
