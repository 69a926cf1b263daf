"""`thermosim fit`."""

from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import (
    AsJson,
    Assignments,
    CaseFile,
    Column,
    End,
    Out,
    TimeColumn,
    TimeUnit,
    Unit,
    Workers,
    default_folder,
    read_case,
)
from thermosim.cli.terminal import console, print_ending, print_json, study_progress, table


def fit(
    case: CaseFile,
    data: Annotated[Path, typer.Option(metavar="FILE", help="The logger's file.")],
    probe: Annotated[str, typer.Option(metavar="NAME", help="The probe that stands for the sensor.")],
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY", help="A key to fit. Or KEY=START, or KEY=LOW:HIGH. Repeat it for more."),
    ],
    column: Column = None,
    unit: Unit = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time in the file at which the case begins.")
    ] = None,
    end: End = None,
    out: Out = None,
    workers: Workers = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Adjust a case's keys to a logged temperature history, with standard errors."""
    from thermosim.studies import fit as fitting
    from thermosim.studies.scale import read_parameter

    loaded, folder = read_case(case, assignments), out or default_folder(case, "fit")
    with study_progress() as progress:
        study = fitting.fit(
            loaded,
            data,
            probe,
            vary,
            column=column,
            unit=unit,
            time_column=time_column,
            time_unit=time_unit,
            start=start,
            end=end,
            out=folder,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print_json(study)
        return
    made, terminal = table("Key", "Value ± standard error", numbers=range(1, 2)), console()
    for text, found in zip(vary, study["parameters"].values(), strict=True):
        key = read_parameter(loaded, text).key
        if found["determined"]:
            made.add_row(key.name, key.text(found["value"], found["stderr"]))
        else:
            made.add_row(key.name, f"not determined ({key.text(found['value'])})")
    terminal.print(study["title"], style="bold")
    source = f'{study["points"]:,} readings of "{study["inputs"]["data"]["column"]}" in {data.name}'
    terminal.print(f"{source}; residuals of {study['rms_error']:.2g} K rms\n")
    terminal.print(made, "")
    print_ending(study, folder)
