"""The plain record that a run's files and pictures are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from thermosim.backends.solution import Field, Solution
from thermosim.case.case import Case
from thermosim.core.arrays import Array
from thermosim.output.vtk_files import grid_of
from thermosim.results.cell_results import cell_fields
from thermosim.results.whole_body import WholeBody, whole_body

if TYPE_CHECKING:
    import pyvista


class Frames:
    """A field's frames, as VTK grids of the whole body."""

    def __init__(self, case: Case, field: Field) -> None:
        self._case, self._field = case, field

    @cached_property
    def body(self) -> WholeBody:
        return whole_body(self._case, self._field)

    def mesh(self, frame: int) -> "pyvista.UnstructuredGrid":
        grid = self._grid.copy()
        grid.point_data["temperature"] = self._field.temperature(frame)[self.body.origin]
        grid.point_data["heat_flux"] = self.body.vectors(self._field.heat_flux(frame)).astype("float32")
        grid.set_active_scalars("temperature")
        return grid

    @cached_property
    def _grid(self) -> "pyvista.UnstructuredGrid":
        return grid_of(self.body)


@dataclass(frozen=True)
class SolvedRun:
    """A case with its solution and its summary. A writer adds its own warnings to the summary."""

    case: Case
    solution: Solution
    summary: dict[str, Any]
    frames: Frames

    @property
    def times(self) -> Array | None:
        """The reported times [s], or None for a steady case."""
        return self.solution.times if self.case.time else None

    def mesh(self, frame: int) -> "pyvista.UnstructuredGrid":
        """A frame's grid, with a diode cell's fields too."""
        grid = self.frames.mesh(frame)
        for name, values in cell_fields(self.case, self.solution, frame).items():
            grid.point_data[name] = values[self.frames.body.origin]
        return grid
