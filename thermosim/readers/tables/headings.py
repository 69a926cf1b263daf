"""The names and units of a table's columns, from its headings or from a comment or a title."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from thermosim.core.errors import InputError
from thermosim.core.units import (
    FLUX,
    LENGTH,
    SPEED,
    TEMPERATURE,
    TIME,
    Dimension,
    conversion,
    is_usual_unit,
    usual_conversion,
)
from thermosim.readers.tables.entries import kind_of
from thermosim.readers.tables.sheet import JOINT, Row, Sheet, is_comment

_BRACKETED = re.compile(r"\[([^\[\]]+)\]|[(（]((?:[^()（）]|\([^()]*\))+)[)）]")
_NO_UNIT = re.compile(
    r"-*|1|0-1|a\.?u\.?|avg|average|mean|max|raw|rel(?:ative)?|fraction|ratio|unitless|dimensionless"
    r"|elapsed|measured|utc|gmt|lst|local|n|i|(?:ch|tc|t|#)? ?[0-9]+|type .",
    re.IGNORECASE,
)
# A degree sign that some code page has spoiled, and a unit with a slash.
_MEANT_AS_UNIT = re.compile(r"(?:^|[ _])((?:[^\0-\x7f]|\?){1,2}[CF]|[^\s_/]+/[^\s_]+)$")
# HOBO's loggers head their row numbers "#", which here starts no comment.
_NUMBERED_HEADINGS = re.compile(rf"# *{JOINT} *date.*(?:gmt|utc|s/n|\([a-z]{{2,3}}t\))", re.IGNORECASE)
_LONGEST_HEADING = 200

# What a remark may call a column, besides its heading and its number.
_SUBJECTS = {
    TIME: r"times?|time ?stamps?|zeit(?:en|einheit)?|temps|tiempo|elapsed|t",
    TEMPERATURE: r"temp\w*|t",
    SPEED: r"wind\w*",
    FLUX: r"irradiances?|dni",
    LENGTH: r"wavelengths?",
}
# A "time" that is not the column's.
_OTHER_TIME = re.compile(
    r"(?:integration|exposure|sampl\w*|start|stop|end|response|rise|settling|dead|total)[ _]+time"
    r"|time[ _]*(?:step|constant|interval|zone|resolution|offset)",
    re.IGNORECASE,
)
_BEFORE_UNIT = re.compile(r"\b(?:in|en|units?)\b|[(\[:=/,]", re.IGNORECASE)
_UNIT = re.compile(r"\s*((?:deg(?:rees?)?\.? |[°º] )?[^\s,;:()\[\]]+)(.*)")
# As in "Duration (min): 30" and "h:mm", where the unit is that of something else.
_VALUE_FOLLOWS = re.compile(r"[)\]]?\s*[:=,;]?\s*[-+]?[0-9.,]+\s*$|:")
_UNITS_LINE = re.compile(r"\W*(?:units?|einheiten|unités|unidades)\b\W*(.*)", re.IGNORECASE)
_SINCE = re.compile(r"(?<![0-9] )\b(\w+s) (?:since|after|from|elapsed)\b", re.IGNORECASE)
_LONGEST_CLAUSE = 60


def heading_rows(above: Sheet, width: int) -> list[Row]:
    """The rows that have a cell for each column, and shorter ones below them, such as a row of units."""
    rows = [_as_heading(above, n, width) for n in range(len(above))]
    plain = [row for row, text in zip(rows, above.rows, strict=True) if _is_plain(text)]
    # Spaces split a title too, so there a longer row is no heading.
    lengths = [len(row.cells) for row in plain]
    full = [n for n, length in enumerate(lengths) if length == width or (above.separator and length > width)]
    if full:
        # Rows such as "Serial number, 1234" describe the logger.
        worded = (n for n in full if not {"number", "stamp"} & set(map(kind_of, plain[n].cells[:width])))
        # Names run on over empty columns, at the foot of the headings or right above their units.
        lowest = plain[-2 if is_row_of_units(plain[-1]) else -1 :] if above.separator else []
        return [row for row in plain[next(worded, full[0]) :] if len(row.cells) <= width or row in lowest]
    if plain and above.separator and len(plain[-1].cells) > 1:
        return plain[-1:]
    return [row for row in rows[-2:] if len(row.cells) == width]


def _is_plain(row: str) -> bool:
    return not is_comment(row) or _NUMBERED_HEADINGS.match(row) is not None


def is_row_of_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(map(is_usual_unit, cells)) >= len(cells)


def bare_name(heading: str) -> str:
    """A heading for comparing: without its brackets, letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", _BRACKETED.sub("", heading[:_LONGEST_HEADING])).casefold()


