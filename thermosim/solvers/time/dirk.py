"""Choosing time steps."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from thermosim.core.errors import SolveError
from thermosim.core.timeline import Timeline
from thermosim.solvers.newton import DivergedError, Newton, State
from thermosim.solvers.time.extremes import Extremes
from thermosim.solvers.time.step import Step, local_error, take_step
from thermosim.solvers.time.tableau import ORDER

# Step sizes are powers of this, times one unit, so that few matrices are ever factorised.
_RUNG, _CHEAP_RUNG = 4.0, 2.0
_GROWTH = 4.0
# A report between the ends of a step is less accurate than the step's own estimate says.
_INTERPOLATED_FRACTION = 0.3
_STRETCH = 1.15
_SHORTEST_FRACTION = 1e-13
_MOST_FAILURES, _MOST_TRIES_FOR_A_PEAK = 20, 8
_MOST_LANDINGS = 2
# Of a step: a peak this near its end is interpolated well enough.
_NEAR = 0.03


@dataclass
class StepController:
    """What one step leaves for the next: a state shortly before its end, a size, and the last jump."""

    before: State | None = None
    size: float = 0.0
    jump: float = 0.0

    def snapshot(self) -> dict[str, Any]:
        return {"before": self.before and vars(self.before), "size": self.size, "jump": self.jump}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.before = snapshot["before"] and State(**snapshot["before"])
        self.size, self.jump = snapshot["size"], snapshot["jump"]


def adaptive_steps(
    newton: Newton,
    state: State,
    timeline: Timeline,
    fraction: float,
    pace: StepController,
    extremes: Extremes,
) -> Iterator[Step]:
    """Steps whose local error is within `fraction` of the case's tolerance, and that hide no peak.

    `extremes` must follow each step before the next is asked for.
    """
    unit, rung, failures = timeline.reports[1], _CHEAP_RUNG if newton.store.is_cheap else _RUNG, 0

    def rung_below(size: float) -> float:
        return unit * math.pow(rung, math.floor(math.log(size / unit, rung) + 1e-9))

    while state.time < timeline.end:
        is_jump = state.time in timeline.jumps and not failures
        if is_jump:
            longest = timeline.settling(state.time)
            span = extremes.span_after(state, pace.before, longest)
            pace.before, pace.jump, pace.size = None, state.time, rung_below(min(longest / _GROWTH**2, span))
        settling = extremes.spans.get(pace.jump) or timeline.settling(pace.jump)
        stop = timeline.next_stop(state.time)
        end = stop if stop - state.time <= _STRETCH * pace.size else state.time + pace.size
        taken = end - state.time
        if (taken < _SHORTEST_FRACTION * end and end != stop) or failures > _MOST_FAILURES:
            raise _stuck(newton, state)
        try:
            step = take_step(newton, state, end, pace.before)
            # Errors made soon after a jump are in fast modes, which die out before anything is read.
            allowance = fraction * max(settling / (end - pace.jump), 1.0) ** 2
            if timeline.next_report(state.time) < end:
                allowance *= _INTERPOLATED_FRACTION
            excess = local_error(newton, step) / (allowance * newton.tolerance(end, step.last.rise))
            if excess <= 1 and failures < _MOST_TRIES_FOR_A_PEAK:
                # Damped modes show only in a step as short as they are, so this error has no high order.
                unseen = extremes.interpolation_excess(step)
                excess = max(excess, min(unseen**2, _GROWTH**ORDER))
        except DivergedError:
            excess = _GROWTH**ORDER / 2
        fitting = rung_below(taken * max(excess, 1e-9) ** (-1 / ORDER))
        if excess > 1:
            pace.size, failures = min(fitting, rung_below(taken / 1.3)), failures + 1
            continue
        pace.size, failures = min(max(fitting, pace.size), _GROWTH * pace.size), 0
        pace.before, state = step.stages[-3], step.last
        yield step


def given_steps(
    newton: Newton,
    state: State,
    timeline: Timeline,
    ends: Sequence[float],
    pace: StepController | None = None,
) -> Iterator[Step]:
    """Steps to each of `ends`, halved wherever Newton's method needs it."""
    pace = pace or StepController()
    for target in ends:
        end, failures = target, 0
        while state.time < target:
            try:
                step = take_step(newton, state, end, None if state.time in timeline.jumps else pace.before)
            except DivergedError:
                end, failures = (state.time + end) / 2, failures + 1
                if failures > _MOST_FAILURES:
                    raise _stuck(newton, state) from None
                continue
            pace.before, state, end = step.stages[-3], step.last, target
            yield step


def halved_ends(times: Sequence[float], timeline: Timeline, peaks: Collection[float]) -> Iterator[float]:
    """The ends of steps half as long, with more wherever halving alone would gain too little.

    An interpolated report's error depends on where in the step it falls, so it may not shrink at all. Among
    many the worst still does, so only lone ones are landed on, and so are the times of `peaks`. After a kink
    in a load the order drops.
    """
    stops = set(timeline.stops)
    for start, end in pairwise(times):
        size, reports = end - start, timeline.reports_within(start, end)
        inside = [time for time in reports if start + 1e-6 * size < time < end - 1e-6 * size]
        landings = inside if len(inside) <= _MOST_LANDINGS else inside[: start in stops]
        for peak in peaks:
            if start < peak < end and all(
                abs(peak - time) > _NEAR * size for time in (start, *landings, end)
            ):
                landings.append(peak)
        fractions = (1 / 8, 1 / 4, 1 / 2) if reports and start in stops else (1 / 2,)
        cuts = [start + fraction * size for fraction in fractions]
        cuts = [cut for cut in cuts if all(abs(cut - time) > 0.2 * (cut - start) for time in landings)]
        yield from sorted([*landings, *cuts, end])


def _stuck(newton: Newton, state: State) -> SolveError:
    hottest = newton.model.reference + state.rise.max()
    return SolveError(
        f"time stepping failed at t = {state.time:g} s, with the hottest point at {hottest:.4g} K. "
        "Check the power and the materials for a temperature that runs away, or loosen accuracy.tolerance."
    )
