"""The studies' plots. Matplotlib is slow to load, so a study imports this only when it draws."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, StrMethodFormatter

from thermosim.core.arrays import Array
from thermosim.core.errors import visible
from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import time_unit
from thermosim.studies.keys import Key
from thermosim.studies.measurements import History
from thermosim.studies.points import Plan
from thermosim.studies.residuals import rms
from thermosim.studies.study_folder import Plots, Study

_MOST_PROBES = 5
_MOST_RANKED = 10

Along = tuple[Key, list[object]]

_MOST_IN_LEGEND = 12
_DISTINCT_COLOURS = 10
_TITLE_LETTERS_AN_INCH = 10


def _panels(title: str, count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(4.6 * columns, 7), 0.6 + 3.7 * rows), dpi=100, layout="constrained")
    _add_title(figure, title)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _add_title(figure: Figure, title: str) -> None:
    # Matplotlib's own wrapping reads text between two $ as a formula, whatever its settings.
    lines = textwrap.wrap(visible(title), int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth()))
    figure.suptitle("\n".join(lines), fontsize=12)


def _is_numeric(values: Sequence[object]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _place(axis: Any, key: Key, values: Sequence[object]) -> Array:
    """Label an x or y axis for a key, and give the positions of its values along it."""
    axis.set_label_text(key.label)
    if not _is_numeric(values):
        axis.set_ticks(range(len(values)), [key.text(value) for value in values])
        return np.arange(len(values), dtype=float)
    positions: Array = key.shown(np.array(values, dtype=float))
    if 0 < 8 * positions.min() < 3 * np.median(positions) < positions.max():
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        # The usual labels are formulas, which are switched off so that names stay text.
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(LogFormatter())
    return positions


def _draw_curves(axes: Axes, key: Key, values: Sequence[object], curves: Array) -> list[Any]:
    """Lines of `curves` (curve, value) against a key's values. NaN leaves a gap."""
    x = _place(axes.xaxis, key, values)
    order = np.argsort(x)
    lines = []
    for number, curve in enumerate(curves):
        is_many = len(curves) > _DISTINCT_COLOURS
        lines += axes.plot(
            x[order],
            curve[order],
            color=colormaps["viridis"](number / len(curves)) if is_many else f"C{number}",
            linestyle="-" if _is_numeric(values) else "none",
            marker="o",
            markersize=4 if len(x) <= 40 else 1.5,
        )
    if not _is_numeric(values):
        axes.set_xlim(-0.5, len(x) - 0.5)
    axes.grid(alpha=0.3)
    return lines


