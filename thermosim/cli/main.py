"""The `thermosim` command: its subcommands, and its exit status."""

import atexit
import errno
import gc
import logging
import signal
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from thermosim.cli.check_command import check, schema
from thermosim.cli.fit_command import fit
from thermosim.cli.iv_command import iv
from thermosim.cli.limit_command import limit
from thermosim.cli.materials_command import materials
from thermosim.cli.mesh_command import mesh
from thermosim.cli.new_command import new
from thermosim.cli.report_command import report
from thermosim.cli.run_command import run
from thermosim.cli.sweep_command import sweep
from thermosim.cli.tau_command import tau
from thermosim.cli.terminal import print_line
from thermosim.cli.validate_command import validate
from thermosim.cli.view_command import view
from thermosim.core.errors import InputError, SolveError

_INTERRUPTED = 130

app = typer.Typer(
    help="Heat conduction in concentrator photovoltaic receivers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, check, iv, sweep, limit, fit, tau, report, mesh, view, new, materials, schema, validate):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"thermosim {version('thermosim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Imports make many objects and no garbage, and the collector's rounds over them are a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # With no writable home it complains of its cache on every run, and draws all the same.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", "Glyph .* missing from font")
    # A scheduler's or a shutdown's request to stop gets the same care as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="thermosim")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            _fail("thermosim: interrupted.", status=1)
        raise
    except InputError as error:
        _fail(str(error), status=2)
    except SolveError as error:
        _fail(f"thermosim: {error}", status=1)
    except OSError as error:
        _fail(f"thermosim: {_explain(error)}", status=1)
    except MemoryError:
        remedy = "Loosen accuracy.tolerance, or lower accuracy.max_unknowns."
        _fail(f"thermosim: out of memory. {remedy}", status=1)


def _explain(error: OSError) -> str:
    if not (error.filename and error.strerror):
        return str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write {error.filename}: {error.strerror}. Free some space, or choose another --out."
    return f"{error.filename}: {error.strerror}."


def _fail(message: str, status: int) -> NoReturn:
    print_line(message, sys.stderr)
    sys.exit(status)
