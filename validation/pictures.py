"""Plots as a picture, side by side."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from thermosim.core.errors import note
from thermosim.core.writing import is_replaceable, replacing, set_aside

from .check import Plot

PICTURE_MARK = "thermosim validate"
_STYLES = {"line": "-", "dashes": "--", "points": "o", "joined": "s-"}


def draw(plots: Sequence[Plot], path: Path) -> None:
    columns = min(len(plots), 2)
    rows = math.ceil(len(plots) / columns)
    figure = Figure(figsize=(5.4 * columns, 4 * rows), dpi=90, layout="constrained")
    for number, plot in enumerate(plots, start=1):
        _panel(figure.add_subplot(rows, columns, number), plot)
    for warning in [] if is_replaceable(path, PICTURE_MARK) else set_aside([path]):
        note(warning)
    with replacing(path) as aside:
        figure.savefig(aside, format="png", metadata={"Software": PICTURE_MARK})


def _panel(axes: Axes, plot: Plot) -> None:
    labels = list(dict.fromkeys(curve.label for curve in plot.curves))
    named = set()
    for curve in plot.curves:
        axes.plot(
            np.asarray(curve.x),
            np.asarray(curve.y),
            _STYLES[curve.style],
            color=f"C{labels.index(curve.label)}",
            label=None if curve.label in named else curve.label,
            markersize=3.5,
            alpha=0.7 if curve.style == "points" else 1,
        )
        named.add(curve.label)
    axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
    if "y" in plot.log:
        axes.set_yscale("log")
    if "x" in plot.log:
        axes.set_xscale("log")
        places = np.unique(np.concatenate([np.ravel(curve.x) for curve in plot.curves]))
        if len(places) <= 8:
            axes.set_xticks(places, [f"{place:.3g}" for place in places])
            axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8)
