"""One picture of a run: its history, the lit face, and a section through the stack."""

import io
import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from thermosim.case.parts import Part
from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import celsius, length, time_unit
from thermosim.output.plots.overview_scene import Scene
from thermosim.output.vtk_files import grid_of

_COLOURS = "inferno"
_MOST_LABELLED_BANDS = 16
# A section without layers is drawn to scale, unless it is this many times as wide as it is deep.
_WIDEST_TO_SCALE = 12


def warm_up() -> None:
    """Load what Matplotlib leaves until it first draws."""
    figure = Figure()
    figure.subplots().plot([0, 1])
    figure.savefig(io.BytesIO(), format="png")


def draw_overview(scene: Scene, path: Path) -> None:
    mesh, when = grid_of(scene.body), scene.when
    mesh["temperature"] = scene.temperature
    with matplotlib.rc_context({"font.size": 9, "text.parse_math": False, "axes.titley": 1.0}):
        figure = Figure(figsize=(12, 7.5), dpi=100)
        figure.suptitle(scene.heading, fontsize=13, y=0.985)
        if scene.times is None:
            _draw_readings(figure.add_axes((0.09, 0.56, 0.26, 0.34)), scene)
        else:
            _draw_history(figure.add_axes((0.06, 0.56, 0.29, 0.34)), scene.times, scene.curves)
        surface = mesh.extract_surface(nonlinear_subdivision=3, algorithm="dataset_surface").triangulate()
        hottest = mesh.points[mesh["temperature"].argmax(), :2]
        first = min(scene.lit, key=lambda part: math.dist(part.center, hottest))
        reach = 1.3 * max(first.size[:2])
        front = "Lit face" if scene.has_light else "Front"
        if 5 * reach < np.ptp(mesh.points[:, :2], axis=0).max():
            views = {f"{front}{when}": (0.42, None), "Close-up": (0.73, (*first.center, reach))}
        else:
            views = {f"{front}{when}": (0.58, None)}
        for title, (left, window) in views.items():
            face = figure.add_axes((left, 0.56, 0.2125, 0.34), title=title)
            _colour_bar(figure, _draw_face(face, surface, window), (left + 0.218, 0.56, 0.01, 0.34))
        section = figure.add_axes((0.13, 0.07, 0.8125, 0.36))
        _colour_bar(figure, _draw_section(section, scene, mesh), (0.948, 0.07, 0.01, 0.36))
        section.set_title(f"{section.get_title()}{when}")
        figure.savefig(path, format="png")


def _colour_bar(figure: Figure, colours: Any, place: tuple[float, float, float, float]) -> None:
    bar = figure.colorbar(colours, cax=figure.add_axes(place))
    bar.ax.set_title("°C", fontsize=9, loc="left")
    bar.ax.ticklabel_format(useOffset=False)


def _draw_history(axes: Axes, times: Array, curves: dict[str, tuple[Array, Array]]) -> None:
    end = times[-1]
    unit, size = time_unit(end)
    # Each curve's highest point is marked, and unclipped, so that a pulse at the very start shows.
    style: dict[str, Any] = {"clip_on": False, "zorder": 3, "marker": "o", "markersize": 4}
    lines = [
        axes.plot(at / size, values - ZERO_CELSIUS, markevery=[int(values.argmax())], **style)[0]
        for at, values in curves.values()
    ]
    axes.legend(lines, list(curves), fontsize=8, ncols=1 + len(lines) // 8)
    axes.set(xlabel=f"time ({unit})", ylabel="temperature (°C)", title="History", xlim=(0, end / size))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)


def _draw_readings(axes: Axes, scene: Scene) -> None:
    readings = {name: float(values[-1]) for name, values in scene.readings.items()}
    errors, base = scene.errors, scene.coldest_sink
    rises = [value - base for value in readings.values()]
    left = base - ZERO_CELSIUS
    bars = axes.barh(range(len(rises)), rises, left=left, height=0.5, tick_label=list(readings))
    labels = [celsius(value, errors.get(name)) for name, value in readings.items()]
    axes.bar_label(bars, labels, padding=4)
    axes.margins(x=max(map(len, labels), default=0) ** 2 / 320)  # Room for the longest label.
    axes.set(xlabel="temperature (°C)", title="Steady state")
    axes.set_ylim(max(len(rises), 3) - 0.5, -0.5)
    axes.ticklabel_format(axis="x", useOffset=False)


def _scale(temperature: Array) -> Normalize:
    """The colour scale. A uniform field is drawn in one colour, rather than as its rounding errors."""
    margin = max(0.0, 0.005 - float(np.ptp(temperature)) / 2)
    return Normalize(float(temperature.min()) - margin, float(temperature.max()) + margin)


def _paint(axes: Axes, x: Array, y: Array, triangles: Any, kelvin: Array) -> Any:
    temperature = kelvin - ZERO_CELSIUS
    scale = _scale(temperature[np.unique(triangles)])
    triangulation = Triangulation(x, y, triangles)
    return axes.tripcolor(triangulation, temperature, shading="gouraud", cmap=_COLOURS, norm=scale)