def _add_legend(figure: Figure, lines: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    chosen = np.unique(np.linspace(0, len(lines) - 1, _MOST_IN_LEGEND).round().astype(int))
    figure.legend(
        [lines[n] for n in chosen],
        [labels[n] for n in chosen],
        title=title,
        loc="outside lower center",
        ncols=max(1, min(len(chosen), int(11 * figure.get_figwidth() / (max(map(len, labels)) + 8)))),
        frameon=False,
    )


def sweep_plots(study: Study, plan: Plan, readings: Sequence[Mapping[str | None, float]]) -> Plots:
    is_transient = any(run["energy"] for run in study["runs"])
    names = list(dict.fromkeys(name for each in readings for name in each))
    names = [*[name for name in names if name][:_MOST_PROBES], *([None] if None in names else [])]
    along = [(axis.key, study["inputs"]["listed"][axis.key.name]) for axis in plan.listed]
    if len(along) > 1 or plan.drawn:
        along = [pair for pair in along if len(pair[1]) > 1] or ([] if plan.drawn else along[:1])
    shape = [*(len(values) for _, values in along), plan.samples]
    grids = {}
    for name in names:
        values = np.array([each.get(name, 0.0) if each else np.nan for each in readings]).reshape(shape)
        if name is None:
            grids["electricity (J)" if is_transient else "electrical power (W)"] = values
        else:
            grids[f"{name}{', highest' if is_transient else ''} (°C)"] = values - ZERO_CELSIUS
    if not along:
        (group,) = study["statistics"]
        found = [group["probes"].get(name) if name else group["electrical"] for name in names]
        ranks: list[dict[str, float]] = [each["importance"] if each else {} for each in found]
        return {"sweep_samples.png": partial(_histograms, study["title"], grids, ranks)}
    plots = {"sweep.png": partial(_lines, study["title"], along, grids)}
    if len(along) == 2 and not plan.drawn and all(_is_numeric(values) for _, values in along):
        plots["sweep_contour.png"] = partial(_contours, study["title"], along, grids)
    return plots


def _lines(title: str, along: list[Along], grids: dict[str, Array]) -> Figure:
    """Curves against the numeric key with the most values, one for each combination of the others."""
    main = max(range(len(along)), key=lambda n: (_is_numeric(along[n][1]), len(along[n][1])))
    (key, values), others = along[main], along[:main] + along[main + 1 :]
    is_sampled = next(iter(grids.values())).shape[-1] > 1
    if is_sampled:
        title += "\nmedians, with bars from 5 to 95 %"
    figure, axes = _panels(title, len(grids))
    for panel, (label, grid) in zip(axes, grids.items(), strict=True):
        samples = np.moveaxis(grid, main, -2).reshape(-1, len(values), grid.shape[-1])
        low, middle, high = np.moveaxis(np.apply_along_axis(_band, -1, samples), -1, 0)
        lines = _draw_curves(panel, key, values, middle)
        if is_sampled:
            for line, bottom, top in zip(lines, low, high, strict=True):
                panel.vlines(_place(panel.xaxis, key, values), bottom, top, color=line.get_color(), alpha=0.6)
        panel.set_ylabel(label)
    if others:
        texts = product(*([other.text(value) for value in listed] for other, listed in others))
        _add_legend(figure, lines, [", ".join(text) for text in texts], ", ".join(k.name for k, _ in others))
    return figure


def _band(samples: Array) -> Array:
    good = samples[np.isfinite(samples)]
    return np.percentile(good, (5, 50, 95)) if len(good) else np.full(3, np.nan)


def _contours(title: str, along: list[Along], grids: dict[str, Array]) -> Figure:
    figure, axes = _panels(title, len(grids))
    for panel, (label, grid) in zip(axes, grids.items(), strict=True):
        x, across = np.unique(_place(panel.xaxis, *along[0]), return_index=True)
        y, up = np.unique(_place(panel.yaxis, *along[1]), return_index=True)
        heights = np.ma.masked_invalid(grid[np.ix_(across, up)][:, :, 0].T)
        filled = panel.contourf(x, y, heights, levels=10, cmap="inferno")
        if heights.max() > heights.min():
            lines = panel.contour(filled, colors="0.6", linewidths=0.5)
            panel.clabel(lines, colors="w", fontsize=8, fmt="%g")
        panel.plot(*np.meshgrid(x, y), ".", color="0.6", markersize=2)
        figure.colorbar(filled, ax=panel)
        panel.set_title(label)
    return figure


def _histograms(title: str, grids: dict[str, Array], ranks: list[dict[str, float]]) -> Figure:
    figure, axes = _panels(title, 2 * len(grids), columns=2)
    figure.set_figheight(0.6 + 2.6 * len(grids))
    for left, right, (label, samples), rank in zip(axes[::2], axes[1::2], grids.items(), ranks, strict=True):
        good = samples[np.isfinite(samples)]
        left.hist(good.round(9), bins="sturges", color="C0", alpha=0.8)
        band = _band(good)
        for value in band:
            left.axvline(value, color="k", linestyle="--", linewidth=0.8)
        left.set(xlabel=label, ylabel="samples", title="5, 50 and 95 %: {:.4g}, {:.4g}, {:.4g}".format(*band))
        names = list(rank)[:_MOST_RANKED]
        bars = right.barh(range(len(names)), [100 * rank[name] for name in names], 0.6, color="C1")
        right.bar_label(bars, fmt="%.0f", padding=3)
        right.set_yticks(range(len(names)), names)
        right.set(xlabel="share of the variance (%)", xlim=(0, 110), ylim=(max(len(names), 3) - 0.5, -0.5))
    return figure


def limit_plots(study: Study, key: Key, goals: Sequence[str], plan: Plan) -> Plots:
    """The design chart of many searches, or the path of one. `goals` are the legend's labels."""
    if plan.listed:
        return {"limit.png": partial(_chart, study, key, goals, plan)}
    return {"limit.png": partial(_search, study, key, goals)}


def _search(study: Study, key: Key, goals: Sequence[str]) -> Figure:
    figure, (axes,) = _panels(study["title"], 1)
    offset = ZERO_CELSIUS if study["limits"][0]["probe"] else 0.0
    for tried in {found["probe"]: found["tried"] for found in study["limits"]}.values():
        values, levels = np.array(tried).T
        axes.plot(_place(axes.xaxis, key, values.tolist()), levels - offset, "o-", color="0.6", markersize=3)
    lines, labels = [], []
    for number, (goal, found) in enumerate(zip(goals, study["limits"], strict=True)):
        level = (found["temperature"] or max(level for _, level in found["tried"])) - offset
        lines.append(axes.axhline(level, color=f"C{number}", linestyle="--", linewidth=1))
        if found["value"] is None:
            labels.append(f"{goal}: none")
        else:
            axes.plot(key.shown(found["value"]), level, "o", color=f"C{number}")
            labels.append(f"{goal}: {key.text(found['value'], found['error_estimate'])}")
    axes.set_ylabel("temperature (°C)" if offset else "electrical power (W)")
    axes.grid(alpha=0.3)
    _add_legend(figure, lines, labels)
    return figure


def _chart(study: Study, key: Key, goals: Sequence[str], plan: Plan) -> Figure:
    along = [(axis.key, study["inputs"]["listed"][axis.key.name]) for axis in plan.listed]
    main = max(range(len(along)), key=lambda n: (_is_numeric(along[n][1]), len(along[n][1])))
    shape = [*(len(values) for _, values in along), len(goals)]

    def curves(name: str) -> np.ndarray:
        grid = np.array([found[name] for found in study["limits"]], dtype=float).reshape(shape)
        return np.moveaxis(grid, main, -1).reshape(-1, shape[main])

    shown = {key.label: key.shown(curves("value"))}
    if key.name == "light.concentration":
        shown = {"suns on the cell (kW/m²)": curves("suns"), "aperture (cm²)": 1e4 * curves("aperture")}
    if not study["limits"][0]["probe"]:
        shown["electrical power (W)"] = curves("electrical")
    figure, axes = _panels(study["title"], len(shown))
    for panel, (label, values) in zip(axes, shown.items(), strict=True):
        lines = _draw_curves(panel, *along[main], values)
        panel.set_ylabel(label)
    others = [[f"{k.name} = {k.text(v)}" for v in values] for k, values in along[:main] + along[main + 1 :]]
    _add_legend(figure, lines, [", ".join(texts) for texts in product(*others, goals)])
    return figure


def draw_fit(title: str, lines: list[str], record: History, used: History, model: Array) -> Figure:
    """A fitted curve over its data, with the residuals below."""
    figure = Figure(figsize=(8, 6), dpi=100, layout="constrained")
    _add_title(figure, title)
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
