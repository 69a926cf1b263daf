"""Dates and clock times, as loggers and spreadsheets spell them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import numpy as np

from thermosim.core.arrays import Array, Index, first_true
from thermosim.core.errors import InputError
from thermosim.core.units import DAY, HOUR

EPOCH = datetime(1970, 1, 1)
ORDERS = ("dmy", "mdy", "ymd")
# How months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zäéûç]*"
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s|(?<=[0-9])(?:st|nd|rd|th)\b|\b(?:de|of|at)\b"
)
_PART, _GAP = rf"([0-9]{{1,4}}|{_MONTH})", r"(?:[-/.,\s年月년월]+|(?<=[a-z])(?=[0-9])|(?<=[0-9])(?=[a-z]))"
_DATE = re.compile(rf"{_PART}{_GAP}{_PART}{_GAP}{_PART}[.日일]?")
_DATE_AND_HOUR = re.compile(r"(?:(.*?)[\st_,@-]+)??([0-9]{1,4})")
_AFTER_HOUR = re.compile(
    r"([0-5][0-9])(?::([0-5][0-9]|60))?([.,:][0-9]+)?\s*(?:([ap])\.?\s?m\.?)?\s*"
    r"(z|utc|gmt|[a-z]{1,3}[sde]?t)?\s*(?:([-+])([01]?[0-9]):?([0-5][0-9])?)?"
)
# The summer times of the zones that come in pairs. Only a change between the two matters to a run.
_SUMMER_ZONES = ("cest", "eest", "west", "bst", "edt", "cdt", "mdt", "pdt", "aedt", "acdt", "nzdt", "adt")
# An interval of ISO 8601, which is dated by its start.
_INTERVAL = r"([^/\n]{6,12}[T ]\d\d?:[^/\n]+?) ?/ ?[^/\n]{6,12}[T ]\d\d?:[^/\n]+"
# Other spellings, rewritten as a date and then a clock time with colons.
_REWRITES = [
    (re.compile(pattern, re.MULTILINE | re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T :_-]?([0-2]\d):?([0-5]\d):?([0-5]\d)", r"\1-\2-\3 \4:\5:\6"),
        (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T :_-]?([0-2]?\d):?([0-5]\d)(?!\d)", r"\1-\2-\3 \4:\5"),
        (r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T _]?([01]\d|2[0-4])$", r"\1-\2-\3 \4:00"),
        (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3"),
        (rf"^{_INTERVAL}$", r"\1"),
        (r"^([^:\n]{6,20}[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)$", r"\1\2:\3:\4"),
        (r"^([^:\n]{6,20}[ T_])(\d\d?)[.h](\d\d)$", r"\1\2:\3"),
        (r"^([a-z ]+\d\d?) (\d\d?:\d\d:\d\d(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2"),
        (r"^(\d\d?:[\d:.]+(?: ?[ap]m)?),? (\S{6,})$", r"\2 \1"),
    )
]

DateParts = tuple[str, str, str]
T = TypeVar("T")


@dataclass(frozen=True)
class Stamps:
    """A column of timestamps: row n is on `dates[which[n]]`, `clock[n]` seconds after midnight.

    Clock times alone have no dates. `offset` is each row's seconds ahead of UTC, or NaN. `summer` is the hour
    that a zone's name adds.
    """

    dates: list[DateParts]
    which: Index
    clock: Array
    offset: Array
    summer: Array

    def instants(self, order: str) -> Array | None:
        """Seconds from 1970 on the file's clock, or None if the dates cannot be in this order."""
        days = [day_number(parts, order) for parts in self.dates]
        return None if None in days else np.array(days)[self.which] * DAY + self.clock


def is_stamp(cell: str) -> bool:
    if not any(map(str.isdigit, cell)):
        return False
    head, colon, tail = _rewritten([cell])[0].partition(":")
    return _before_colon(head + colon) is not None and _after_colon(tail) is not None


def is_interval(cell: str) -> bool:
    return re.fullmatch(_INTERVAL, cell, re.IGNORECASE) is not None


