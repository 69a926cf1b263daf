"""Units that a file gives in a comment or a title, and not in a column's heading."""

import re
from collections.abc import Iterator, Sequence

from thermosim.core import units
from thermosim.core.errors import InputError
from thermosim.core.units import Dimension, usual_conversion
from thermosim.readers.tables.headings import bracketed

# What a remark may call a column, besides its heading and its number.
_SUBJECTS = {
    units.TIME: r"times?|time ?stamps?|zeit(?:en|einheit)?|temps|tiempo|elapsed|t",
    units.TEMPERATURE: r"temp\w*|t",
    units.SPEED: r"wind\w*",
    units.FLUX: r"irradiances?|dni",
    units.LENGTH: r"wavelengths?",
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
        scales = {scale: unit for unit in written if (scale := usual_conversion(unit, dimension))}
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
        if written and unit.casefold() != "in" and units.is_usual_unit(unit):
            if not _VALUE_FOLLOWS.match(written[2]):
                yield unit
            return


def _listed(lines: Sequence[str]) -> Iterator[str]:
    for line in lines:
        yield from _SINCE.findall(line)
        if listing := _UNITS_LINE.match(line):
            words = re.findall(r"(?:deg(?:rees?)? )?[^\s,;=:()\[\]]+", listing[1], re.IGNORECASE)
            yield from (word.rstrip(".") for word in words)
