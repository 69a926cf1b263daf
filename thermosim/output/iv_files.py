"""An I–V curve's output folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from thermosim.core.errors import visible
from thermosim.core.wording import celsius
from thermosim.core.writing import kept_on_failure, naming, set_aside, staged, swap_in, write_text

if TYPE_CHECKING:
    from thermosim.results.iv import IVCurve

CURVE, PICTURE, FIGURES = FILES = "iv.csv", "iv.png", "iv.json"
_HEADINGS = "voltage (V),current (A),power (W)"


def write_curve(curve: "IVCurve", folder: Path) -> None:
    """Beside a run's results, which stay."""
    with staged(folder) as aside:
        rows = np.column_stack([curve.voltage, curve.current, curve.voltage * curve.current])
        with naming(aside / CURVE):
            np.savetxt(aside / CURVE, rows, "%.10g", ",", header=_HEADINGS, comments="")
        with naming(aside / PICTURE):
            _draw(curve, aside / PICTURE)
        _write_figures(curve, aside)
        with kept_on_failure(aside, folder):
            if not _holds_a_curve(folder):
                curve.summary["warnings"] += set_aside(folder / file for file in FILES)
                _write_figures(curve, aside)
            swap_in(aside, folder, FILES)


def _write_figures(curve: "IVCurve", folder: Path) -> None:
    write_text(folder / FIGURES, json.dumps(curve.summary, indent=2, allow_nan=False) + "\n")


def _holds_a_curve(folder: Path) -> bool:
    try:
        return "temperature_from_voc" in json.loads((folder / FIGURES).read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def _draw(curve: "IVCurve", path: Path) -> None:
    from matplotlib.figure import Figure

    found = curve.summary
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    currents = figure.add_subplot()
    powers = currents.twinx()
    currents.plot(curve.voltage, curve.current, color="tab:blue")
    powers.plot(curve.voltage, curve.voltage * curve.current, color="tab:orange")
    currents.plot(found["vmp"], found["imp"], "o", color="tab:blue")
    powers.plot(found["vmp"], found["pmax"], "o", color="tab:orange")
    currents.set(xlabel="Voltage (V)", xlim=(0, None), ylim=(0, 1.08 * found["isc"] or 1))
    powers.set_ylim(0, 1.35 * found["pmax"] or 1)
    currents.set_ylabel("Current (A)", color="tab:blue")
    powers.set_ylabel("Power (W)", color="tab:orange")
    currents.grid(alpha=0.3)
    currents.set_title(
        f"{celsius(found['temperature'])}, {found['light']:.4g} W of light: Voc {found['voc']:.4g} V, "
        f"Isc {found['isc']:.4g} A, FF {found['fill_factor']:.3f}, Pmax {found['pmax']:.4g} W",
        fontsize=10,
    )
    if found["title"]:
        figure.suptitle(visible(found["title"][:80]), parse_math=False)
    figure.savefig(path, dpi=130)
