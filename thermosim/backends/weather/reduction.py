"""Building the reduced model, running it, and enriching it until the full model agrees."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from thermosim.backends.solution import Progress
from thermosim.backends.weather.reduced_model import Marcher
from thermosim.backends.weather.snapshots import find_basis, take_snapshots
from thermosim.backends.weather.time_series import NotReducibleError, TimeSeries
from thermosim.backends.weather.verification import compare, hardest_stretches, survey, survey_steps
from thermosim.core.arrays import Array
from thermosim.core.limits import STEPS
from thermosim.core.schedule import ALWAYS
from thermosim.core.timeline import Timeline
from thermosim.model.model import Model
from thermosim.solvers.newton import Newton
from thermosim.solvers.reduced.modal_system import System
from thermosim.solvers.reduced.projection import Projection

_MOST_ROUNDS = 4
_MOST_PIECES = 32
_DETAIL_A_ROUND = 1.3
# Shares of the aim: for a snapshot's misfit in the basis, and for the change on halving the steps.
_BASIS_FRACTION, _TIME_FRACTION, _TRIAL_FRACTION = 0.15, 0.3, 0.5
_TRIAL_STEPS, _WORST_STEPS = 1500, 50
_SNAPSHOT_FRACTION = 0.05
# The stretches are the hardest, but are not the whole run.
_SAFETY = 1.5


@dataclass(frozen=True)
class Reduction:
    """`errors` [K] are by reading; `field_error` is the worst at any node."""

    trace: TimeSeries
    errors: dict[str, float]
    field_error: float
    description: dict[str, Any]


def reduce_and_march(
    newton: Newton,
    timeline: Timeline,
    times: Array,
    start: Array,
    aim: float,
    allowed: float,
    progress: Progress,
) -> Reduction:
    """Enriched unless it is within `aim` [K] of the full model, and again until it is within `allowed`."""
    model, jumps, stops = newton.model, np.array(timeline.jumps), np.array(timeline.stops)
    _check_reducible(model)
    progress("Building the reduced model", 0.0)
    rough = Newton(model, _SNAPSHOT_FRACTION, conserving=False)
    rough.span = newton.span
    snapshots = take_snapshots(rough, times, start, float(np.median(np.diff(times))))
    base = snapshots.rises[0] if model.fixed else np.zeros(model.space.size)
    surveyed = survey_steps(model.case, times)
    pieces, found, failure = 1, None, ""
    for round_ in range(_MOST_ROUNDS):
        detail = _DETAIL_A_ROUND**round_
        basis = find_basis(model, snapshots.rises, base, _BASIS_FRACTION * aim / detail**2)
        projection = Projection(model, snapshots, base, basis, times, aim, detail)
        system = System(projection, aim, float(times[-1]))
        marcher, label = Marcher(system, times, jumps, pieces), f"Reduced model, {len(basis)} modes"
        try:
            # A trial from the hottest weather on is cheap, and may spare a whole round.
            first = min(
                int(np.searchsorted(times, snapshots.times[0])), max(len(times) - 1 - _TRIAL_STEPS, 0)
            )
            last = min(first + _TRIAL_STEPS, len(times) - 1)
            rise = snapshots.rises[0] if first else start
            marcher, in_time = _finer(marcher, first, last, rise, _TRIAL_FRACTION * aim)
            trace = marcher.trace(model, snapshots, stops, start, surveyed, partial(progress, label))
        except ArithmeticError as error:
            pieces, failure = min(4 * pieces, _most_pieces(times)), str(error)
            continue
        progress("Checking against the full model", 0.0)
        slowest = projection.slowest
        checks = [
            compare(newton, timeline, trace, first, last, slowest)
            for first, last in hardest_stretches(trace, timeline, slowest, round_)
        ]
        rises, misfits = survey(model, system, times[surveyed], np.array(list(marcher.kept.values())))
        least = max(float(misfits.max()), _SAFETY * in_time)
        errors = {name: max(least, *(_SAFETY * c.readings[name] for c in checks)) for name in trace.readings}
        field_error = float(max(least, *(_SAFETY * check.field for check in checks)))
        description = {
            "modes": len(basis),
            "points": system.count,
            "substeps": marcher.pieces,
            "rounds": round_ + 1,
            "checked": [[float(times[check.first]), float(times[check.last])] for check in checks],
        }
        found = Reduction(trace, errors, field_error, description)
        if max(field_error, *errors.values()) <= (allowed if round_ else aim):
            break
        worst = np.argsort(misfits)[-len(misfits) // 3 :]
        snapshots = snapshots.extended(times[surveyed[worst]], rises[worst])
        for check in checks:
            snapshots = snapshots.extended(check.times, check.rises)
            marcher, _ = _finer(
                marcher, check.first, check.last, trace.rise_at(check.first), _TIME_FRACTION * aim
            )
        pieces = marcher.pieces
    if found is None:
        raise NotReducibleError(failure)
    return found


def _check_reducible(model: Model) -> None:
    if len({beam.start for beam in model.case.beams}) > 1:
        raise NotReducibleError("the lens moves")
    for fixed in model.fixed:
        if fixed.boundary.schedule != ALWAYS:
            raise NotReducibleError(f'the fixed temperature of "{fixed.boundary.name}" follows a schedule')


def _most_pieces(times: Array) -> int:
    return max(min(_MOST_PIECES, STEPS.value // len(times)), 1)


def _finer(marcher: Marcher, first: int, last: int, rise: Array, allowed: float) -> tuple[Marcher, float]:
    """With its steps halved until that changes this stretch by no more than `allowed` [K], and the change."""
    system, start = marcher.system, marcher.system.project(rise)
    coarse, change = marcher.amplitudes(first, last, start), 0.0
    while 2 * marcher.pieces <= _most_pieces(marcher.times):
        finer = Marcher(system, marcher.times, marcher.jumps, 2 * marcher.pieces)
        fine = finer.amplitudes(first, last, start)
        worst = np.argsort(np.abs(fine - coarse) @ np.abs(system.shapes).max(axis=1))[-_WORST_STEPS:]
        if (change := float(np.abs((fine - coarse)[worst] @ system.shapes).max())) <= allowed:
            break
        coarse, marcher = fine, finer
    return marcher, change
