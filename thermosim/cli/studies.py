"""Options and terminal output that the studies' commands share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from thermosim.cli.common import console, print_line, print_warnings, progress_bar
from thermosim.core.errors import InputError

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to write. Default: results/NAME-COMMAND."),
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

_LOG_SECONDS = 10.0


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


@contextmanager
def study_progress(is_resumable: bool = False) -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    last_line = time.monotonic()

    def update(label: str, fraction: float) -> None:
        nonlocal last_line
        bar(label, fraction)
        if not sys.stderr.isatty() and time.monotonic() - last_line > _LOG_SECONDS:
            print_line(label, sys.stderr)
            last_line = time.monotonic()

    try:
        with progress_bar() as bar:
            yield update
    except KeyboardInterrupt:
        if is_resumable:
            print("Interrupted. The same command resumes from the finished points.", file=sys.stderr)
        raise


def print_ending(study: dict[str, Any], folder: Path) -> None:
    terminal = console()
    print_warnings(study["warnings"])
    terminal.print(f"Wrote {folder}: {', '.join(['study.json', *study['files']])}", soft_wrap=True)
