"""What is drawn of a frame: the whole body, and a close-up in which the thin layers show."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.units import LENGTH, to_si
from thermosim.core.wording import length
from thermosim.output.report.charts import stretching
from thermosim.output.viewer.stored_series import Series

# The close-up's half-width in widths of the cell, and its height in its own widths.
_REACH, _HEIGHT = 1.7, 0.4
_LAYER_POWER = 0.2
# What is cut away lies towards the camera.
_NORMALS = {"x": (1.0, 0.0, 0.0), "y": (0.0, -1.0, 0.0), "z": (0.0, 0.0, 1.0)}


@dataclass(frozen=True)
class Plane:
    """A clipping plane. The body is cut away on the side that `normal` points to."""

    normal: Array
    origin: Array

    @property
    def axis(self) -> int:
        return int(np.abs(self.normal).argmax())

    @property
    def text(self) -> str:
        if np.abs(self.normal).max() < 1 - 1e-6:
            return "cut on a tilted plane"
        return f"cut at {'xyz'[self.axis]} = {round(1e3 * self.origin[self.axis], 4) + 0.0:.4g} mm"


class Scene:
    def __init__(self, series: Series) -> None:
        self.series = series
        grid = series.frame(series.hottest)
        self.bounds: Array = np.reshape(grid.bounds, (3, 2)).T
        middle, reach = series.focus.mean(axis=0), _REACH * np.ptp(series.focus[:, series.across])
        self.window = self.bounds.copy()
        self.window[:, :2] = np.clip([middle[:2] - reach, middle[:2] + reach], *self.bounds[:, :2])
        heights = [grid.points[grid["owner"] == number, 2] for number in np.unique(grid["owner"])]
        ends = [extreme(own) for own in heights for extreme in (np.min, np.max)]
        self.levels, places = stretching(np.array(ends), _LAYER_POWER)
        self.heights = (places - 1) * _HEIGHT * np.ptp(self.window, axis=0)[:2].max()
        self.apart, self.cropped = lru_cache(2)(self._apart), lru_cache(2)(self._cropped)

    def plane(self, text: str | None) -> Plane | None:
        """The plane written as "x", "y=2 mm" or "none". By default it passes through the hottest cell."""
        name, _, place = (piece.strip() for piece in (text or "yx"[self.series.across]).partition("="))
        name = name.casefold()
        if name == "none":
            return None
        if name not in _NORMALS:
            raise InputError(f'clip = {text} is not a plane. Write "x", "y", "z", "y=2 mm" or "none".')
        origin, axis = self.series.focus.mean(axis=0), "xyz".index(name)
        low, high = self.bounds[:, axis]
        if place:
            try:
                origin[axis] = to_si(place, LENGTH)
            except InputError as error:
                raise InputError(f"clip: {name} = {place} {error}") from None
            if not low <= origin[axis] <= high:
                span = f"{1e3 * low:.6g} to {1e3 * high:.6g} mm"
                raise InputError(f"clip = {text} misses the body. Choose {name} from {span}.")
            self._bring_into_window(origin, axis)
        return Plane(np.array(_NORMALS[name]), origin)

    @property
    def caption(self) -> str:
        return f"Close-up, {length(np.ptp(self.window, axis=0)[:2].max())} wide; layers stretched"

    def whole(self, frame: int, plane: Plane | None) -> Any:
        return skin(self._cut(self.apart(frame), plane))

    def close_up(self, frame: int, plane: Plane | None) -> Any:
        grid = self.cropped(frame)
        cut = self._cut(grid, plane)
        # A plane that has been dragged past the close-up would leave nothing to see there.
        surface = skin(cut if cut.n_cells else grid)
        surface.points[:, 2] = self.stretched(surface.points[:, 2])
        return surface

    def stretched(self, z: Array) -> Array:
        return np.asarray(np.interp(z, self.levels, self.heights))

    def inside(self, plane: Plane) -> Array:
        """The origin, moved off any face, where a cut would be ambiguous, and towards the body's middle."""
        step = 1e-5 * np.ptp(self.window, axis=0) * [1, 1, 0.01]
        return np.asarray(plane.origin + np.where(plane.origin > self.bounds.mean(axis=0), -step, step))

    def _bring_into_window(self, origin: Array, axis: int) -> None:
        low, high = self.window[:, axis]
        if not low <= origin[axis] <= high:
            centred = origin[axis] + np.array([-0.5, 0.5]) * (high - low)
            self.window[:, axis] = centred.clip(*self.bounds[:, axis])

    def _cut(self, grid: Any, plane: Plane | None) -> Any:
        return grid.clip(plane.normal, origin=self.inside(plane)) if plane and grid.n_cells else grid

    def _apart(self, frame: int) -> Any:
        """A frame with its parts nudged apart, since a cut merges points and would smear a contact's jump."""
        grid = self.series.frame(frame).copy()
        grid.points[:, :2] += 1e-10 * np.ptp(self.bounds, axis=0)[:2] * grid["owner"][:, None]
        for name in set(grid.point_data.keys()) - {"shown"}:
            grid.point_data.remove(name)
        return grid

    def _cropped(self, frame: int) -> Any:
        grid = self.apart(frame)
        for side, axis in np.argwhere(self.window != self.bounds):
            cut = self._cut(grid, Plane(np.eye(3)[axis] * (2 * side - 1), self.window[side]))
            grid = cut if cut.n_cells else grid
        return grid


def skin(grid: Any) -> Any:
    return grid.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")
