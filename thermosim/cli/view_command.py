"""`thermosim view`."""

from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson
from thermosim.cli.terminal import print_json, print_line


def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "--save", metavar="FILE", help="Save a .png, a .jpg or an animated .gif instead."
        ),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help='As in "40 min". Default: the hottest frame.')
    ] = None,
    clip: Annotated[
        str | None,
        typer.Option(metavar="PLANE", help='x, y, z, "y=2 mm" or none. Default: through the hottest cell.'),
    ] = None,
    field: Annotated[
        str, typer.Option(metavar="NAME", help="temperature, heat_flux, current_density or voltage.")
    ] = "temperature",
    as_json: AsJson = False,
) -> None:
    """Open a run with a time slider and a clipping plane, or save a picture or an animation."""
    from thermosim.output.viewer import viewing

    path = viewing.view(folder, out, time=time, clip=clip, field=field)
    if as_json:
        print_json({"file": path and str(path)})
    elif path:
        print_line(f"Wrote {path}")
