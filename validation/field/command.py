"""What `thermosim validate field --data FILE` does and prints."""

from pathlib import Path
from typing import Any

from thermosim.cli.terminal import console, print_json, print_warnings, table

from .fitting import PARAMETERS, stored_values
from .readings import read_readings
from .rig import respond
from .scoring import Score, plots, score

_PICTURE = "field.png"


def score_file(path: Path, folder: Path | None, as_json: bool) -> None:
    readings = read_readings(path)
    scores = score(readings, respond())
    if folder:
        from ..pictures import draw

        draw(plots(readings, scores), folder / _PICTURE)
    if as_json:
        rivals = {key: _record(each) for key, each in scores.items() if key != "thermosim"}
        print_json(_record(scores["thermosim"]) | {"rivals": rivals, "warnings": list(readings.warnings)})
        return
    terminal = console()
    made = table("Model", "Readings", "RMS error", "Median error", numbers=range(1, 4))
    for each in scores.values():
        made.add_row(each.label, str(len(each.errors)), f"{each.rms:.1f} K", f"{each.median:.1f} K")
    terminal.print(made, "")
    values = zip(PARAMETERS, stored_values(), strict=True)
    stored = ", ".join(f"{p.label.lower()} {value:g} {p.unit}".strip() for p, value in values)
    terminal.print(f"Stored, and not fitted again: {stored}.", soft_wrap=True)
    print_warnings(readings.warnings)
    terminal.print(f"Wrote {folder / _PICTURE}" if folder else "Add --out DIR for a plot.", soft_wrap=True)


def _record(scored: Score) -> dict[str, Any]:
    return {"points": len(scored.errors), "rms_error": scored.rms, "median_error": scored.median}
