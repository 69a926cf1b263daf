"""What `thermosim run` prints."""

from pathlib import Path

from rich.table import Table

from thermosim import Result
from thermosim.cli.cell_summary import cell_tables
from thermosim.cli.common import console, print_warnings, table
from thermosim.cli.weather_summary import weather_lines, weather_table
from thermosim.core.wording import celsius, duration

_WAYS = {
    "absorbed": "Absorbed",
    "electrical": "Electricity",
    "convected": "Convected",
    "radiated": "Radiated",
    "conducted": "To fixed temperatures",
    "stored": "Stored",
}
_LOSSES = {"reflected": "Reflected, never absorbed", "missed": "Missed the body"}


def print_summary(result: Result, folder: Path, written: list[Path]) -> None:
    summary, terminal = result.summary, console()
    run = "steady" if result.times is None else f"0 to {duration(result.times[-1])}"
    terminal.print(result.case.title or result.case.origin, style="bold")
    effort = f"{summary['unknowns']:,} unknowns; solved in {summary['solve_seconds']:.2f} s"
    if summary["resumed_at"] is not None:
        effort += f", resuming from a checkpoint at {duration(summary['resumed_at'])}"
    terminal.print(f"{result.case.kind}, {run}; {effort}\n")
    terminal.print(weather_table(summary) if summary["weather"] else _temperatures(result), "")
    terminal.print(_power(result), "")
    for name, stream in summary["final"]["coolant"].items():
        terminal.print(
            f'Coolant of "{name}": in at {celsius(stream["inlet"])}, out at {celsius(stream["outlet"])}'
        )
    for made in cell_tables(summary):
        terminal.print(made, "")
    for line in weather_lines(summary):
        terminal.print(line, soft_wrap=True)
    if tau := summary["cooling_time_constant"]:
        terminal.print(f"Cooling time constant: {duration(tau)}")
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
            made.add_row(
                label, *(_amount(balance[key], s) for balance, s in zip(balances, scales, strict=True))
            )
    made.add_section()
    if len(final["boundaries"]) > 1:
        for name, watts in final["boundaries"].items():
            made.add_row(f'Out through "{name}"', _amount(watts, scales[0]))
    for key, label in _LOSSES.items():
        if abs(final["lost"][key]) > 1e-6 * scales[0]:
            made.add_row(label, _amount(final["lost"][key], scales[0]))
    return made


def _amount(value: float, scale: float) -> str:
    """With as many decimals as give the column's largest entry five digits."""
    decimals = max(4 - int(f"{scale:e}".partition("e")[2]), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"
