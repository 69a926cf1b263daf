"""`thermosim limit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermosim.cli.common import AsJson, Assignments, CaseFile, console, print_json, read_case, table
from thermosim.cli.studies import (
    Out,
    Scheduler,
    Workers,
    default_folder,
    print_ending,
    read_lists,
    study_progress,
)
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
    from thermosim.studies.scale import read_wanted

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
        _print_limits(study["limits"], read_wanted(loaded, vary[0]).key, plan_points(loaded, lists).keys)
        print_ending(study, folder)
    if not exists:
        raise SolveError(study["warnings"][0])


def _print_limits(limits: list[dict[str, Any]], key: "Key", others: list["Key"]) -> None:
    from thermosim.studies.goals import Goal

    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "Suns on the cell": ("suns", lambda suns: f"{suns:.4g}"),
        "Aperture": ("aperture", lambda area: f"{1e4 * area:.4g} cm²"),
        "Electricity": ("electrical", lambda watts: f"{watts:.4g} W"),
    }
    shown = {label: column for label, column in columns.items() if any(found[column[0]] for found in limits)}
    headings = [*(other.name for other in others), "Limit", key.name, *shown]
    made = table(*headings, numbers=range(len(others) + 1, len(headings)))
    for found in limits[:_MOST_ROWS]:
        cells = [other.text(found["values"][other.name]) for other in others]
        cells.append(Goal(found["probe"], found["temperature"]).text)
        if found["value"] is None:
            cells.append(found["status"])
        else:
            cells.append(key.text(found["value"], found["error_estimate"]))
            cells += [text(found[name] or 0.0) for name, text in shown.values()]
        made.add_row(*cells)
    console().print(
        made, f"and {len(limits) - _MOST_ROWS:,} more, in limit.csv\n" * (len(limits) > _MOST_ROWS)
    )
