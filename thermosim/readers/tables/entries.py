"""What one cell of a table holds, and cells as numbers with either decimal mark."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.units import is_usual_unit
from thermosim.readers.tables.timestamps import is_stamp

Kind = Literal["number", "stamp", "missing", "text"]

_GAPS = " '’\xa0\u202f\u2009"
_DIGITS = (
    rf"[-+]?(?:[0-9]{{1,3}}(?:[{_GAPS}][0-9]{{3}})+(?:[.,][0-9]*)?"
    r"|[0-9]{1,3}(?:,[0-9]{3})+\.[0-9]*|[0-9]{1,3}(?:\.[0-9]{3})+,[0-9]*|[0-9]{1,3}(?:[.,][0-9]{3}){2,}"
    r"|[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
)
_NUMBER = re.compile(_DIGITS)
_WITH_UNIT = re.compile(rf"({_DIGITS})\s*([^\s0-9.,+-].{{0,19}})")
_EITHER_MARK = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|n\.a\.|#n/?[av]|null|none|nat|missing|[-–—?*]*", re.I)
_PLAIN = str.maketrans("dD", "ee", _GAPS)
_LONGEST_CELL = 80


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return "missing"
    if len(cell) > _LONGEST_CELL:
        return "text"
    if is_number(cell):
        return "number"
    if is_stamp(cell):
        return "stamp"
    return "number" if unit_in(cell) else "text"


def unit_in(cell: str) -> str:
    """The unit of a cell such as "50 %", or nothing."""
    match = None if is_number(cell) else _WITH_UNIT.fullmatch(cell)
    return match[2] if match and is_usual_unit(match[2]) else ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells show to be decimal. "1,234" shows nothing."""
    marks = set()
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell) and not _EITHER_MARK.fullmatch(cell):
            last = max(".,", key=cell.rfind)
            marks.add(last if cell.count(last) == 1 else ".,".replace(last, ""))
    return marks


def to_numbers(cells: Sequence[str], usual_marks: set[str], place: Callable[[int], str]) -> Array:
    """Cells as numbers, and NaN where one is missing. `place` says where a cell stands, by its index.

    `usual_marks` are the decimal marks that the file allows where these cells leave a doubt.
    """
    text = "\n".join(cells)
    mark = "," if "," in text else "."
    is_plain = text.isascii() and "_" not in text and not (mark == "," and "." in text)
    if is_plain and (usual_marks == {mark} or mark not in text):
        plain = text.replace(",", ".").split("\n") if mark == "," else cells
        try:
            values = np.array([float(cell or "nan") for cell in plain])
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan)
    return _one_by_one(cells, usual_marks, place)


def _one_by_one(cells: Sequence[str], usual_marks: set[str], place: Callable[[int], str]) -> Array:
    def refusal(cell: str, reason: str) -> InputError:
        return InputError(f'{place(cells.index(cell))}: "{cell[:_LONGEST_CELL]}" {reason}')

    present = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    marks = decimal_marks(present)
    if len(marks) > 1:
        odd = min(([cell for cell in present if decimal_marks([cell]) == {mark}] for mark in ",."), key=len)
        raise refusal(odd[0], "has another decimal mark than the numbers beside it. Use only one.")
    marks = marks or usual_marks
    values = {}
    for cell in present:
        if not is_number(cell):
            raise refusal(cell, "is not a number. Correct it.")
        if len(marks) != 1 and _EITHER_MARK.fullmatch(cell):
            raise refusal(cell, "may be thousands or decimals. Remove the mark, or add a 0 to the decimals.")
        grouping = "." if marks == {","} else ","
        values[cell] = float(cell.translate(_PLAIN).replace(grouping, "").replace(",", "."))
    numbers = np.array([values.get(cell, np.nan) for cell in cells])
    return np.where(np.isfinite(numbers), numbers, np.nan)
