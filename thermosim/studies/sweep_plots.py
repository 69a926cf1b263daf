"""A sweep's lines, contours and histograms."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS
from thermosim.studies.drawing import add_legend, draw_curves, is_numeric, panels, place
from thermosim.studies.keys import Key
from thermosim.studies.points import Plan
from thermosim.studies.study_folder import Plots, Study

_MOST_PROBES = 5
_MOST_RANKED = 10

Along = tuple[Key, list[object]]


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
    if len(along) == 2 and not plan.drawn and all(is_numeric(values) for _, values in along):
        plots["sweep_contour.png"] = partial(_contours, study["title"], along, grids)
    return plots


def _lines(title: str, along: list[Along], grids: dict[str, Array]) -> Figure:
    """Against the number with the most values, with a curve for each combination of the other keys."""
    main = max(range(len(along)), key=lambda n: (is_numeric(along[n][1]), len(along[n][1])))
    (key, values), others = along[main], along[:main] + along[main + 1 :]
    is_sampled = next(iter(grids.values())).shape[-1] > 1
    figure, axes = panels(title + "\nmedians, with bars from 5 to 95 %" * is_sampled, len(grids))
    for panel, (label, grid) in zip(axes, grids.items(), strict=True):
        samples = np.moveaxis(grid, main, -2).reshape(-1, len(values), grid.shape[-1])
        low, middle, high = np.moveaxis(np.apply_along_axis(_band, -1, samples), -1, 0)
        lines = draw_curves(panel, key, values, middle)
        for line, bottom, top in zip(lines if is_sampled else (), low, high, strict=False):
            panel.vlines(place(panel.xaxis, key, values), bottom, top, color=line.get_color(), alpha=0.6)
        panel.set_ylabel(label)
    if others:
        texts = product(*([other.text(value) for value in listed] for other, listed in others))
        add_legend(figure, lines, [", ".join(text) for text in texts], ", ".join(k.name for k, _ in others))
    return figure


def _band(samples: Array) -> Array:
    good = samples[np.isfinite(samples)]
    return np.percentile(good, (5, 50, 95)) if len(good) else np.full(3, np.nan)


def _contours(title: str, along: list[Along], grids: dict[str, Array]) -> Figure:
    figure, axes = panels(title, len(grids))
    for panel, (label, grid) in zip(axes, grids.items(), strict=True):
        x, across = np.unique(place(panel.xaxis, *along[0]), return_index=True)
        y, up = np.unique(place(panel.yaxis, *along[1]), return_index=True)
        heights = np.ma.masked_invalid(grid[np.ix_(across, up)][:, :, 0].T)
        filled = panel.contourf(x, y, heights, levels=10, cmap="inferno")
        if heights.max() > heights.min():
            panel.clabel(
                panel.contour(filled, colors="0.6", linewidths=0.5), colors="w", fontsize=8, fmt="%g"
            )
        panel.plot(*np.meshgrid(x, y), ".", color="0.6", markersize=2)
        figure.colorbar(filled, ax=panel)
        panel.set_title(label)
    return figure


def _histograms(title: str, grids: dict[str, Array], ranks: list[dict[str, float]]) -> Figure:
    figure, axes = panels(title, 2 * len(grids), columns=2)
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
