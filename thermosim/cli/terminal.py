"""Terminal output: tables, JSON, warnings and progress, in which users' text stays text."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from thermosim.core.errors import visible

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

_QUIET_SECONDS = 1.0
_PIPE_WIDTH = 150
_LOG_SECONDS = 10.0


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_line(text: str, stream: TextIO | None = None) -> None:
    """Print text that may hold a name of the user's."""
    print(visible(text), file=stream, flush=True)


def console() -> "Console":
    """A console on which nothing is read as markup or steers the terminal, since names are the user's."""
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
    description = TextColumn("{task.description}", markup=False)
    columns = description, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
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


def print_rows(shown: "Table", left_out: int, file: str) -> None:
    """Print a table's first rows, and where the rest are."""
    console().print(shown, f"and {left_out:,} more, in {file}\n" if left_out > 0 else "")


def print_ending(study: dict[str, Any], folder: Path) -> None:
    print_warnings(study["warnings"])
    console().print(f"Wrote {folder}: {', '.join(['study.json', *study['files']])}", soft_wrap=True)
