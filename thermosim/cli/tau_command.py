"""`thermosim tau`."""

from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson, Column, End, Out, TimeColumn, TimeUnit, Unit, default_folder
from thermosim.cli.terminal import console, print_ending, print_json, table


def tau(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The logger's file.", show_default=False)],
    capacity: Annotated[
        str | None,
        typer.Option(metavar="C", help='To give h: as in "0.078 J/(cm^2*K)", or "840 J/K" with --area.'),
    ] = None,
    area: Annotated[str | None, typer.Option(metavar="A", help='The cooled area, as in "30 cm^2".')] = None,
    ambient: Annotated[
        str | None, typer.Option(metavar="T", help='Where the curve ends, as in "22 degC". Default: fitted.')
    ] = None,
    column: Column = None,
    unit: Unit = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the cooling or warming starts. Default: found.")
    ] = None,
    end: End = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Fit a time constant to a logged cooling or warming curve, with no case."""
    from thermosim.core import units
    from thermosim.studies import cooling_curve
    from thermosim.studies.keys import Key

    folder = out or default_folder(file, "tau")
    study = cooling_curve.tau(
        file,
        capacity=capacity,
        area=area,
        ambient=ambient,
        column=column,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        start=start,
        end=end,
        out=folder,
    )
    if as_json:
        print_json(study)
        return
    made, terminal = table("Quantity", "Value ± standard error", numbers=range(1, 2)), console()
    for label, key in {
        "Time constant": Key("tau", units.TIME, "s"),
        "Final temperature" if study["warming"] else "Ambient": Key("ambient", units.TEMPERATURE, "degC"),
        "h": Key("h", None, "W/(m^2*K)"),
        "Conductance": Key("conductance", None, "W/K"),
    }.items():
        if study[key.name] is not None:
            made.add_row(label, key.text(study[key.name], study[f"{key.name}_stderr"]))
    terminal.print(f'{file.name}: "{study["inputs"]["data"]["column"]}"', style="bold")
    course = "Warming" if study["warming"] else "Cooling"
    stretch = f"{course} from {study['start']:g} s to {study['end']:g} s, {study['points']:,} readings"
    terminal.print(f"{stretch}; residuals of {study['rms_error']:.2g} K rms\n")
    terminal.print(made, "")
    print_ending(study, folder)
