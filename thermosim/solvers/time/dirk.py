"""The diagonally implicit Runge–Kutta (DIRK) integrator, and its step controller.

Stage i of a step h from uₙ solves H(Uᵢ) = H(uₙ) + h·Σⱼ aᵢⱼ·F(tₙ + cⱼh, Uⱼ), and the last stage is the result.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.timeline import Timeline
from thermosim.solvers.linear.factorisation import DivergedError, FactorCache
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.system import ODESystem
from thermosim.solvers.time.peak import DenseOutput
from thermosim.solvers.time.tableau import DIAGONAL, ESDIRK4, ORDER, SDIRK4, ButcherTableau
from thermosim.solvers.tolerance import Tolerance

# Step sizes are powers of one of these, times one unit, so that few matrices are ever factorised.
_BASE, _CHEAP_BASE = 4.0, 2.0
_GROWTH = 4.0
# A report between the ends of a step is less accurate than the step's own estimate says.
_INTERPOLATED_FACTOR = 0.3
_STRETCH = 1.15
_SHORTEST_FRACTION = 1e-13
_MOST_FAILURES, _MOST_TRIES_FOR_A_PEAK = 20, 8
_MOST_LANDINGS = 2
# Of a step: a peak this near its end is interpolated well enough.
_NEAR = 0.03
# How far [K] a predictor may fall below anything seen; it must stay above absolute zero.
_LARGEST_DROP = 10.0


@dataclass(frozen=True)
class Step:
    """An accepted or a trial step. Stage 0 is its start."""

    tableau: ButcherTableau
    stages: tuple[State, ...]

    @property
    def start(self) -> float:
        return self.stages[0].time

    @property
    def last(self) -> State:
        return self.stages[-1]

    @property
    def size(self) -> float:
        return self.last.time - self.start

    @property
    def follows_jump(self) -> bool:
        return self.tableau is SDIRK4

    @property
    def energies(self) -> Array:
        """The joules that entered in each category."""
        flows = np.array([stage.flows for stage in self.stages])
        return np.asarray(self.size * self.tableau.weights @ flows)

    @cached_property
    def dense(self) -> DenseOutput:
        tableau, start, size = self.tableau, self.start, self.size
        rises = np.array([stage.rise for stage in self.stages])
        return DenseOutput(rises, lambda times: tableau.interpolation((times - start) / size))

    def rise_at(self, time: float) -> Array:
        return self.last.rise if time == self.last.time else self.dense(time)


class Observer(Protocol):
    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        """Sees each accepted step, with the rise at the reported times within it."""


class PeakObserver(Protocol):
    """An observer that needs steps short enough to show each peak."""

    def span_after(self, jump: State, before: State | None, longest: float) -> float:
        """How long [s] after a jump no peak can hide. `before` is a state shortly before it."""

    def step_error(self, step: Step, errors: Array) -> float:
        """How much [K] of a step's local `errors` could reach a peak."""

    def interpolation_excess(self, step: Step) -> float:
        """How far a peak in this step may be from what its dense output shows, over what is allowed."""


@dataclass
class StepController:
    """What one step leaves for the next: a state shortly before its end, a size, and the last jump."""

    before: State | None = None
    size: float = 0.0
    jump: float = 0.0

    def snapshot(self) -> dict[str, Any]:
        return {"before": self.before and self.before.snapshot(), "size": self.size, "jump": self.jump}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.before = snapshot["before"] and State.restored(snapshot["before"])
        self.size, self.jump = snapshot["size"], snapshot["jump"]


