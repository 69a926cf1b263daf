"""`thermosim limit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermosim.cli.options import (
    AsJson,
    Assignments,
    CaseFile,
    Out,
    Scheduler,
    Workers,
    default_folder,
    read_case,
    read_lists,
)
from thermosim.cli.terminal import console, print_ending, print_json, print_rows, study_progress, table
from thermosim.core.errors import InputError, SolveError

if TYPE_CHECKING:
    from thermosim.studies.keys import Key

_MOST_ROWS = 60


def limit(
    case: CaseFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY", help="The key to find. Or KEY=START, or KEY=LOW:HIGH.")
    ],
    until: Annotated[
        list[str] | None,
        typer.Option(metavar="PROBE=TEMPERATURE", help='As in "cell=100 degC", or "cell=100,149,180 degC".'),
    ] = None,
    max_power: Annotated[
        bool, typer.Option("--max-power", help="Find the most electrical power instead.")
    ] = False,
    final: Annotated[
        bool, typer.Option("--final", help="Judge a transient by its end, not by its hottest instant.")
    ] = False,
    across: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="Repeat at these values of another key, for a chart."),
    ] = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Find the value of a key at which a probe reaches a temperature, or the power peaks."""
    from thermosim.studies import limit as limiting
    from thermosim.studies.points import plan_points
    from thermosim.studies.scale import read_parameter

    if len(vary) > 1:
        raise InputError("limit finds one key. Give the others' values with --across KEY=A,B,C.")
    loaded, lists = read_case(case, assignments), read_lists("--across", across)
    folder = out or default_folder(case, "limit")
    with study_progress(is_resumable=bool(lists)) as progress:
        study = limiting.limit(
            loaded,
            vary[0],
            until or (),
            max_power=max_power,
            final=final,
            across=lists,
            out=folder,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    exists = any(found["value"] is not None for found in study["limits"])
    if as_json:
        print_json(study)
    elif exists:
        console().print(study["title"], "\n", style="bold", sep="")
        _print_limits(study["limits"], read_parameter(loaded, vary[0]).key, plan_points(loaded, lists).keys)
        print_ending(study, folder)
    if not exists:
        raise SolveError(study["warnings"][0])


def _print_limits(limits: list[dict[str, Any]], key: "Key", others: list["Key"]) -> None:
    from thermosim.studies.limit import Goal

    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "Suns on the cell": ("suns", lambda suns: f"{suns:.4g}"),
        "Aperture": ("aperture", lambda area: f"{1e4 * area:.4g} cm²"),
        "Electricity": ("electrical", lambda watts: f"{watts:.4g} W"),
    }
    shown = {label: (name, text) for label, (name, text) in columns.items() if any(f[name] for f in limits)}
    headings = [*(other.name for other in others), "Limit", key.name, *shown]
    made = table(*headings, numbers=range(len(others) + 1, len(headings)))
    for found in limits[:_MOST_ROWS]:
        row = [other.text(found["values"][other.name]) for other in others]
        row.append(Goal(found["probe"], found["temperature"]).text)
        if found["value"] is None:
            row.append(found["status"])
        else:
            row.append(key.text(found["value"], found["error_estimate"]))
            row += [text(found[name] or 0.0) for name, text in shown.values()]
        made.add_row(*row)
    print_rows(made, len(limits) - _MOST_ROWS, "limit.csv")
