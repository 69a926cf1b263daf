"""The tables and lines that `thermosim run` prints."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.table import Table

from thermosim.api.solving import Result
from thermosim.cli.terminal import console, print_warnings, table
from thermosim.core.units import KILOWATT_HOUR, ZERO_CELSIUS
from thermosim.core.wording import celsius, duration, percent

_WAYS = {
    "absorbed": "Absorbed",
    "electrical": "Electricity",
    "convected": "Convected",
    "radiated": "Radiated",
    "conducted": "To fixed temperatures",
    "stored": "Stored",
}
_LOSSES = {"reflected": "Reflected, never absorbed", "missed": "Missed the body"}

_HEATS = {
    "thermalisation": "Thermalisation",
    "below_gap": "Below the gap",
    "recombination": "Recombination",
    "joule": "Joule",
}


def print_summary(result: Result, folder: Path, written: list[Path]) -> None:
    summary, terminal = result.summary, console()
    run = "steady" if result.times is None else f"0 to {duration(result.times[-1])}"
    terminal.print(result.case.title or result.case.origin, style="bold")
    effort = f"{summary['unknowns']:,} unknowns; solved in {summary['solve_seconds']:.2f} s"
    if summary["resumed_at"] is not None:
        effort += f", resuming from a checkpoint at {duration(summary['resumed_at'])}"
    terminal.print(f"{result.case.kind}, {run}; {effort}\n")
    terminal.print(_weather_table(summary) if summary["weather"] else _temperatures(result), "")
    terminal.print(_power(result), "")
    for name, stream in summary["final"]["coolant"].items():
        terminal.print(
            f'Coolant of "{name}": in at {celsius(stream["inlet"])}, out at {celsius(stream["outlet"])}'
        )
    for made in _cell_tables(summary):
        terminal.print(made, "")
    for line in _weather_lines(summary):
        terminal.print(line, soft_wrap=True)
    if summary["cooling_time_constant"]:
        terminal.print(f"Cooling time constant: {duration(summary['cooling_time_constant'])}")
    terminal.print(f"Energy imbalance: {summary['energy_imbalance']:.1e}")
    print_warnings(summary["warnings"])
    files = ", ".join(path.name for path in reversed(written) if path.parent == folder)
    terminal.print(f"Wrote {folder}: {files} (for ParaView)", soft_wrap=True)


def _temperatures(result: Result) -> Table:
    errors = result.summary["error_estimate"] or {}
    if not result.probes:
        temperature = result.mesh()["temperature"]
        made = table("Body (add a [[probe]] for more)", "Final", numbers=range(1, 2))
        made.add_row("Hottest node", celsius(temperature.max()))
        made.add_row("Coldest node", celsius(temperature.min()))
        if result.times is not None:
            top = result.summary["hottest"]
            made.caption = f"Highest: {celsius(top['temperature'], top['error'])} at {duration(top['time'])}"
    elif result.times is None:
        made = table("Probe", "Temperature", numbers=range(1, 2))
        for name, values in result.probes.items():
            made.add_row(name, celsius(values[0], errors.get(name)))
    else:
        made = table("Probe", "Highest", "at", "Final", numbers=range(1, 4))
        for name, values in result.probes.items():
            top = result.summary["highest"][name]
            highest, final = celsius(top["temperature"], top["error"]), celsius(values[-1], errors.get(name))
            made.add_row(name, highest, duration(top["time"]), final)
    return made


def _power(result: Result) -> Table:
    final, energy = result.summary["final"], result.summary["energy"]
    headings = ["Watts"] if energy is None else ["Watts at the end", "Joules in all"]
    made = table("Heat", *headings, numbers=range(1, 3))
    balances = [final["power"]] if energy is None else [final["power"], energy]
    scales = [max(map(abs, [*balance.values(), *final["boundaries"].values()])) for balance in balances]
    for key, label in _WAYS.items():
        if key == "absorbed" or any(balance[key] for balance in balances):
            amounts = [_amount(balance[key], scale) for balance, scale in zip(balances, scales, strict=True)]
            made.add_row(label, *amounts)
    made.add_section()
    if len(final["boundaries"]) > 1:
        for name, watts in final["boundaries"].items():
            made.add_row(f'Out through "{name}"', _amount(watts, scales[0]))
    for key, label in _LOSSES.items():
        if abs(final["lost"][key]) > 1e-6 * scales[0]:
            made.add_row(label, _amount(final["lost"][key], scales[0]))
    return made


def _amount(value: float, scale: float) -> str:
    """A number with as many decimals as give the column's largest entry five digits."""
    decimals = max(4 - int(f"{scale:e}".partition("e")[2]), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _cell_tables(summary: dict[str, Any]) -> Iterator[Table]:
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
        watts = f"{cell['light']:#.4g} W", f"{cell['power']:#.4g} W"
        at_terminals = [f"{cell[key]:#.4g} {unit}" for key, unit in terminals.values()]
        made.add_row(name, celsius(cell["temperature"]), *watts, percent(cell["efficiency"]), *at_terminals)
    return made


def _weather_table(summary: dict[str, Any]) -> Table:
    weather = summary["weather"]
    above = f"Above {weather['limit'] - ZERO_CELSIUS:.4g} °C"
    made = table("Probe", "Highest", "at", above, "Cycles", "Ages as at", numbers=range(1, 6))
    for name, facts in weather["probes"].items():
        made.add_row(
            name,
            celsius(facts["peak"], summary["highest"].get(name, summary["hottest"])["error"]),
            facts["peak_date"][:16].replace("T", " ") if facts["peak_date"] else duration(facts["peak_time"]),
            _hours(facts["time_above_limit"]),
            f"{sum(facts['cycles']['count']):,.0f}",
            f"{facts['equivalent_temperature'] - ZERO_CELSIUS:.1f} °C",
        )
    return made


def _hours(seconds: float) -> str:
    """A time in hours, unless it is so short that it would read as none."""
    return duration(seconds) if 0 < seconds < 3600 else f"{seconds / 3600:,.1f} h"


def _weather_lines(summary: dict[str, Any]) -> list[str]:
    weather, lines = summary["weather"], []
    if weather is None:
        return []
    made, lost, reduction = weather["electricity"], weather["lost_to_heat"], weather["reduction"]
    if made is not None:
        fraction = f" ({lost / (made + lost):.1%})" if made + lost else ""
        lines.append(
            f"Yield: {made / KILOWATT_HOUR:.4g} kWh. Lost to heat: {lost / KILOWATT_HOUR:.3g} kWh{fraction}"
        )
    if reduction:
        lines.append(
            f"Reduced model: {reduction['modes']} modes, {weather['steps']:,} steps; within "
            f"{max(reduction['error'].values()):.2g} K of the full model on the hardest stretches"
        )
    return lines
