"""Line charts and the stack's drawing, as SVG that takes the page's width while its text keeps its size."""

import math
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from thermosim.core.arrays import Array
from thermosim.core.wording import length, time_unit
from thermosim.output.plots.decimation import decimated
from thermosim.output.report.page import Drawing
from thermosim.output.stored_results import Json

_LINE_COLOURS = ("#c8501e", "#2166ac", "#2a8a62", "#8455a5", "#b8900f", "#189aa8", "#c2478b", "#5b6675")
_PART_COLOURS = (
    *("#5470b3", "#86a9dc", "#a389c4", "#b9bfc7", "#e0955a"),
    *("#eadfb8", "#c9744a", "#6fae9b", "#d98ba3", "#9cb65f"),
)
_BOX, _MOST_MARKED = 1000, 25
_LABEL_PITCH, _LONGEST_LABEL, _BODY_WIDTH = 17, 16, 68


def part_colour(number: int, part: Json) -> str:
    return "#ffffff" if part["table"] == "void" else _PART_COLOURS[number % len(_PART_COLOURS)]


def history_chart(
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]], unit: str, caption: str, limit: float | None = None
) -> Drawing:
    """A line chart of (seconds, values) curves. The limit is drawn if that leaves them readable."""
    shown = {name: np.array(curve, dtype=float) for name, curve in list(curves.items())[: len(_LINE_COLOURS)]}
    every_time, every_value = np.concatenate(list(shown.values()), axis=1)
    across_unit, size = time_unit(float(every_time.max()))
    end, low, high = float(every_time.max()) / size, float(every_value.min()), float(every_value.max())
    if limit is not None and low <= limit <= 2 * high - low:
        high = max(high, limit)
    else:
        limit = None
    levels = _ticks(low, max(high, low + 1e-3 * max(abs(low), 1)))
    bottom, top = levels[0], levels[-1]
    svg = _node(None, "svg", {"class": "chart"}, height=230, role="img")
    _node(svg, "title").text = caption
    for level in levels:
        y = _percent((top - level) / (top - bottom))
        _node(svg, "line", x2="100%", y1=y, y2=y, stroke="#e4e8ed")
        _text(svg, f"{level + 0.0:.7g}", "end", x=-7, y=y, dy=4)
    for tick in _ticks(0, end):
        if tick <= end * (1 + 1e-9):
            _text(svg, f"{tick:.6g}", "middle", x=_percent(tick / end), y="100%", dy=17)
    _text(svg, unit, "end", x=-7, y=-14)
    _text(svg, f"time ({across_unit})", "middle", x="50%", y="100%", dy=34)
    if limit is not None:
        y = _percent((top - limit) / (top - bottom))
        _node(svg, "line", {"stroke-dasharray": "6 4"}, x2="100%", y1=y, y2=y, stroke="#b3261e")
        _text(svg, "limit", "end", x="100%", y=y, dy=-5)
    plot, legend = _stretched(svg, "100%"), dict(zip(shown, _LINE_COLOURS, strict=False))
    for name, (seconds, values) in shown.items():
        points = np.column_stack([seconds / size / end, (top - values) / (top - bottom)])
        points = points[decimated(seconds, values)]
        _node(plot, "path", {"stroke-width": "1.8"}, d=_path(points), fill="none", stroke=legend[name])
        if len(points) <= _MOST_MARKED:
            for across, down in points:
                _node(svg, "circle", cx=_percent(across), cy=_percent(down), r=2.5, fill=legend[name])
    if len(shown) < len(curves):
        caption += f" The first {len(shown)} of {len(curves)} are drawn."
    return Drawing(tostring(svg, "unicode"), caption, legend)


