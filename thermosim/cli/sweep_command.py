"""`thermosim sweep`."""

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

if TYPE_CHECKING:
    from thermosim.studies.keys import Key

_MOST_ROWS = 40
_MOST_PROBES = 6


def sweep(
    case: CaseFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A,B,C or LOW:HIGH:COUNT[:log], or normal(MEAN,SD), uniform(LOW,HIGH) or "
            "loguniform(LOW,HIGH). Repeat it for more keys.",
        ),
    ],
    out: Out = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Random samples. Default: 128.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed draws the same samples.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case at many values of its keys, on all cores. Run it again to resume."""
    from thermosim.studies import sweep as sweeping
    from thermosim.studies.points import plan_points

    loaded, lists = read_case(case, assignments), read_lists("--vary", vary)
    folder = out or default_folder(case, "sweep")
    with study_progress(is_resumable=True) as progress:
        study = sweeping.sweep(
            loaded,
            lists,
            out=folder,
            samples=samples,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(study)
        return
    keys, terminal = plan_points(loaded, lists, samples, seed).keys, console()
    terminal.print(study["title"], style="bold")
    reused = f", {study['reused']:,} of them from an earlier run" if study["reused"] else ""
    terminal.print(f"{len(study['runs']):,} points{reused}\n")
    if study["statistics"]:
        _print_statistics(study["statistics"], keys)
    else:
        _print_runs(study["runs"], keys)
    print_ending(study, folder)


def _print_runs(runs: list[dict[str, Any]], keys: list["Key"]) -> None:
    from thermosim.core.wording import celsius

    good = [run for run in runs if run["final"]]
    probes = list(dict.fromkeys(name for run in good for name in run["highest"]))[:_MOST_PROBES]
    has_power = any(run["final"]["power"]["electrical"] for run in good)
    is_transient = bool(good[0]["energy"])
    headings = [key.name for key in keys]
    headings += [f"{name}, highest" if is_transient else name for name in probes]
    if has_power:
        headings.append("Electricity, final" if is_transient else "Electricity")
    made = table(*headings, numbers=range(len(headings)))
    for run in runs[:_MOST_ROWS]:
        row = [key.text(run["values"][key.name]) for key in keys]
        if run["final"]:
            errors, highest = run["highest_error"], run["highest"]
            row += [celsius(highest[name], errors.get(name)) if name in highest else "" for name in probes]
            if has_power:
                row.append(f"{run['final']['power']['electrical']:.4g} W")
        else:
            row.append("failed")
        made.add_row(*row)
    print_rows(made, len(runs) - _MOST_ROWS, "sweep.csv")


def _print_statistics(groups: list[dict[str, Any]], keys: list["Key"]) -> None:
    from thermosim.core.wording import celsius

    listed = [key for key in keys if key.name in groups[0]["values"]]
    headings = [*(key.name for key in listed), "Probe", "5 %", "Median", "95 %", "Standard deviation"]
    made = table(*headings, "Share of the variance", numbers=range(len(listed) + 1, len(headings)))
    for group in groups[:_MOST_ROWS]:
        for name, found in group["probes"].items():
            ranked = list(found["importance"].items())[:3]
            made.add_row(
                *(key.text(group["values"][key.name]) for key in listed),
                name,
                *(celsius(found["percentiles"][level]) for level in ("5", "50", "95")),
                f"{found['std']:.3g} K",
                "\n".join(f"{100 * fraction:3.0f} % {key}" for key, fraction in ranked),
            )
    console().print(made, "")
