"""From a case to its result, through one of the back ends."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from thermosim.backends.fem.adaptive_solve import checked_model, solve_native
from thermosim.backends.fem.checkpoint import Checkpoints
from thermosim.backends.fem.mesher import first_mesher
from thermosim.backends.solution import Progress, Solution
from thermosim.case.case import Case
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError, located, suggest
from thermosim.output.unfinished import checkpoints_in
from thermosim.results.result import Result
from thermosim.results.warnings import warnings_before_solving

BACKENDS = ("native", "fipy")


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
    `progress` is called now and then with what the solver is doing and the share of that which is done.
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
