"""LabVIEW's measurement files (.lvm), rewritten as plain tables with the same line numbers."""

import csv
import re
from dataclasses import dataclass, field

from thermosim.core.errors import InputError
from thermosim.core.units import is_usual_unit
from thermosim.readers.tables.entries import is_number
from thermosim.readers.tables.timestamps import parse_stamps

_HEADINGS = re.compile(r'^"?X_Value"?([\t,;])', re.IGNORECASE | re.MULTILINE)
_END_OF_HEADER = re.compile(r"\*\*\*End_of_Header", re.IGNORECASE)


@dataclass
class _Segment:
    """A header's entries, each with a value for every channel, and the indices of the lines below it."""

    header: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)

    def values(self, key: str) -> list[str]:
        return [value for value in self.header.get(key, []) if value]

    def number(self, key: str, name: str) -> float:
        values = {value.replace(",", ".") for value in self.values(key.casefold())}
        if not values or not all(re.fullmatch(r"[-+]?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?", v) for v in values):
            raise InputError(f"{name} has no X values, and no {key} in its header. Save it with an X column.")
        if len(set(map(float, values))) > 1:
            raise InputError(f"{name}: its channels differ in {key}. Save it with an X column for each.")
        return float(values.pop())

    def start(self, name: str) -> float | None:
        """Seconds from 1970."""
        dates, clocks = self.values("date"), self.values("time")
        if not (dates and clocks):
            return None
        instants = parse_stamps([f"{dates[0]} {clocks[0]}"], lambda _: name).instants("ymd")
        return None if instants is None else float(instants[0])


def is_labview(text: str) -> bool:
    head = text[:20_000]
    return bool(_END_OF_HEADER.search(head) and _HEADINGS.search(head))


def plain_labview(text: str, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a table with a column of seconds and with units in its headings, and any warnings."""
    separator = _HEADINGS.findall(text[:20_000])[0]
    rows = [_cells(line, separator) for line in text.split("\n")]
    segments = _segments(rows)
    plain = [""] * len(rows)
    if not segments:
        return "", ()
    first = segments[0]
    if any(value.casefold() != "time" for value in first.values("x_dimension")):
        raise InputError(f"{name}: its X_Dimension is not Time. Save the readings against time.")
    plain[first.lines[0] - 1] = "\t".join(_headings(first))
    warnings, latest = [], -float("inf")
    for segment in segments:
        numbers = [[_with_point(cell) for cell in rows[line]] for line in segment.lines]
        if not numbers[0][0]:
            start, step = segment.number("X0", name), segment.number("Delta_X", name)
            for count, cells in enumerate(numbers):
                cells[0] = repr(start + count * step)
            if segment.values("samples")[:1] == ["1"] and len(numbers) > 1:
                warnings.append(
                    f"{name} has no X column, so its rows were taken as Delta_X = {step:g} s apart. LabVIEW "
                    "writes that for single readings whatever their pace, so save it with an X column."
                )
        if len(segments) > 1:
            latest = _follow_on(numbers, latest, first.start(name), segment.start(name))
        for line, cells in zip(segment.lines, numbers, strict=True):
            plain[line] = "\t".join(cells)
    return "\n".join(plain), tuple(warnings[:1])


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=separator)) if '"' in line else line.split(separator)
    return [cell.strip() for cell in cells] or [""]


def _with_point(cell: str) -> str:
    """LabVIEW never groups thousands, so a comma in a number is decimal."""
    return cell.replace(",", ".") if "," in cell and is_number(cell) else cell


def _segments(rows: list[list[str]]) -> list[_Segment]:
    """Each header updates the one before it."""
    segments = [_Segment()]
    for line, cells in enumerate(rows):
        if cells[0][:1].isalpha() or cells[0].startswith("*"):
            if segments[-1].lines:
                segments.append(_Segment(dict(segments[-1].header)))
            segments[-1].header[cells[0].casefold()] = cells[1:]
        elif any(cells) and "x_value" in segments[-1].header:
            segments[-1].lines.append(line)
    return [segment for segment in segments if segment.lines]


def _headings(segment: _Segment) -> list[str]:
    names, labels = segment.header["x_value"], segment.header.get("y_unit_label", [])
    headings = ["time (s)"]
    for column, name in enumerate(names):
        label = labels[column] if column < len(labels) else ""
        if name.casefold() == "x_value":
            headings.append("time (s)")
        # "Volts" stays on a channel that the user's own code has scaled.
        elif is_usual_unit(label) and label.casefold() != "volts" and not name.endswith((")", "]")):
            headings.append(f"{name} ({label})")
        else:
            headings.append(name)
    return headings


def _follow_on(rows: list[list[str]], latest: float, origin: float | None, start: float | None) -> float:
    """Move a segment whose X starts afresh to its header's time. Returns its last time."""
    try:
        times = [float(cells[0]) for cells in rows]
    except ValueError:
        return latest
    if times[0] <= latest and origin is not None and start is not None:
        times = [time + round(start - origin, 6) for time in times]
        for cells, time in zip(rows, times, strict=True):
            cells[0] = repr(time)
    return times[-1]
