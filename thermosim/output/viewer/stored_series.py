"""A run's series of fields, read back from its folder."""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyvista

from thermosim.core.arrays import Array, last_argmax
from thermosim.core.errors import InputError, suggest, visible
from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.wording import duration
from thermosim.output.stored_results import RECORD, STUDY, read_json, reading

_INDEX = "field.pvd"
# Each field's label, and what to take from its SI values.
_FIELDS = {
    "temperature": ("temperature (°C)", ZERO_CELSIUS),
    "heat_flux": ("heat flux (W/m²)", 0.0),
    "current_density": ("current density (A/m²)", 0.0),
    "voltage": ("voltage (V)", 0.0),
}
_FRAMES_FOR_A_RANGE = 12


class Series:
    """A run's frames. `focus` (corner, xyz) is the hottest cell's box, and `hottest` the first to show."""

    def __init__(self, folder: Path, field: str) -> None:
        self.times, self._files = _read_index(folder)
        self._field = field.strip().casefold().replace("-", "_").replace(" ", "_")
        self.frame = lru_cache(4)(self._read_frame)
        last = self.frame(len(self.times) - 1)
        self.label = _FIELDS[self._field][0]
        self._range: tuple[float, float] | None = None
        if self._files[0].parents[1] == folder and (folder / RECORD).is_file():
            record = read_json(folder / RECORD)
            with reading(folder / RECORD):
                self.title = visible(str(record["title"]))
                self.focus = np.reshape(record["focus"], (2, 3)).astype(float)
                self.across = "xy".index(record["section"]["axis"])
                tops = np.reshape(record["frames"]["highest"], len(self.times))
                self.hottest = min(max(last_argmax(tops), 1), len(tops) - 1)
                if self._field == "temperature":
                    self._range = record["lowest"] - ZERO_CELSIUS, float(tops.max()) - ZERO_CELSIUS
        else:
            own = last.points[last["owner"] == last["owner"][last["temperature"].argmax()]]
            self.title, self.focus = folder.resolve().name, np.array([own.min(axis=0), own.max(axis=0)])
            self.across, self.hottest = 0, len(self.times) - 1

    def when(self, frame: int) -> str:
        return "" if self.times.tolist() == [0.0] else f"t = {duration(self.times[frame])}"

    def nearest(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())

    def spaced(self, most: int) -> list[int]:
        return list(np.unique(np.linspace(0, len(self.times) - 1, most).round().astype(int)).tolist())

    def colour_range(self, frame: int | None = None) -> tuple[float, float]:
        """The range of one frame, or of the run. A uniform field gets one colour, not its rounding errors."""
        if frame is None and self._range:
            low, high = self._range
        else:
            frames = [self.hottest, *self.spaced(_FRAMES_FOR_A_RANGE)] if frame is None else [frame]
            ends = np.array([self.frame(number).get_data_range("shown") for number in frames])
            low, high = float(ends.min()), float(ends.max())
        margin = max(0.0, 0.005 - (high - low) / 2)
        return low - margin, high + margin

    def _read_frame(self, number: int) -> Any:
        """A frame's grid, with the field as `shown` and the part as `owner`, on its points."""
        path = self._files[number]
        with pyvista.vtk_verbosity("off"), warnings.catch_warnings(action="ignore"):
            grid: Any = pyvista.read(path, force_ext=".vtu") if path.is_file() else None
        if not grid or not grid.n_cells or not {"part", "temperature"} <= set(grid.array_names):
            raise InputError(f"{path} is missing or damaged. Run the case again.")
        known = [name for name in _FIELDS if name in grid.point_data]
        if self._field not in known:
            raise InputError(f'the run has no field "{self._field}". {suggest(self._field, known)}')
        values, owner = np.asarray(grid[self._field], dtype=float), np.zeros(grid.n_points, dtype=int)
        owner[grid.cell_connectivity] = np.repeat(grid["part"], np.diff(grid.GetCells().GetOffsetsArray()))
        grid.point_data["owner"] = owner
        _, zero = _FIELDS[self._field]
        grid.point_data["shown"] = np.linalg.norm(values, axis=1) if values.ndim > 1 else values - zero
        return grid


def _read_index(folder: Path) -> tuple[Array, list[Path]]:
    """The frames' times and files. An interrupted run's series will do if there is no other."""
    path = next((path for path in (folder / _INDEX, folder / "unfinished" / _INDEX) if path.is_file()), None)
    if path is None:
        if (folder / STUDY).is_file():
            raise InputError(f"{folder} holds a study, which keeps no fields. Run one point, and view that.")
        raise InputError(f"{folder} has no {_INDEX}. Name the folder that `thermosim run` wrote.")
    with reading(path):
        try:
            entries = [entry.attrib for entry in ElementTree.parse(path).iter("DataSet")]
        except ElementTree.ParseError as error:
            raise ValueError(error) from None
        times = np.array([float(entry["timestep"]) for entry in entries])
        if not len(times) or not np.isfinite(times).all():
            raise ValueError("it lists no times")
        return times, [path.parent / "field" / Path(entry["file"]).name for entry in entries]