def stack_drawing(section: Json, parts: Sequence[Json]) -> Drawing:
    """A section in which thin and narrow parts are enlarged, but less in a mesh, whose shapes matter."""
    shapes = [(name, [np.array(outline) for outline in outlines]) for name, outlines in section["shapes"]]
    shapes = [shape for shape in shapes if shape[1]]
    corners = [np.concatenate(outlines) for _, outlines in shapes]
    ends = np.concatenate([[points.min(axis=0), points.max(axis=0)] for points in corners])
    width, depth = np.ptp(ends, axis=0)
    is_mesh = parts[0]["table"] == "region"
    across = stretching(ends[:, 0], 1 if is_mesh else 0.6)
    up = stretching(ends[:, 1], 0.6 if is_mesh else 0.2)
    names = list(dict.fromkeys(name for name, _ in shapes))
    to_scale = 550 * depth / width if is_mesh else 0
    height = int(np.clip(max(30 * len(up[0]), to_scale), 110, 420))
    svg = _node(None, "svg", {"class": "stack"}, height=height, role="img")
    _node(svg, "title").text = "Section through the body"
    body = _stretched(svg, f"{_BODY_WIDTH}%")
    middles: dict[str, tuple[float, float]] = {}
    colours = {part["name"]: part_colour(number, part) for number, part in enumerate(parts)}
    for name, outlines in shapes:
        drawn = [
            np.column_stack([np.interp(o[:, 0], *across), 1 - np.interp(o[:, 1], *up)]) for o in outlines
        ]
        style = {"fill-rule": "evenodd", "stroke-width": "0.7", "stroke": "#39434f"}
        _node(body, "path", style, d="Z".join(map(_path, drawn)) + "Z", fill=colours[name])
        points = np.concatenate(drawn)
        rightmost = points[points[:, 0] >= points[:, 0].max() - 1e-3]
        anchor = (rightmost[0, 0], height * (rightmost[:, 1].min() + rightmost[:, 1].max()) / 2)
        middles[name] = max(middles.get(name, anchor), anchor)
    y = -math.inf
    for name in sorted(names, key=lambda name: middles[name][1]):
        right, middle = middles[name]
        y = max(middle, y + _LABEL_PITCH, 8)
        if y < height - 4:
            start = _percent(right * _BODY_WIDTH / 100)
            _node(svg, "line", x1=start, y1=f"{middle:.1f}", x2="70%", y2=f"{y:.1f}", stroke="#b4bcc6")
            short = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
            _text(svg, short, "start", x="70%", y=f"{y:.1f}", dx=4, dy=4)
    caption = (
        f"Section along {section['axis']}, {length(width)} wide and {length(depth)} deep, with the lit face "
        "on top. Not to scale: thin and narrow parts are enlarged."
    )
    return Drawing(tostring(svg, "unicode"), caption)


def stretching(edges: Array, power: float) -> tuple[Array, Array]:
    """Edges, and their places from 0 to 1 when each gap is raised to this power."""
    edges = np.unique(edges)
    edges = edges[np.r_[True, np.diff(edges) > 1e-9 * np.ptp(edges)]]
    places = np.r_[0, np.cumsum(np.diff(edges) ** power)]
    return edges, 0.005 + 0.99 * places / places[-1]


def _ticks(low: float, high: float) -> list[float]:
    """Round values that enclose a range."""
    rough = (high - low) / 6
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough * (1 - 1e-9))
    return [n * step for n in range(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)]


def _node(parent: Element | None, tag: str, more: dict[str, str] | None = None, **values: object) -> Element:
    attributes = (more or {}) | {name: str(value) for name, value in values.items()}
    return Element(tag, attributes) if parent is None else SubElement(parent, tag, attributes)


def _text(parent: Element, text: str, anchor: str, **place: object) -> None:
    _node(parent, "text", {"text-anchor": anchor}, **place).text = text


def _stretched(parent: Element, width: str) -> Element:
    box = f"0 0 {_BOX} {_BOX}"
    return _node(parent, "svg", viewBox=box, preserveAspectRatio="none", width=width, overflow="visible")


def _path(points: Array) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in (_BOX * points).tolist())


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}%"
