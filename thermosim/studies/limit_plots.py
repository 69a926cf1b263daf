"""The path of one search, and the design chart of many."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from thermosim.core.units import ZERO_CELSIUS
from thermosim.studies.drawing import add_legend, draw_curves, is_numeric, panels, place
from thermosim.studies.goals import Goal
from thermosim.studies.keys import Key
from thermosim.studies.points import Plan
from thermosim.studies.study_folder import Plots, Study


def limit_plots(study: Study, key: Key, goals: Sequence[Goal], plan: Plan) -> Plots:
    if plan.listed:
        return {"limit.png": partial(_chart, study, key, goals, plan)}
    return {"limit.png": partial(_search, study, key, goals)}


def _search(study: Study, key: Key, goals: Sequence[Goal]) -> Figure:
    figure, (axes,) = panels(study["title"], 1)
    offset = ZERO_CELSIUS if goals[0].probe else 0.0
    for tried in {found["probe"]: found["tried"] for found in study["limits"]}.values():
        values, levels = np.array(tried).T
        axes.plot(place(axes.xaxis, key, values.tolist()), levels - offset, "o-", color="0.6", markersize=3)
    lines, labels = [], []
    for number, (goal, found) in enumerate(zip(goals, study["limits"], strict=True)):
        level = (goal.temperature or max(level for _, level in found["tried"])) - offset
        lines.append(axes.axhline(level, color=f"C{number}", linestyle="--", linewidth=1))
        if found["value"] is None:
            labels.append(f"{goal.text}: none")
        else:
            axes.plot(key.shown(found["value"]), level, "o", color=f"C{number}")
            labels.append(f"{goal.text}: {key.text(found['value'], found['error_estimate'])}")
    axes.set_ylabel("temperature (°C)" if offset else "electrical power (W)")
    axes.grid(alpha=0.3)
    add_legend(figure, lines, labels)
    return figure


def _chart(study: Study, key: Key, goals: Sequence[Goal], plan: Plan) -> Figure:
    along = [(axis.key, study["inputs"]["listed"][axis.key.name]) for axis in plan.listed]
    main = max(range(len(along)), key=lambda n: (is_numeric(along[n][1]), len(along[n][1])))
    shape = [*(len(values) for _, values in along), len(goals)]

    def curves(name: str) -> np.ndarray:
        grid = np.array([found[name] for found in study["limits"]], dtype=float).reshape(shape)
        return np.moveaxis(grid, main, -1).reshape(-1, shape[main])

    shown = {key.label: key.shown(curves("value"))}
    if key.name == "light.concentration":
        shown = {"suns on the cell (kW/m²)": curves("suns"), "aperture (cm²)": 1e4 * curves("aperture")}
    if not goals[0].probe:
        shown["electrical power (W)"] = curves("electrical")
    figure, axes = panels(study["title"], len(shown))
    for panel, (label, values) in zip(axes, shown.items(), strict=True):
        lines = draw_curves(panel, *along[main], values)
        panel.set_ylabel(label)
    others = [[f"{k.name} = {k.text(v)}" for v in values] for k, values in along[:main] + along[main + 1 :]]
    add_legend(figure, lines, [", ".join(texts) for texts in product(*others, [goal.text for goal in goals])])
    return figure
