"""`thermosim run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson, Assignments, CaseFile, RunFolder, read_case
from thermosim.cli.terminal import print_json, print_line, progress_bar


def run(
    case: CaseFile,
    out: RunFolder = None,
    backend: Annotated[
        str, typer.Option(metavar="NAME", help="native (finite elements), or fipy for a second opinion.")
    ] = "native",
    resume: Annotated[bool, typer.Option(help="Go on from the checkpoint of an interrupted run.")] = True,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case, and write its summary, probe histories, picture and ParaView series."""
    from thermosim.output.plots.plot_worker import standing_by

    with standing_by():
        _run(case, out, backend, resume, assignments, as_json)


def _run(
    case: Path, out: Path | None, backend: str, resume: bool, assignments: list[str] | None, as_json: bool
) -> None:
    from thermosim.api.solving import solve
    from thermosim.cli.run_summary import print_summary
    from thermosim.core.writing import prepare_folder
    from thermosim.output.unfinished import UNFINISHED
    from thermosim.output.vtk_files import SERIES

    loaded = read_case(case, assignments)
    folder = out or Path("results") / case.stem
    prepare_folder(folder)
    try:
        with progress_bar() as progress:
            result = solve(loaded, backend=backend, progress=progress, checkpoint=folder, resume=resume)
            progress("Writing results", 1.0)
            written = result.save(folder)
    except KeyboardInterrupt:
        series = folder / UNFINISHED / SERIES
        if series.exists():
            print_line(f"The series so far is {series}. Run the same command to go on.", sys.stderr)
        raise
    if as_json:
        print_json(result.summary)
    else:
        print_summary(result, folder, written)
