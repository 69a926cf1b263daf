"""Text to rows of cells: the separator, quotes and margins."""

import csv
import re
from collections import Counter

from thermosim.core.errors import InputError
from thermosim.core.limits import TABLE_COLUMNS, TABLE_ROWS
from thermosim.readers.tables.entries import Kind, kind_of
from thermosim.readers.tables.sheet import JOINT, Sheet, is_comment, spread

_STARTS_WITH_NUMBER = re.compile(r'[\s",;|]*[-+.]?[0-9]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_SIGNS = dict(zip("−－．０１２３４５６７８９\x1f", "--.0123456789 ", strict=True))
_TALLEST_CELL = 6


def split_sheet(text: str, name: str) -> Sheet:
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
    separator = _separator([rows[n][:2000] for n in spread(len(rows))])
    try:
        if separator:
            rows = [
                _unquoted(row, separator) if '"' in row else row.replace(separator, JOINT) for row in rows
            ]
        else:
            rows = [_unquoted(row.strip(), " ") if '"' in row else JOINT.join(row.split()) for row in rows]
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into columns: {error}. Check its quotes.") from None
    rows = [row.rstrip(JOINT + " \t").lstrip(" ") for row in rows]
    # A table may start in a spreadsheet's second column, or a later one.
    if all(row.startswith(JOINT) or JOINT not in row for row in rows):
        margin = min((len(row) - len(row.lstrip(JOINT)) for row in rows if JOINT in row), default=0)
        rows = [row[margin:] if JOINT in row else row for row in rows]
    return Sheet(name, separator, numbers, rows)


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