def bracketed(heading: str) -> list[str]:
    # HOBO's loggers write *C for °C.
    heading = re.sub(r"(?<=[(\[])\*(?=[CF][)\]])", "°", heading[:_LONGEST_HEADING])
    return [(match[1] or match[2]).strip() for match in _BRACKETED.finditer(heading)]


def without_unit(heading: str) -> str:
    """A heading for comparing, which keeps any brackets that hold no unit, as in "DNI (stdev) [W/m²]"."""

    def label(match: re.Match[str]) -> str:
        text = match[1] or match[2]
        return "" if is_usual_unit(text) else text

    return bare_name(_BRACKETED.sub(label, heading[:_LONGEST_HEADING]))


def unit_of(headings: Sequence[str], dimension: Dimension) -> str | None:
    """The unit in a column's headings: "time (min)", "time_min", "t/min", or a row of units."""
    for heading in reversed(headings):
        for unit in _candidates(heading):
            if usual_conversion(unit, dimension):
                return unit
    # What was meant as a unit must not give way to a default.
    for height, heading in enumerate(headings[::-1][:3]):
        units = [unit for unit in bracketed(heading) if not _is_label(unit, dimension)]
        if height:
            units = list(filter(is_usual_unit, units))
        meant = _MEANT_AS_UNIT.search(heading[:_LONGEST_HEADING])
        if meant and not units and ("/" not in meant[1] or is_usual_unit(meant[1])):
            units = [meant[1]]
        if units:
            try:
                conversion(units[-1], dimension)
            except InputError as error:
                raise InputError(f'column "{heading}" {error}') from None
            return units[-1]
    return None


def unit_among(headings: Sequence[str], *dimensions: Dimension) -> str | None:
    """The headings' unit, of the first of these dimensions that fits. A unit of any other is no error."""
    for dimension in dimensions:
        with suppress(InputError):
            unit = unit_of(headings, dimension)
            if unit:
                return unit
    return None


def _is_label(text: str, dimension: Dimension) -> bool:
    """Whether brackets hold no unit, as in "T (cell)". Only temperature has few enough units to tell."""
    is_word = dimension == TEMPERATURE and re.fullmatch(r"(?i)(?!deg|fa|kel|ran)[a-z][a-z ]{2,}[0-9]*", text)
    return bool(is_word or _NO_UNIT.fullmatch(text))


def _candidates(heading: str) -> Iterator[str]:
    """What may be a unit: in brackets, or at the end, the longest first."""
    units = bracketed(heading)
    yield from (piece.strip() for unit in reversed(units) for piece in [unit, *unit.split(",")])
    if any(map(is_usual_unit, units)):
        return
    heading = _BRACKETED.sub("", heading[:_LONGEST_HEADING]).strip()
    breaks = re.finditer(r"[_ /,:]|(?=[°º℃℉])|(?<=[a-z]{2})(?=[A-Z])", heading)
    for start in [0, *(mark.end() for mark in breaks)]:
        tail, before = heading[start:].strip(), heading[:start].casefold().rstrip(" _")
        # "T_R" is more likely on the right than in rankine, "type K" is a thermocouple, "DNI_x" no suns.
        names_sensor = before.endswith(("type", "typ", "channel", "sensor"))
        if tail.casefold() not in ("", "r", "x") and not names_sensor:
            yield re.sub(r"(?i)\b(deg)/", r"\1", tail.replace("_per_", "/").replace("_", "/"))


