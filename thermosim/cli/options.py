"""The options that several commands take, and the reading of their values."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thermosim.core.errors import InputError

if TYPE_CHECKING:
    from thermosim.case.case import Case

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key, as in "layer.plate.thickness=2 mm".'),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Where to write. Default: results/NAME-COMMAND.")
]
RunFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. Default: results/ and the case's name.")
]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes to use. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Column = Annotated[
    str | None, typer.Option("--column", metavar="NAME", help="The temperature column: a name or a number.")
]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="The temperatures' unit, such as degC.")
]
TimeColumn = Annotated[
    str | None, typer.Option("--time-column", metavar="NAME", help="The time column: a name or a number.")
]
TimeUnit = Annotated[
    str | None, typer.Option("--time-unit", metavar="UNIT", help="The times' unit, such as min.")
]
End = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Ignore readings after this time.")]


def read_case(path: Path, assignments: list[str] | None) -> "Case":
    from thermosim.case.loading import load_case
    from thermosim.case.overrides import parse_assignment

    return load_case(path, dict(map(parse_assignment, assignments or [])))


def default_folder(source: Path, kind: str) -> Path:
    return Path("results") / f"{source.stem}-{kind}"


def read_lists(option: str, texts: list[str] | None) -> dict[str, str]:
    lists: dict[str, str] = {}
    for text in texts or []:
        key, equals, values = (piece.strip() for piece in text.partition("="))
        if not (key and equals and values):
            raise InputError(f'{option} {text} is not KEY=VALUES. Write, say, "light.concentration=300,500".')
        if key in lists:
            raise InputError(f"{option} names {key} twice. Put all its values in one list.")
        lists[key] = values
    return lists
