"""What the studies' plots share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, StrMethodFormatter

from thermosim.core.arrays import Array
from thermosim.core.errors import visible
from thermosim.studies.keys import Key

_MOST_IN_LEGEND = 12
_DISTINCT_COLOURS = 10
_TITLE_LETTERS_AN_INCH = 10


def panels(title: str, count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(4.6 * columns, 7), 0.6 + 3.7 * rows), dpi=100, layout="constrained")
    add_title(figure, title)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def add_title(figure: Figure, title: str) -> None:
    """Wrapped here, since Matplotlib's own wrapping reads text between two $ as a formula in any case."""
    lines = textwrap.wrap(visible(title), int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth()))
    figure.suptitle("\n".join(lines), fontsize=12)


def is_numeric(values: Sequence[object]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def place(axis: Any, key: Key, values: Sequence[object]) -> Array:
    """Label an x or y axis for a key, and give the positions of its values along it."""
    axis.set_label_text(key.label)
    if not is_numeric(values):
        axis.set_ticks(range(len(values)), [key.text(value) for value in values])
        return np.arange(len(values), dtype=float)
    positions: Array = key.shown(np.array(values, dtype=float))
    if 0 < 8 * positions.min() < 3 * np.median(positions) < positions.max():
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        # The usual labels are formulas, which are switched off so that names stay text.
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(LogFormatter())
    return positions


def draw_curves(axes: Axes, key: Key, values: Sequence[object], curves: Array) -> list[Any]:
    """`curves` is (curve, value). NaN leaves a gap."""
    x = place(axes.xaxis, key, values)
    order = np.argsort(x)
    lines = []
    for number, curve in enumerate(curves):
        is_many = len(curves) > _DISTINCT_COLOURS
        lines += axes.plot(
            x[order],
            curve[order],
            color=colormaps["viridis"](number / len(curves)) if is_many else f"C{number}",
            linestyle="-" if is_numeric(values) else "none",
            marker="o",
            markersize=4 if len(x) <= 40 else 1.5,
        )
    if not is_numeric(values):
        axes.set_xlim(-0.5, len(x) - 0.5)
    axes.grid(alpha=0.3)
    return lines


def add_legend(figure: Figure, lines: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    chosen = np.unique(np.linspace(0, len(lines) - 1, _MOST_IN_LEGEND).round().astype(int))
    figure.legend(
        [lines[n] for n in chosen],
        [labels[n] for n in chosen],
        title=title,
        loc="outside lower center",
        ncols=max(1, min(len(chosen), int(11 * figure.get_figwidth() / (max(map(len, labels)) + 8)))),
        frameon=False,
    )
