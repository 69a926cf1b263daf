"""An I–V curve's output folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import visible
from thermosim.core.wording import celsius
from thermosim.core.writing import kept_on_failure, naming, set_aside, staged, swap_in, write_text

CURVE, PICTURE, FIGURES = FILES = "iv.csv", "iv.png", "iv.json"
_HEADINGS = "voltage (V),current (A),power (W)"


def write_curve(voltage: Array, current: Array, summary: dict[str, Any], folder: Path) -> None:
    """Write the curve's files beside any results of a run, which stay."""
    with staged(folder) as aside:
        rows = np.column_stack([voltage, current, voltage * current])
        with naming(aside / CURVE):
            np.savetxt(aside / CURVE, rows, "%.10g", ",", header=_HEADINGS, comments="")
        with naming(aside / PICTURE):
            _draw(voltage, current, summary, aside / PICTURE)
        _write_figures(summary, aside)
        with kept_on_failure(aside, folder):
            if not _holds_a_curve(folder):
                summary["warnings"] += set_aside(folder / file for file in FILES)
                _write_figures(summary, aside)
            swap_in(aside, folder, FILES)


def _write_figures(summary: dict[str, Any], folder: Path) -> None:
    write_text(folder / FIGURES, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def _holds_a_curve(folder: Path) -> bool:
    try:
        return "temperature_from_voc" in json.loads((folder / FIGURES).read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def _draw(voltage: Array, current: Array, summary: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.6), layout="constrained")
    currents = figure.add_subplot()
    powers = currents.twinx()
    currents.plot(voltage, current, color="tab:blue")
    powers.plot(voltage, voltage * current, color="tab:orange")
    currents.plot(summary["vmp"], summary["imp"], "o", color="tab:blue")
    powers.plot(summary["vmp"], summary["pmax"], "o", color="tab:orange")
    currents.set(xlabel="Voltage (V)", xlim=(0, None), ylim=(0, 1.08 * summary["isc"] or 1))
    powers.set_ylim(0, 1.35 * summary["pmax"] or 1)
    currents.set_ylabel("Current (A)", color="tab:blue")
    powers.set_ylabel("Power (W)", color="tab:orange")
    currents.grid(alpha=0.3)
    currents.set_title(
        f"{celsius(summary['temperature'])}, {summary['light']:.4g} W of light: Voc {summary['voc']:.4g} V, "
        f"Isc {summary['isc']:.4g} A, FF {summary['fill_factor']:.3f}, Pmax {summary['pmax']:.4g} W",
        fontsize=10,
    )
    if summary["title"]:
        figure.suptitle(visible(summary["title"][:80]), parse_math=False)
    figure.savefig(path, dpi=130)
