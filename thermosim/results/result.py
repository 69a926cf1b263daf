"""A solved case, for Python users and for the command line."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.output.series import Frames
from thermosim.results.cells import cell_fields
from thermosim.results.summary import summarise

if TYPE_CHECKING:
    import pyvista


class Result:
    """What `solve` returns. All is in SI units and kelvin, for the whole body.

    Attributes:
        case: The case that was solved.
        summary: The contents of summary.json.
        times: The reported times, from 0 to the end. None for a steady case.
        probes: Each probe's temperature at those times. A steady case has one value.
    """

    def __init__(self, case: Case, solution: Solution, seconds: float) -> None:
        self.case = case
        self.summary: dict[str, Any] = summarise(case, solution, seconds)
        self.times: Array | None = solution.times if case.time else None
        self.probes: dict[str, Array] = dict(solution.probes)
        self._solution, self._frames = solution, Frames(case, solution.field)

    @explains_types
    def mesh(self, index: int = -1) -> "pyvista.UnstructuredGrid":
        """The body at `times[index]`: `temperature` and `heat_flux` on its points, `part` on its cells.

        A run through weather keeps only the times in `summary["weather"]["fields"]`, and counts those.
        """
        frame = range(len(self._solution.frame_times))[index]
        grid = self._frames.mesh(frame)
        for name, values in cell_fields(self.case, self._solution, frame).items():
            grid.point_data[name] = values[self._frames.body.origin]
        return grid

    @explains_types
    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write what `thermosim run` writes, and return the files' paths."""
        from thermosim.output.files import write_results

        return [Path(folder, file) for file in write_results(self, Path(folder))]
