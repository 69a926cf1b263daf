"""`thermosim report`."""

from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson
from thermosim.cli.terminal import print_json, print_line


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.", show_default=False)
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write. Default: DIR/report.html.")
    ] = None,
    limit: Annotated[
        str | None,
        typer.Option(metavar="T", help='Judge against this, as in "110 degC". Default: cell.limit.'),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a result as one HTML page, which works offline."""
    from thermosim.api import reporting

    path = reporting.report(folder, out, limit=limit)
    if as_json:
        print_json({"report": str(path)})
    else:
        print_line(f"Wrote {path}")