class DirkIntegrator:
    """Steps through a system. Its stages are solved to `stage_fraction` of the tolerance."""

    def __init__(
        self,
        system: ODESystem,
        tolerance: Tolerance,
        factors: FactorCache,
        stage_fraction: float,
        conserving: bool = True,
    ) -> None:
        self._system, self._tolerance, self._factors = system, tolerance, factors
        self.newton = Newton(system, tolerance, factors, stage_fraction, conserving)

    def integrate(
        self,
        state: State,
        timeline: Timeline,
        observers: Sequence[Observer],
        controller: StepController,
        step_fraction: float,
        peaks: PeakObserver,
    ) -> None:
        """To the end, by steps whose local error is within `step_fraction` of the tolerance.

        `peaks` must be among the observers.
        """
        unit, base, failures = timeline.reports[1], _CHEAP_BASE if self._factors.is_cheap else _BASE, 0

        def rounded_down(size: float) -> float:
            return unit * math.pow(base, math.floor(math.log(size / unit, base) + 1e-9))

        while state.time < timeline.end:
            if state.time in timeline.jumps and not failures:
                longest = timeline.settling(state.time)
                span = peaks.span_after(state, controller.before, longest)
                controller.before, controller.jump = None, state.time
                controller.size = rounded_down(min(longest / _GROWTH**2, span))
            settling = timeline.settling(controller.jump)
            landing = timeline.next_breakpoint(state.time)
            is_near = landing - state.time <= _STRETCH * controller.size
            end = landing if is_near else state.time + controller.size
            taken = end - state.time
            if (taken < _SHORTEST_FRACTION * end and end != landing) or failures > _MOST_FAILURES:
                raise self._stuck(state)
            # Errors made soon after a jump are in fast modes, which die out before the next report.
            allowance = step_fraction * max(settling / (end - controller.jump), 1.0) ** 2
            if timeline.next_report(state.time) < end:
                allowance *= _INTERPOLATED_FACTOR
            try:
                step = self.step(state, end, controller.before)
                errors, tolerance = self.local_error(step), self._tolerance(end, step.last.rise)
                at_peaks = peaks.step_error(step, errors) / (step_fraction * tolerance)
                excess = max(errors.max() / (allowance * tolerance), at_peaks)
                if excess <= 1 and failures < _MOST_TRIES_FOR_A_PEAK:
                    # Damped modes show only in a step as short as they are, so this error has no high order.
                    excess = max(excess, min(peaks.interpolation_excess(step) ** 2, _GROWTH**ORDER))
            except DivergedError:
                excess = _GROWTH**ORDER / 2
            fitting = rounded_down(taken * max(excess, 1e-9) ** (-1 / ORDER))
            if excess > 1:
                controller.size, failures = min(fitting, rounded_down(taken / 1.3)), failures + 1
                continue
            controller.size, failures = min(max(fitting, controller.size), _GROWTH * controller.size), 0
            state = _accept(step, timeline, observers, controller)

    def integrate_through(
        self,
        state: State,
        timeline: Timeline,
        observers: Sequence[Observer],
        controller: StepController,
        ends: Sequence[float],
    ) -> None:
        """By steps to each of `ends`, which are halved wherever Newton's method needs it."""
        for target in ends:
            end, failures = target, 0
            while state.time < target:
                try:
                    step = self.step(state, end, None if state.time in timeline.jumps else controller.before)
                except DivergedError:
                    end, failures = (state.time + end) / 2, failures + 1
                    if failures > _MOST_FAILURES:
                        raise self._stuck(state) from None
                    continue
                state, end = _accept(step, timeline, observers, controller), target

    def step(self, start: State, end: float, before: State | None) -> Step:
        """`before` is a state shortly before the start, or None just after a jump."""

        def predict(stages: list[State], time: float) -> Array:
            return _predictor([before, *stages] if before else stages[1:] or stages, time)

        return self._solve_stages(ESDIRK4 if before else SDIRK4, start, end, predict)

    def repeat(self, start: State, step: Step, guesses: Sequence[Array]) -> Step:
        """Another system's step in this one, from a guess at each of its stages."""
        return self._solve_stages(step.tableau, start, step.last.time, lambda stages, _: guesses[len(stages)])

    def local_error(self, step: Step) -> Array:
        """The embedded estimate [K], filtered by the iteration matrix so that damped modes do not count."""
        rates = np.array([stage.rate[self._system.free] for stage in step.stages])
        heat = step.size * (step.tableau.weights - step.tableau.embedded) @ rates
        errors = np.zeros(self._system.size)
        if not heat.any():
            return errors
        shift = 1 / (DIAGONAL * step.size)
        factors = self._factors.near(step.last.time, step.last.rise, shift)
        errors[self._system.free] = np.abs(factors.solve(shift * heat))
        return errors

    def _solve_stages(
        self,
        tableau: ButcherTableau,
        start: State,
        end: float,
        predict: Callable[[list[State], float], Array],
    ) -> Step:
        size, enthalpy, stages = end - start.time, self._system.enthalpy(start.rise), [start]
        for row, abscissa in zip(tableau.rows, tableau.abscissae[1:], strict=True):
            time = (1 - abscissa) * start.time + abscissa * end
            known = enthalpy + size * (np.array(row) @ np.array([stage.rate for stage in stages]))
            stages.append(self.newton.solve(float(time), predict(stages, time), 1 / (DIAGONAL * size), known))
        return Step(tableau, tuple(stages))

    def _stuck(self, state: State) -> SolveError:
        hottest = self._system.reference + state.rise.max()
        return SolveError(
            f"time stepping failed at t = {state.time:g} s, with the hottest point at {hottest:.4g} K. "
            "Check the power and the materials for a temperature that runs away, or loosen "
            "accuracy.tolerance."
        )


def halved_ends(times: Sequence[float], timeline: Timeline, peaks: Collection[float]) -> Iterator[float]:
    """The ends of steps half as long, with more wherever halving alone would gain too little.

    An interpolated report's error depends on where in the step it falls, so it may not shrink at all. Among
    many the worst still does, so only lone ones are landed on, and so are the times of `peaks`. After a kink
    in a load the order drops.
    """
    breakpoints = set(timeline.breakpoints)
    for start, end in pairwise(times):
        size, reports = end - start, timeline.reports_within(start, end)
        landings = [time for time in reports if start + 1e-6 * size < time < end - 1e-6 * size]
        if len(landings) > _MOST_LANDINGS:
            landings = landings[:1] if start in breakpoints else []
        for peak in peaks:
            is_apart = all(abs(peak - time) > _NEAR * size for time in (start, *landings, end))
            if start < peak < end and is_apart:
                landings.append(peak)
        fractions = (1 / 8, 1 / 4, 1 / 2) if reports and start in breakpoints else (1 / 2,)
        cuts = [start + fraction * size for fraction in fractions]
        cuts = [cut for cut in cuts if all(abs(cut - time) > 0.2 * (cut - start) for time in landings)]
        yield from sorted([*landings, *cuts, end])


def _accept(
    step: Step, timeline: Timeline, observers: Sequence[Observer], controller: StepController
) -> State:
    controller.before = step.stages[-3]
    reports = {time: step.rise_at(time) for time in timeline.reports_within(step.start, step.last.time)}
    for observe in observers:
        observe(step, reports)
    return step.last


def _predictor(known: list[State], time: float) -> Array:
    """On the line through the two nearest states, unless that leads far beyond them."""
    near, *others = sorted(known, key=lambda state: abs(state.time - time))
    if not others or abs(time - near.time) > 3 * abs(others[0].time - near.time):
        return near.rise
    far = others[0]
    guess = near.rise + (far.rise - near.rise) * ((time - near.time) / (far.time - near.time))
    return np.asarray(guess).clip(min=min(near.rise.min(), far.rise.min()) - _LARGEST_DROP)
