"""What `thermosim run` prints of the cells and the light."""

from collections.abc import Iterator
from typing import Any

from rich.table import Table

from thermosim.cli.common import table
from thermosim.core.wording import celsius, percent

_HEATS = {
    "thermalisation": "Thermalisation",
    "below_gap": "Below the gap",
    "recombination": "Recombination",
    "joule": "Joule",
}


def cell_tables(summary: dict[str, Any]) -> Iterator[Table]:
    cells, light = summary["final"]["cells"], summary["light"]
    if cells:
        yield _cells(cells, "Cell" if summary["history"] is None else "Cell, at the end")
    if any(cell["heat"] and cell["light"] for cell in cells.values()):
        heats = {label: sum(cell["heat"][key] for cell in cells.values()) for key, label in _HEATS.items()}
        made = table("The cell's heat", "Watts", "Share", numbers=range(1, 3))
        for label, watts in heats.items():
            made.add_row(label, f"{watts:#.4g}", percent(watts / (sum(heats.values()) or 1.0)))
        yield made
    if light and light["mirrors"]:
        yield _mirrors(light["mirrors"])
    if summary["maps"]:
        made = table("Flux map of", "In its file", "Scaled to", "Peak to mean", numbers=range(1, 4))
        for name, found in summary["maps"].items():
            own = "no scale" if found["file_power"] is None else f"{found['file_power']:#.4g} W"
            made.add_row(name, own, f"{found['power']:#.4g} W", f"{found['peak_to_mean']:.3f}")
        yield made


def _mirrors(mirrors: dict[str, dict[str, float | None]]) -> Table:
    made = table("Mirror", "R_cell", "R_therm", "Figure of merit", numbers=range(1, 4))
    for name, figures in mirrors.items():
        made.add_row(name, *("" if value is None else f"{value:.3f}" for value in figures.values()))
    return made


def _cells(cells: dict[str, dict[str, Any]], heading: str) -> Table:
    has_diodes = any(cell["voltage"] is not None for cell in cells.values())
    terminals = {"Voltage": ("voltage", "V"), "Current": ("current", "A")} if has_diodes else {}
    made = table(heading, "Temperature", "Light", "Power", "Efficiency", *terminals, numbers=range(1, 7))
    for name, cell in cells.items():
        made.add_row(
            name,
            celsius(cell["temperature"]),
            f"{cell['light']:#.4g} W",
            f"{cell['power']:#.4g} W",
            percent(cell["efficiency"]),
            *(f"{cell[key]:#.4g} {unit}" for key, unit in terminals.values()),
        )
    return made
