"""`thermosim iv`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from thermosim.cli.options import AsJson, Assignments, CaseFile, RunFolder, read_case
from thermosim.cli.terminal import console, print_json, print_warnings, table


def iv(
    case: CaseFile,
    temperature: Annotated[
        str | None,
        typer.Option(metavar="T", help='As in "65 degC". Default: the cell\'s reference temperature.'),
    ] = None,
    voc: Annotated[
        str | None,
        typer.Option(metavar="V", help='A measured Voc, as in "3.04 V", to infer the temperature from.'),
    ] = None,
    out: RunFolder = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Trace a diode cell's I–V curve in the case's light, or find its temperature from a measured Voc."""
    from thermosim.api.iv_curves import iv_curve
    from thermosim.output.iv_files import FILES

    loaded = read_case(case, assignments)
    curve = iv_curve(loaded, temperature, voc=voc)
    folder = out or Path("results") / case.stem
    curve.save(folder)
    if as_json:
        print_json(curve.summary)
    else:
        console().print(loaded.title or loaded.origin, style="bold")
        _print_figures(curve.summary)
        print_warnings(curve.summary["warnings"])
        console().print(f"\nWrote {folder}: {', '.join(FILES)}", soft_wrap=True)


def _print_figures(found: dict[str, Any]) -> None:
    from thermosim.core.wording import celsius

    made = table(f'Cell "{found["cell"]}"', "", numbers=range(1, 2))
    made.add_row("Light", f"{found['light']:#.4g} W")
    inferred = found["temperature_from_voc"]
    if inferred and inferred["by_slope"]:
        made.add_row("Temperature from Voc, by cell.voc_slope", celsius(inferred["by_slope"]))
        made.add_row("  by the diodes' own laws it would be", celsius(inferred["by_model"]))
    else:
        made.add_row("Temperature from Voc" if inferred else "Temperature", celsius(found["temperature"]))
    made.add_section()
    made.add_row("Voc", f"{found['voc']:#.4g} V")
    made.add_row("Isc", f"{found['isc']:#.4g} A")
    made.add_row("Fill factor", f"{found['fill_factor']:.3f}")
    made.add_row("Pmax", f"{found['pmax']:#.4g} W")
    made.add_row("  at", f"{found['vmp']:#.4g} V, {found['imp']:#.4g} A")
    made.add_row("Efficiency", f"{100 * found['efficiency']:.1f} %")
    console().print(made)
