"""The scene in Matplotlib, for a machine with no OpenGL: the lit face from above, and the cut."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from thermosim.core.wording import length
from thermosim.output.viewer.view_scene import Plane, Scene, skin

_MOST_LABELS = 16


def flat_image(scene: Scene, frame: int, plane: Plane | None, colours: tuple[float, float]) -> Any:
    figure = Figure(figsize=(12.8, 5.6), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    heading = "; ".join(filter(None, [scene.series.title[:120], scene.series.when(frame)]))
    figure.suptitle(heading, parse_math=False)
    left, right = figure.add_axes((0.06, 0.11, 0.32, 0.73)), figure.add_axes((0.49, 0.11, 0.41, 0.73))
    painted = _from_above(left, skin(scene.apart(frame)), colours)
    left.set_title("Lit face")
    if plane is None:
        _from_above(right, skin(scene.cropped(frame)), colours)
        right.set_title("Close-up")
    else:
        cut = scene.cropped(frame).slice(plane.normal, origin=scene.inside(plane)).triangulate()
        right.set_title(f"Close-up, {plane.text}")
        if cut.n_cells and plane.axis == 2:
            _paint(right, 1e3 * cut.points[:, :2], cut, cut.regular_faces, colours)
            right.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
        elif cut.n_cells:
            across = 1 - plane.axis
            places = np.column_stack([1e3 * cut.points[:, across], scene.stretched(cut.points[:, 2])])
            _paint(right, places, cut, cut.regular_faces, colours)
            labels = [length(high - low) for low, high in pairwise(scene.levels)]
            stride = 1 + len(labels) // _MOST_LABELS
            right.set_yticks(((scene.heights[1:] + scene.heights[:-1]) / 2)[::stride], labels[::stride])
            right.set(xlabel=f"{'xy'[across]} (mm)", ylabel="thickness (not to scale)")
    bar = figure.colorbar(painted, cax=figure.add_axes((0.915, 0.11, 0.013, 0.73)), label=scene.series.label)
    bar.ax.ticklabel_format(useOffset=False)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _from_above(axes: Any, surface: Any, colours: tuple[float, float]) -> Any:
    """Painted from the back forwards, so that each part hides what lies behind it."""
    surface = surface.triangulate()
    triangles = surface.regular_faces
    in_order = triangles[np.argsort(surface.points[triangles, 2].mean(axis=1), kind="stable")]
    width, height = np.ptp(surface.points[:, :2], axis=0)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal" if 1 / 6 < width / height < 6 else "auto")
    return _paint(axes, 1e3 * surface.points[:, :2], surface, in_order, colours)


def _paint(axes: Any, places: Any, surface: Any, triangles: Any, colours: tuple[float, float]) -> Any:
    axes.margins(0)
    style = {"shading": "gouraud", "cmap": "inferno", "vmin": colours[0], "vmax": colours[1]}
    return axes.tripcolor(*places.T, surface["shown"], triangles=triangles, **style)
