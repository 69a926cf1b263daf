"""A fitted curve over its data, with the residuals below."""

from matplotlib.figure import Figure

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import time_unit
from thermosim.studies.drawing import add_title
from thermosim.studies.measurements import History
from thermosim.studies.residuals import rms


def draw_fit(title: str, lines: list[str], record: History, used: History, model: Array) -> Figure:
    figure = Figure(figsize=(8, 6), dpi=100, layout="constrained")
    add_title(figure, title)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    span = record.times[-1] - record.times[0]
    unit, size = time_unit(span)
    dot = 5 if len(used.times) < 200 else 2
    if len(record.times) > len(used.times):
        celsius = record.temperatures - ZERO_CELSIUS
        upper.plot(record.times / size, celsius, ".", color="0.75", markersize=dot, label="not fitted")
    upper.plot(used.times / size, used.temperatures - ZERO_CELSIUS, ".", markersize=dot, label="measured")
    upper.plot(used.times / size, model - ZERO_CELSIUS, color="C1", linewidth=1.2, label="fitted")
    upper.set(ylabel="temperature (°C)", title="\n".join(lines))
    upper.legend(loc="upper right" if len(record.times) > 20_000 else "best")
    residuals = used.temperatures - model
    lower.plot(used.times / size, residuals, ".", markersize=dot)
    lower.axhline(0, color="C1", linewidth=1)
    lower.set(xlabel=f"time ({unit})", ylabel=f"measured − fitted (K)\nrms {rms(residuals):.2g}")
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    return figure
