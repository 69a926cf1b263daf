"""Writing a report: beside a run's other files, or later from its folder."""

import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError
from thermosim.core.units import TEMPERATURE, named_to_si
from thermosim.core.writing import is_replaceable, naming, prepare_folder, replacing, write_text
from thermosim.output.report.page import Page
from thermosim.output.report.run_page import run_page
from thermosim.output.report.solar import curve_page
from thermosim.output.report.sources import (
    CURVE,
    PAGE,
    RECORD,
    STUDY,
    SUMMARY,
    Json,
    output_folder,
    read_json,
    read_pictures,
    reading,
)
from thermosim.output.report.study_page import study_page

if TYPE_CHECKING:
    from thermosim.results.result import Result

PAGE_MARK = '<meta name="generator" content="thermosim">'


@explains_types
def report(
    source: "Result | str | os.PathLike[str]",
    out: str | os.PathLike[str] | None = None,
    *,
    limit: str | float | None = None,
) -> Path:
    """Write the HTML report of a result, or of the folder of a run or a study. Returns its path.

    `out` is the file to write: by default report.html, in that folder or else in the current one.
    `limit` replaces the cell's limit in the verdict. It is like "110 degC", or a number of kelvin.
    """
    kelvin, folder = _limit(limit), Path()
    if isinstance(source, str | os.PathLike):
        folder = output_folder(Path(source))
        content = _of_folder(folder, kelvin)
    elif isinstance(source, dict):
        raise InputError("a study's report is made from its folder. Give the study an out, and name that.")
    elif not hasattr(source, "probes") or not hasattr(source, "summary"):
        raise InputError(f"report: source must be a Result or a folder, not a {type(source).__name__}.")
    else:
        content = _of_result(source, kelvin)
    path = folder / PAGE if out is None else Path(out)
    if path.is_dir():
        path /= PAGE
    if not is_replaceable(path, PAGE_MARK):
        raise InputError(
            f"{path} is not a report of thermosim's, and would be lost. Name another with --out."
        )
    prepare_folder(path.parent)
    with replacing(path) as aside:
        aside.write_bytes(content)
    return path


def write_run_report(result: "Result", folder: Path, written: list[str]) -> list[str]:
    """From the pictures that are in the folder already, which is what makes it quick."""
    from thermosim.output.run_record import record_of

    try:
        record = record_of(result, [name for name in written if name.endswith(".png")])
        text = json.dumps(record, allow_nan=False)
        page = run_page(result.summary, record, read_pictures(folder, record["pictures"])).html()
    except OSError:
        raise
    except Exception as error:  # The numbers matter more than the report.
        result.summary["warnings"].append(f"{PAGE} could not be made: {type(error).__name__}: {error}")
        return []
    write_text(folder / RECORD, text + "\n")
    with naming(folder / PAGE):
        (folder / PAGE).write_bytes(page)
    return [RECORD, PAGE]


def study_report(study: Json, contents: dict[str, bytes], folder: Path) -> dict[str, bytes]:
    """The page by its file's name, given the study's other files."""
    if not is_replaceable(folder / PAGE, PAGE_MARK):
        study["warnings"].append(f"{folder / PAGE} is not thermosim's, so no report was written there.")
        return {}
    try:
        return {PAGE: study_page(study, {n: png for n, png in contents.items() if n.endswith(".png")}).html()}
    except Exception as error:  # The numbers matter more than the report.
        study["warnings"].append(f"{PAGE} could not be made: {type(error).__name__}: {error}")
        return {}


def _limit(limit: str | float | None) -> float | None:
    kelvin = named_to_si("limit", limit, TEMPERATURE) if isinstance(limit, str) else limit
    if kelvin is not None and not 0 < kelvin < float("inf"):
        raise InputError(f'limit = {limit} is not above absolute zero. Write, say, "100 degC".')
    return kelvin


def _of_result(result: "Result", limit: float | None) -> bytes:
    from thermosim.output.files import write_pictures
    from thermosim.output.run_record import record_of

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pictures = read_pictures(folder, write_pictures(result, folder))
    return run_page(result.summary, record_of(result, list(pictures)), pictures, limit).html()


def _of_folder(folder: Path, limit: float | None) -> bytes:
    """A folder that holds both a run and a study is reported for the later."""
    found = [folder / name for name in (SUMMARY, STUDY) if (folder / name).is_file()]
    curve = _curve(folder) if (folder / CURVE).is_file() else None
    if not found:
        if curve:
            return curve.html()
        if (folder / "unfinished").is_dir():
            raise InputError(f"{folder} holds an unfinished run. Run the same command again to finish it.")
        raise InputError(
            f"{folder} has no {SUMMARY} or {STUDY}. Name the folder that a run or a study wrote."
        )
    path = max(found, key=lambda path: path.stat().st_mtime_ns)
    content = read_json(path)
    if path.name == STUDY:
        with reading(path):
            return study_page(content, read_pictures(folder, content["files"]), limit).html()
    if not (folder / RECORD).is_file():
        raise InputError(
            f"{folder} has no {RECORD}, which a run writes beside {SUMMARY}. Run the case again."
        )
    record = read_json(folder / RECORD)
    with reading(folder):
        page = run_page(content, record, read_pictures(folder, record["pictures"]), limit)
        if curve and curve.title == page.title:
            *sections, last = page.sections.items()
            page = replace(page, sections=dict([*sections, *curve.sections.items(), last]))
        return page.html()


def _curve(folder: Path) -> Page:
    with reading(folder / CURVE):
        return curve_page(read_json(folder / CURVE), read_pictures(folder, ["iv.png"]))
