"""`solve`, from a case through one of the back ends, and the `Result` that it returns."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from thermosim.backends.fem.adaptive_solve import checked_model, solve_native
from thermosim.backends.fem.checkpoint import Checkpoints
from thermosim.backends.fem.mesher import first_mesher
from thermosim.backends.solution import Progress, Solution
from thermosim.case.case import Case
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, located, suggest
from thermosim.output.solved_run import Frames, SolvedRun
from thermosim.output.unfinished import checkpoints_in
from thermosim.results.summary import summarise
from thermosim.results.warnings import warnings_before_solving

if TYPE_CHECKING:
    import pyvista

BACKENDS = ("native", "fipy")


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
        """The body at `times[index]`: `temperature` and `heat_flux` on its points, `part` on its elements.

        A run through weather keeps only the times in `summary["weather"]["fields"]`, and counts those.
        """
        count = len(self._solution.frame_times)
        if not -count <= index < count:
            raise IndexError(f"index = {index} is beyond this result's {count} fields. Use 0 to {count - 1}.")
        return self._run.mesh(range(count)[index])

    @explains_types
    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write what `thermosim run` writes, and return the files' paths."""
        from thermosim.output.run_files import write_results

        return [Path(folder, file) for file in write_results(self._run, Path(folder))]

    @property
    def _run(self) -> SolvedRun:
        return SolvedRun(self.case, self._solution, self.summary, self._frames)


@explains_types
def solve(
    case: Case,
    *,
    backend: str = "native",
    progress: Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = True,
) -> Result:
    """Solve a case to its tolerance.

    `backend` is "native", for finite elements, or "fipy", for a second opinion from finite volumes.
    `progress` is called now and then with what the solver is doing and the fraction of that which is done.
    `checkpoint` is the folder that the result will be saved in. A long native transient keeps its state
    there, and with `resume` it goes on from what an interrupted run of the same case left.
    Raises InputError for a fault in the case, and SolveError if no answer could be reached.
    """
    checkpoints = checkpoints_in(Path(checkpoint), case, resume) if checkpoint and case.time else None
    solver = _solver(case, backend, checkpoints)
    # The dense products are small, and threads slow them down.
    with threadpool_limits(1), located(case.origin):
        started = time.perf_counter()
        solution = solver(case, progress or (lambda label, fraction: None))
        seconds = time.perf_counter() - started
    result = Result(case, solution, seconds)
    if checkpoints:
        result.summary["warnings"] += checkpoints.warnings
        result.summary["resumed_at"] = checkpoints.resumed_at
    return result


def inspect(case: Case) -> tuple[int, list[str]]:
    """The first mesh's unknowns, and the warnings that need no solve. Raises what only a mesh can show."""
    with located(case.origin):
        model = checked_model(case, first_mesher(case).mesh)
    return model.space.size, warnings_before_solving(model)


def _solver(
    case: Case, backend: str, checkpoints: Checkpoints | None
) -> Callable[[Case, Progress], Solution]:
    name = str(backend).casefold()
    if name not in BACKENDS:
        raise InputError(f'backend "{backend}" is unknown. {suggest(name, BACKENDS)}')
    if name == "fipy":
        from thermosim.backends.fipy.richardson import solve_fipy

        return solve_fipy
    if case.weather:
        from thermosim.backends.weather.weather_run import solve_weather

        return solve_weather
    return partial(solve_native, checkpoints=checkpoints)