def parse_stamps(cells: Sequence[str], place: Callable[[int], str]) -> Stamps:
    """Cells as timestamps. Cut at the first colon they have few distinct halves, each parsed once."""
    halves = [cell.partition(":") for cell in _rewritten(cells)]

    def parsed(texts: list[str], parse: Callable[[str], T | None]) -> tuple[list[T], Index]:
        numbers = {text: n for n, text in enumerate(dict.fromkeys(texts))}
        results = []
        for text in numbers:
            result = parse(text)
            if result is None:
                raise refusal(texts.index(text))
            results.append(result)
        return results, np.array([numbers[text] for text in texts])

    def refusal(row: int) -> InputError:
        return InputError(
            f'{place(row)}: "{cells[row][:40]}" is not a time like the others. Write "2024-06-21 13:05:00".'
        )

    heads, head_of = parsed([head + colon for head, colon, _ in halves], _before_colon)
    tails, tail_of = parsed([tail for _, _, tail in halves], _after_colon)
    dates = {parts: n for n, parts in enumerate(dict.fromkeys(parts for parts, _ in heads if parts))}
    which = np.array([dates[parts] if parts else -1 for parts, _ in heads])[head_of]
    hour = np.array([hour for _, hour in heads])[head_of]
    seconds, half_day, offset, summer = np.array(tails)[tail_of].T
    clock = 3600 * np.where(np.isnan(half_day), hour, hour % 12 + half_day) + seconds
    is_odd = ((hour > 12) & (half_day == 0)) | (np.isnan(offset) != np.isnan(offset[0]))
    if dates:
        is_odd |= (which < 0) | (clock > DAY)
    row = first_true(is_odd)
    if row is not None:
        raise refusal(row)
    return Stamps(list(dates), which, clock, offset, summer)


def day_number(parts: DateParts, order: str) -> int | None:
    """Days from 1970, or None if the parts are no date in that order."""
    named = dict(zip(order, parts, strict=True))
    year, month, day = named["y"], named["m"], named["d"]
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return None
    if not month.isdigit():
        month = str(month_number(month))
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        found = datetime(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return (found - EPOCH).days if 1800 < found.year < 2300 else None


def month_number(name: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, start=1) if re.match(starts, name)), None)


def _rewritten(cells: Sequence[str]) -> Sequence[str]:
    for pattern, replacement in _REWRITES:
        if pattern.match(cells[0]):
            return pattern.sub(replacement, "\n".join(cells)).split("\n")
    return cells


def _date(text: str) -> DateParts | None:
    match = _DATE.fullmatch(_FILLER.sub("", text).strip())
    if not match or (text.count(" ") == 2 and text.replace(" ", "").isdigit()):
        return None
    is_numeric = not re.search("[^-/.,0-9 ]", text)
    if is_numeric and not re.fullmatch(r"[0-9]+([-/.]) ?[0-9]+\1 ?[0-9]+\.?", text):
        return None
    return match[1], match[2], match[3]


def _before_colon(text: str) -> tuple[DateParts | None, int] | None:
    """The date, if any, and the hour. A date alone is midnight, as spreadsheets write it."""
    text = text.casefold()
    if len(text) > 60:
        return None
    if not text.endswith(":"):
        parts = _date(text)
        return (parts, 0) if parts else None
    match = _DATE_AND_HOUR.fullmatch(text[:-1])
    if not match or match[1] is None:
        return (None, int(match[2])) if match else None
    parts = _date(match[1])
    return (parts, int(match[2])) if parts else None


def _after_colon(text: str) -> tuple[float, float, float, float] | None:
    """Seconds past the hour, the hours that a.m. or p.m. adds, the offset from UTC, and summer time."""
    match = _AFTER_HOUR.fullmatch(text.casefold() or "00")
    if not match:
        return None
    minute, second, decimals, half, zone, sign, hours, minutes = match.groups()
    fraction = float(f"0.{decimals[1:]}") if decimals else 0.0
    seconds = 60 * int(minute) + (int(second) + fraction if second else 60 * fraction)
    offset = 0.0 if zone in ("z", "utc", "gmt") else np.nan
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    summer = HOUR if zone in _SUMMER_ZONES and not sign else 0.0
    return seconds, {"a": 0, "p": 12}.get(half, np.nan), offset, summer