def _draw_face(axes: Axes, surface: Any, window: tuple[float, float, float] | None) -> Any:
    """Draw the body from the front. `window` is the centre and half-width of a close-up."""
    points, triangles = 1e3 * surface.points, surface.regular_faces
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.flatnonzero(normals[:, 2] > 1e-6 * np.linalg.norm(normals, axis=1))
    # Painted from the back forwards, so that each part hides what lies behind it.
    in_order = triangles[facing[np.argsort(corners[facing, :, 2].mean(axis=1), kind="stable")]]
    colours = _paint(axes, points[:, 0], points[:, 1], in_order, surface["temperature"])
    width, height = np.ptp(points[:, :2], axis=0)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal" if 1 / 6 < width / height < 6 else "auto")
    axes.set_anchor("E")
    axes.margins(0)
    if window:
        x, y, reach = (1e3 * value for value in window)
        axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    return colours


def _draw_section(axes: Axes, scene: Scene, mesh: Any) -> Any:
    """Draw a section through the hottest point: along y, or across fins that run along y."""
    tables = {part.table for part in scene.parts}
    is_across = any(part.table == "fins" and part.size[0] < part.size[1] for part in scene.parts)
    normal, along = (1, 0) if is_across and scene.is_3d else (0, 1)
    low, high = mesh.bounds[2 * normal : 2 * normal + 2]
    place = mesh.points[mesh["temperature"].argmax(), normal] if scene.is_3d else (low + high) / 2
    # A slice merges coincident points, and would smear the jump at a contact, so parts are nudged apart.
    mesh = mesh.copy()
    mesh.points[:, along] += 1e-9 * (high - low) * scene.body.part

    def cut_at(at: float) -> Any:
        # Off the plane of any face, where a cut would be ambiguous.
        origin = np.eye(3)[normal] * (at + 1e-5 * (low + high - 2 * at) + 1e-7 * (high - low))
        return mesh.slice("xy"[normal], origin=origin).triangulate()

    cut = cut_at(place)
    if "region" in tables and scene.is_3d:
        # That plane may pass between pins or fins, so one nearby that cuts much more takes its place.
        lit = scene.lit[0]
        for at in (lit.center[normal] + lit.size[normal] * np.array([0.2, -0.2, 0.48, -0.48])).tolist():
            other = cut_at(at)
            if other.area > 1.2 * cut.area:
                place, cut = at, other
    triangles, across = cut.regular_faces, 1e3 * cut.points[:, along]
    is_to_scale = "layer" not in tables and np.ptp(across) < _WIDEST_TO_SCALE * 1e3 * np.ptp(cut.points[:, 2])
    height = 1e3 * cut.points[:, 2] if is_to_scale else _stretch(axes, scene.parts, cut)
    colours = _paint(axes, across, height, triangles, cut["temperature"])
    sides = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges, counts = np.unique(sides, axis=0, return_counts=True)
    outline = np.column_stack([across, height])[edges[counts == 1]]
    axes.add_collection(LineCollection(list(outline), colors="0.6", linewidths=0.5))
    axes.set_xlabel(f"{'xy'[along]} (mm)")
    title = f"Section on {'xy'[normal]} = {round(1e3 * place, 6) + 0.0:.4g} mm"
    axes.set_title(title if is_to_scale else f"{title} (layers not to scale)")
    if is_to_scale:
        axes.set(ylabel="z (mm)", aspect="equal", adjustable="datalim")
        return colours
    # A wide plate would squeeze the stack on it to a line.
    widths = sorted({round(1e3 * part.size[along], 6) for part in scene.parts if not part.is_void})
    is_stack = len(widths) > 1 and tables <= {"layer", "void"} and not scene.is_array
    reach, middle = 1.5 * widths[-2] if is_stack else np.inf, 1e3 * scene.parts[0].center[along]
    axes.set_xlim(max(across.min(), middle - reach), min(across.max(), middle + reach))
    return colours


def _stretch(axes: Axes, parts: Sequence[Part], cut: Any) -> Array:
    """The points' heights when every layer is drawn equally thick, with the axis labelled to match."""
    levels = np.unique([z for part in parts if not part.is_void for z in (part.low[2], part.high[2])])
    levels = levels[np.r_[True, np.diff(levels) > 1e-9 * np.ptp(levels)]]
    band = np.interp(cut.points[:, 2], levels, np.arange(len(levels)))
    middles = band[cut.regular_faces].mean(axis=1).astype(int)
    labels = []
    for number, (low, high) in enumerate(pairwise(levels)):
        names = dict.fromkeys(parts[n].written_name for n in np.unique(cut["part"][middles == number]))
        labels.append(f"{', '.join(list(names)[:2])}  {length(high - low)}")
    stride = 1 + (len(labels) - 1) // _MOST_LABELLED_BANDS
    axes.set_yticks(np.arange(0, len(labels), stride) + 0.5, labels[::stride])
    axes.set_ylim(0, len(labels))
    return np.asarray(band)
