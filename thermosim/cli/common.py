"""Options and terminal helpers that the commands share."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from thermosim.core.errors import visible

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from thermosim import Case

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key, as in "layer.plate.thickness=2 mm".'),
]

_QUIET_SECONDS = 1.0
_PIPE_WIDTH = 150


def read_case(path: Path, assignments: list[str] | None) -> "Case":
    from thermosim.case.loading import load_case
    from thermosim.case.overrides import parse_assignment

    return load_case(path, dict(map(parse_assignment, assignments or [])))


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_line(text: str, stream: TextIO | None = None) -> None:
    """For text that holds a name of the user's."""
    print(visible(text), file=stream, flush=True)


def console() -> "Console":
    """Names come from the user, so nothing printed is read as markup or steers the terminal."""
    from rich.console import Console

    class PlainConsole(Console):
        def render_str(self, text: str, **options: Any) -> "Text":
            return super().render_str(visible(text), **options)

    terminal = PlainConsole(markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = _PIPE_WIDTH
    return terminal


def table(*headings: str, numbers: range = range(0)) -> "Table":
    """A plain table, with the columns in `numbers` set to the right."""
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        made.add_column(heading, justify="right" if column in numbers else "left", overflow="fold")
    return made


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on standard error, which appears once the work has proved to be slow."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    errors = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(
        *columns, console=errors, transient=True, redirect_stdout=False, disable=not errors.is_terminal
    )
    task, started = bar.add_task("", total=1.001), time.monotonic()

    def update(label: str, fraction: float) -> None:
        bar.update(task, description=visible(label), completed=fraction)
        if time.monotonic() - started > _QUIET_SECONDS:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        console().print(f"Warning: {warning}", style="yellow", soft_wrap=True)
