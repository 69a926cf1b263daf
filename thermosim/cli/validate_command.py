"""`thermosim validate`."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson
from thermosim.core.errors import InputError


def validate(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Topics or checks to run. Default: all of them."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help='With "field": score these outdoor readings, with no refit.'),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write validation.md and its pictures here; with --data, a plot."),
    ] = None,
    only_list: Annotated[bool, typer.Option("--list", help="Name the checks, and run none.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run real cases against exact solutions, publications and measurements."""
    from thermosim.core.writing import prepare_folder

    if data and (only_list or [name.casefold() for name in names or []] != ["field"]):
        raise InputError("--data holds outdoor readings. Write: thermosim validate field --data FILE")
    if out:
        prepare_folder(out)
    # Imported by name, since validation/ joins the package only as it is installed.
    if data:
        import_module("thermosim.validation.field.command").score_file(data, out, as_json)
    elif only_list:
        import_module("thermosim.validation.command").list_checks(names or [], as_json)
    elif not import_module("thermosim.validation.command").run_checks(names or [], out, as_json):
        raise typer.Exit(1)
