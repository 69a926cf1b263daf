"""A study's output folder: study.json, a table and plots."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from thermosim.case.bundle import plain_json
from thermosim.case.case import Case
from thermosim.case.loading import load_case
from thermosim.core.errors import InputError, note
from thermosim.core.writing import (
    as_text,
    kept_on_failure,
    naming,
    prepare_folder,
    set_aside,
    staged,
    swap_in,
)
from thermosim.output.report.report_files import study_report
from thermosim.output.stored_results import PAGE, STUDY
from thermosim.studies.keys import Key

FORMAT = 1
_OWN_FILE = re.compile(r"(sweep|limit|fit|tau)(\.csv|(_[a-z]+)?\.png)")

Study = dict[str, Any]
PathLike = str | os.PathLike[str]
# Each plot's file name, and what draws it: a function that returns its Matplotlib figure.
Plots = Mapping[str, Callable[[], Any]]


def as_case(case: Case | PathLike) -> Case:
    if isinstance(case, Case):
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"case must be a Case or the path of a case file, not a {type(case).__name__}.")
    return load_case(case)


def new_study(kind: str, title: str, inputs: Mapping[str, Any]) -> Study:
    head = {"format": FORMAT, "kind": kind, "version": version("thermosim"), "title": title}
    return head | {"inputs": plain_json(inputs)}


def case_study(kind: str, case: Case, keys: Iterable[Key], options: Mapping[str, Any]) -> Study:
    inputs = case.bundle.record() | {"units": {key.name: key.si_unit for key in keys}}
    return new_study(kind, case.heading, inputs | dict(options))


def open_folder(out: PathLike | None, kind: str, inputs: Iterable[Path]) -> Path | None:
    """Fail now, rather than after the work, if the study cannot go there."""
    if out is None:
        return None
    folder = Path(out)
    prepare_folder(folder)
    for path in inputs:
        for name in (STUDY, f"{kind}.csv", *_listed_files(folder)):
            if path.exists() and (folder / name).exists() and path.samefile(folder / name):
                raise InputError(
                    f"writing to {folder} would replace the input {path}. Choose another folder."
                )
    return folder


def write_study(
    folder: Path | None, study: Study, rows: Sequence[Mapping[str, object]], plots: Plots | None = None
) -> Study:
    """Write the study's files. They are replaced together, so that they agree whenever it is stopped."""
    study["files"] = []
    if folder is None:
        return study
    earlier = _listed_files(folder)
    contents = {f"{study['kind']}.csv": _table(rows)}
    for name, draw in (plots or {}).items():
        try:
            contents[name] = _picture(draw)
        except Exception as error:  # The numbers matter more than the picture.
            study["warnings"].append(f"{name} could not be drawn: {error}")
    contents |= study_report(study, contents, folder)
    study["files"] = list(contents)
    contents[STUDY] = (json.dumps(study, indent=2, allow_nan=False) + "\n").encode()
    ours = {PAGE, STUDY, *earlier} if earlier else {PAGE}
    with staged(folder, "study") as aside:
        for name, content in contents.items():
            with naming(aside / name):
                (aside / name).write_bytes(content)
        # A study under way goes on past a file that is held open: its journal has the points.
        is_under_way = study.get("complete") is False
        with suppress(PermissionError) if is_under_way else kept_on_failure(aside, folder):
            for warning in set_aside(folder / name for name in contents if name not in ours):
                note(warning)
            swap_in(aside, folder, list(contents), stale=set(earlier) - set(contents))
    return study


def heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _listed_files(folder: Path) -> list[str]:
    """The files of an earlier study: the only ones that a new one may remove."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / STUDY).read_bytes())["files"]
        return [name for name in listed if _OWN_FILE.fullmatch(name)]
    return []


def _table(rows: Sequence[Mapping[str, object]]) -> bytes:
    # The fullest row goes first, so that a failed point does not decide the order of the columns.
    headings = list(dict.fromkeys(name for row in [max(rows, key=len), *rows] for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, headings))
    writer.writerows([_cell(row.get(name)) for name in headings] for row in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return as_text(" ".join(value.splitlines())) if isinstance(value, str) else value


def _picture(draw: Callable[[], Any]) -> bytes:
    import matplotlib

    content = io.BytesIO()
    style: Any = {"font.size": 9, "text.parse_math": False, "axes.formatter.useoffset": False}
    with matplotlib.rc_context(style):
        draw().savefig(content, format="png")
    return content.getvalue()