def _as_heading(above: Sheet, index: int, width: int) -> Row:
    line, cells = above.lines[index], list(above.row(index).cells)
    if not _is_plain(above.rows[index]) and len(cells) > 1:
        cells[0] = cells[0].lstrip("#/%! ")
        cells = cells if cells[0] or above.separator or len(cells) == width else cells[1:]
    if not above.separator and len(cells) != width:
        # Spaces also stand between a name's words, and before its unit.
        text = " ".join(cells)[: _LONGEST_HEADING * width]
        for pattern in (r"(?<![,;]) (?![(\[/])(?<!/ )(?![^(\[]*[)\]])", r"(?<=[)\]]) ", r"[,;] ?"):
            pieces = re.split(pattern, text)
            if len(pieces) == width:
                return Row(line, tuple(pieces))
    return Row(line, tuple(cells))


def remarked_unit(remarks: Sequence[str], name: str, column: int, dimension: Dimension) -> str | None:
    """The unit in a remark such as "time in min", "Units: min, °F" or "T2M  Temperature at 2 m (C)"."""
    lines = [_OTHER_TIME.sub("", line) for line in remarks]
    own = rf"col(?:umn)?\.? ?{column + 1}" + (f"|{re.escape(name)}" if name else "")
    for written in (
        _after_subject(lines, own),
        legend_units(lines, name),
        _after_subject(lines, _SUBJECTS[dimension]) if dimension in _SUBJECTS else (),
        _listed(lines) if dimension in _SUBJECTS else (),
    ):
        scales = {usual_conversion(unit, dimension): unit for unit in written}
        scales.pop(None, None)
        if len(scales) > 1:
            first, second, *_ = scales.values()
            raise InputError(
                f"its remarks give both {first} and {second} for column {column + 1}. "
                "Put the unit in the column's heading."
            )
        if scales:
            return next(iter(scales.values()))
    return None


def legend_units(remarks: Sequence[str], name: str) -> Iterator[str]:
    """What stands in brackets at the end of a line that starts with a column's name."""
    words = r"[\W_]*".join(re.findall(r"[^\W_]+", name[:_LONGEST_CLAUSE]))
    for line in remarks if words else ():
        if re.match(rf"[\W0-9]*{words}(?!\w)[^;]*[)\]][\s;,]*$", line, re.IGNORECASE):
            yield from bracketed(line)[-1:]


def _after_subject(lines: Sequence[str], subject: str) -> Iterator[str]:
    for line in lines:
        for mention in re.finditer(rf"(?<![^\W_])(?:{subject})(?![^\W_])", line, re.IGNORECASE):
            clause = line[mention.end() :][:_LONGEST_CLAUSE]
            yield from _first_unit(clause)


def _first_unit(clause: str) -> Iterator[str]:
    """The first unit that a clause names, unless a number or the clause's end comes before it."""
    for mark in _BEFORE_UNIT.finditer(clause):
        if re.search(r"[0-9;]", clause[: mark.start()]):
            return
        written = _UNIT.match(clause, mark.end())
        unit = written[1].rstrip(".") if written else ""
        if written and unit.casefold() != "in" and is_usual_unit(unit):
            if not _VALUE_FOLLOWS.match(written[2]):
                yield unit
            return


def _listed(lines: Sequence[str]) -> Iterator[str]:
    for line in lines:
        yield from _SINCE.findall(line)
        listing = _UNITS_LINE.match(line)
        if listing:
            words = re.findall(r"(?:deg(?:rees?)? )?[^\s,;=:()\[\]]+", listing[1], re.IGNORECASE)
            yield from (word.rstrip(".") for word in words)
