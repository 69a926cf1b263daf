"""A report as a file: made from an output folder or a study, and written where it replaces no other file."""

from dataclasses import replace
from pathlib import Path

from thermosim.core.errors import InputError
from thermosim.core.writing import is_replaceable, prepare_folder, replacing
from thermosim.output.report.page import Page
from thermosim.output.report.run_page import curve_page, run_page
from thermosim.output.report.study_page import study_page
from thermosim.output.stored_results import (
    CURVE,
    PAGE,
    RECORD,
    STUDY,
    SUMMARY,
    Json,
    read_json,
    read_pictures,
    reading,
)

PAGE_MARK = '<meta name="generator" content="thermosim">'


def write_report(content: bytes, path: Path) -> Path:
    """Write a page to a file, or into a folder. Returns the file."""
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


def folder_report(folder: Path, limit: float | None) -> bytes:
    """The page of an output folder. One that holds both a run and a study is reported for the later."""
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
