"""What `thermosim run` prints of a run through weather."""

from typing import Any

from rich.table import Table

from thermosim.cli.common import table
from thermosim.core.units import KILOWATT_HOUR, ZERO_CELSIUS
from thermosim.core.wording import celsius, duration


def weather_table(summary: dict[str, Any]) -> Table:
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
    """A short time must not read as none."""
    return duration(seconds) if 0 < seconds < 3600 else f"{seconds / 3600:,.1f} h"


def weather_lines(summary: dict[str, Any]) -> list[str]:
    weather, lines = summary["weather"], []
    if weather is None:
        return []
    if (made := weather["electricity"]) is not None:
        lost = weather["lost_to_heat"]
        fraction = f" ({lost / (made + lost):.1%})" if made + lost else ""
        lines.append(
            f"Yield: {made / KILOWATT_HOUR:.4g} kWh. Lost to heat: {lost / KILOWATT_HOUR:.3g} kWh{fraction}"
        )
    if reduction := weather["reduction"]:
        lines.append(
            f"Reduced model: {reduction['modes']} modes, {weather['steps']:,} steps; within "
            f"{max(reduction['error'].values()):.2g} K of the full model on the hardest stretches"
        )
    return lines
