"""Building the reduced model, running it, and enriching it until the full model agrees."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from thermosim.backends.solution import Progress
from thermosim.backends.weather import verification
from thermosim.backends.weather.full_model import FullModel, TimeSeries
from thermosim.backends.weather.reduced_model import ReducedModel
from thermosim.backends.weather.snapshots import take_snapshots
from thermosim.core.arrays import Array
from thermosim.core.limits import STEPS
from thermosim.model.model import Model
from thermosim.solvers.reduced.modal_system import ModalSystem
from thermosim.solvers.reduced.projection import NotReducibleError, Projection, greedy_basis

_MOST_ROUNDS = 4
_MOST_PIECES = 32
_DETAIL_A_ROUND = 1.3
# Fractions of the aim: for a snapshot's misfit in the basis, and for the change on halving the steps.
_BASIS_FRACTION, _TIME_FRACTION, _TRIAL_FRACTION = 0.15, 0.3, 0.5
_TRIAL_STEPS, _WORST_STEPS = 1500, 50
# The stretches are the hardest, but are not the whole run.
_SAFETY = 1.5


@dataclass(frozen=True)
class Reduction:
    """A reduced model's run. `errors` [K] are by reading, and `field_error` is the worst at any node."""

    series: TimeSeries
    errors: dict[str, float]
    field_error: float
    description: dict[str, Any]


def solve_reduced(
    full: FullModel, times: Array, start: Array, aim: float, allowed: float, progress: Progress
) -> Reduction:
    """The reduced run, enriched if it misses the full model by `aim` [K], and then until within `allowed`."""
    model, timeline = full.model, full.system.breakpoints
    assert timeline
    jumps, air = np.array(timeline.jumps), model.case.environment.conditions.air
    _check_reducible(model)
    progress("Building the reduced model", 0.0)
    snapshots = take_snapshots(model, times, start)
    base = snapshots.rises[0] if full.system.dirichlet else np.zeros(full.system.size)
    surveyed = verification.survey_steps(model.case, times)
    pieces, found, failure = 1, None, ""
    for round_ in range(_MOST_ROUNDS):
        detail = _DETAIL_A_ROUND**round_
        basis = greedy_basis(full.system, snapshots.rises - base, _BASIS_FRACTION * aim / detail**2)
        projection = Projection(full.system, snapshots, base, basis, times, air, aim, detail)
        system = ModalSystem(projection, aim, float(times[-1]))
        reduced, label = ReducedModel(system, times, jumps, pieces), f"Reduced model, {len(basis)} modes"
        try:
            # A trial from the hottest weather on is cheap, and may spare a whole round.
            hottest = int(np.searchsorted(times, snapshots.times[0]))
            first = min(hottest, max(len(times) - 1 - _TRIAL_STEPS, 0))
            last = min(first + _TRIAL_STEPS, len(times) - 1)
            rise = snapshots.rises[0] if first else start
            reduced, in_time = _finer(reduced, first, last, rise, _TRIAL_FRACTION * aim)
            series = reduced.time_series(full, snapshots, start, surveyed, partial(progress, label))
        except ArithmeticError as error:
            pieces, failure = min(4 * pieces, _most_pieces(times)), str(error)
            continue
        progress("Checking against the full model", 0.0)
        slowest = projection.slowest
        stretches = verification.hardest_stretches(series, timeline, slowest, round_)
        checks = [verification.compare(full, series, first, last, slowest) for first, last in stretches]
        states = np.array(list(reduced.kept.values()))
        rises, misfits = verification.survey(full.system, system, times[surveyed], states)
        least = max(float(misfits.max()), _SAFETY * in_time)
        lacking = verification.truncation_errors(projection, system, times, surveyed, rises)
        errors = {}
        for name, functional in full.functionals.items():
            read = functional.read
            missed = [abs(read(u + e) - read(u)) for u, e in zip(rises, lacking, strict=True)]
            missed += [check.readings[name] for check in checks]
            errors[name] = float(max(least, _SAFETY * max(missed)))
        largest = np.abs(lacking).max(axis=1)
        field_error = float(max(least, _SAFETY * max(largest.max(), *(check.field for check in checks))))
        description = {
            "modes": len(basis),
            "points": system.count,
            "substeps": reduced.pieces,
            "rounds": round_ + 1,
            "checked": [[float(times[check.first]), float(times[check.last])] for check in checks],
        }
        found = Reduction(series, errors, field_error, description)
        if max(field_error, *errors.values()) <= (allowed if round_ else aim):
            break
        worst = np.argsort(np.maximum(misfits, largest))[-len(misfits) // 3 :]
        snapshots = snapshots.extended(times[surveyed[worst]], (rises + lacking)[worst])
        for check in checks:
            snapshots = snapshots.extended(check.times, check.rises)
            rise = series.rise_at(check.first)
            reduced, _ = _finer(reduced, check.first, check.last, rise, _TIME_FRACTION * aim)
        pieces = reduced.pieces
    if found is None:
        raise NotReducibleError(failure)
    return found


def _check_reducible(model: Model) -> None:
    if len({beam.start for beam in model.case.beams}) > 1:
        raise NotReducibleError("the lens moves")
    for held in model.system.dirichlet:
        if not held.is_constant:
            raise NotReducibleError(f'the fixed temperature of "{held.category.boundary}" follows a schedule')


def _most_pieces(times: Array) -> int:
    return max(min(_MOST_PIECES, STEPS.value // len(times)), 1)


def _finer(
    reduced: ReducedModel, first: int, last: int, rise: Array, allowed: float
) -> tuple[ReducedModel, float]:
    """With its steps halved until that changes this stretch by no more than `allowed` [K], and the change."""
    system, start = reduced.system, reduced.system.project(rise)
    coarse, change = reduced.amplitudes(first, last, start), 0.0
    while 2 * reduced.pieces <= _most_pieces(reduced.times):
        finer = ReducedModel(system, reduced.times, reduced.jumps, 2 * reduced.pieces)
        fine = finer.amplitudes(first, last, start)
        worst = np.argsort(np.abs(fine - coarse) @ np.abs(system.shapes).max(axis=1))[-_WORST_STEPS:]
        change = float(np.abs((fine - coarse)[worst] @ system.shapes).max())
        if change <= allowed:
            break
        coarse, reduced = fine, finer
    return reduced, change
