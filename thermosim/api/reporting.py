"""`report`: the HTML page of a result or of an output folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError
from thermosim.core.units import TEMPERATURE, named_to_si
from thermosim.output.report.report_files import folder_report, write_report
from thermosim.output.stored_results import PAGE, output_folder

if TYPE_CHECKING:
    from thermosim.api.solving import Result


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
        content = folder_report(folder, kelvin)
    elif isinstance(source, dict):
        raise InputError("a study's report is made from its folder. Give the study an out, and name that.")
    elif not hasattr(source, "probes") or not hasattr(source, "summary"):
        raise InputError(f"report: source must be a Result or a folder, not a {type(source).__name__}.")
    else:
        from thermosim.output.run_files import run_report

        content = run_report(source._run, kelvin)
    return write_report(content, folder / PAGE if out is None else Path(out))


def _limit(limit: str | float | None) -> float | None:
    kelvin = named_to_si("limit", limit, TEMPERATURE) if isinstance(limit, str) else limit
    if kelvin is not None and not 0 < kelvin < float("inf"):
        raise InputError(f'limit = {limit} is not above absolute zero. Write, say, "100 degC".')
    return kelvin
