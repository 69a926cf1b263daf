"""Time steps, each two of FiPy's backward-Euler steps: Alexander's L-stable method of order two.

Its diagonal is γ = 1 − 1/√2. See Alexander, SIAM Journal on Numerical Analysis 14 (1977).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from thermosim.backends.fipy.readings import Readings
from thermosim.backends.fipy.sweeps import Instant, NotConvergedError, Storage, Sweeper
from thermosim.case.case import Case
from thermosim.case.instants import shortest_pulse
from thermosim.core import limits
from thermosim.core.arrays import Array
from thermosim.core.errors import SolveError
from thermosim.core.timeline import Timeline
from thermosim.solvers.energy import EnergyBalance

_GAMMA = 1 - math.sqrt(0.5)
# How far a chosen step may bend away from a straight line, as a fraction of the span of temperatures so far.
_BEND_FRACTION = 0.012
# The first step after a jump, as a fraction of the time to the next report.
_FIRST_FRACTION = 1 / 16
# Of that time again, where a peak may come soon after the jump.
_SOON_FRACTION = 1 / 64
_MOST_FAILURES = 30


class Run:
    """A solution on one grid: the state at each reported time, the mean at each step, and the energies."""

    def __init__(self, sweeper: Sweeper, readings: Readings) -> None:
        self.readings = readings
        self.sweeper, volumes = sweeper, sweeper.volumes
        if sweeper.case.initial_temperature is None:
            self.start = _steady(sweeper)
        else:
            flows = np.zeros(len(sweeper.categories))
            self.start = Instant(0.0, np.zeros(volumes.size), np.zeros(volumes.count), flows)
        self.frames = [self.start.state]
        self.step_times: list[float] = []
        self.mean_rise: list[float] = []
        self._energies, self._peak_energy = np.zeros(len(sweeper.categories)), 0.0
        self._lowest, self._highest = math.inf, -math.inf
        # The readings after each step, the greatest of each with its state, and the range at the vertices.
        self.step_readings: list[Array] = []
        self.peaks: dict[str, tuple[float, float, Array]] = {}
        self.bounds: Array = np.zeros((0, 0))
        self._note(self.start)

    @property
    def span(self) -> float:
        """The largest temperature difference so far, in the body and what it exchanges heat with."""
        return self._highest - self._lowest

    @property
    def power(self) -> EnergyBalance:
        stored = float(self.last.rate @ self.sweeper.volumes.volume)
        return EnergyBalance(self.sweeper.categories, self.last.flows, stored)

    @property
    def energy(self) -> EnergyBalance:
        if self.last is self.start:
            return self.power
        enthalpy, volume = self.sweeper.conduction.enthalpy, self.sweeper.volumes.volume
        stored = (enthalpy(self.last.state) - enthalpy(self.start.state)) @ volume
        return EnergyBalance(self.sweeper.categories, self._energies, float(stored), self._peak_energy)

    def integrate(
        self,
        timeline: Timeline,
        plan: Sequence[float] | None,
        precision: float,
        progress: Callable[[float], None],
    ) -> None:
        """Step to each time of the plan, or choose the steps if there is none."""
        # The last instants since a load last turned a corner; reports are interpolated through them.
        recent: list[Instant] = []
        size, jump, settling, failures = math.inf, 0.0, 0.0, 0
        pulse = shortest_pulse(self.sweeper.case)
        while self.last.time < timeline.end:
            now = self.last.time
            if now in timeline.jumps and not failures:
                jump, settling = now, min(timeline.settling(now), pulse)
                settling *= _SOON_FRACTION if _may_peak_soon(self.sweeper.case, now) else 1
                size = _FIRST_FRACTION * settling
            goal = timeline.next_breakpoint(now)
            if len(recent) < 2:
                goal = min(goal, timeline.next_report(now))
            if plan is not None:
                goal = min(goal, plan[int(np.searchsorted(plan, now, side="right"))])
                size = (goal - now) / 2**failures
            end = goal if goal - now <= 1.1 * size else now + min(size, (goal - now) / 2)
            if end == now or failures > _MOST_FAILURES:
                raise self._stuck()
            try:
                middle, last = self._step(end, recent, precision)
            except NotConvergedError:
                size, failures = (end - now) / 2, failures + 1
                continue
            if plan is None and recent:
                # What goes wrong soon after a jump is in fast modes, which die out before the next report.
                excess = self._bend(middle, last) / max(settling / (end - jump), 1.0)
                if excess > 1.5:
                    size, failures = (end - now) / 2, failures + 1
                    continue
                size *= 2 if excess < 0.3 and end - now > size / 2 else 1
            failures, recent = 0, [*recent[-2:], last]
            for time in timeline.reports_within(now, end):
                self.frames.append(_interpolated(recent, time))
                self._see(time, self.frames[-1])
            self._energies += (end - now) * ((1 - _GAMMA) * middle.flows + _GAMMA * last.flows)
            self._peak_energy = float(np.abs(self._energies).max(initial=self._peak_energy))
            self._note(last)
            if len(recent) == 3:
                self._see_between(recent)
            if end == timeline.next_breakpoint(now):
                recent = [] if end in timeline.jumps else [last]
            progress(end / timeline.end)

    def _step(self, end: float, recent: Sequence[Instant], precision: float) -> tuple[Instant, Instant]:
        sweeper, start = self.sweeper, self.last
        size, enthalpy = end - start.time, sweeper.conduction.enthalpy(start.state)
        time = start.time + _GAMMA * size
        guess = self._guess(recent, time)
        middle = sweeper.converge(time, guess, Storage(enthalpy, _GAMMA * size), precision)
        storage = Storage(enthalpy + (1 - _GAMMA) * size * middle.rate, _GAMMA * size)
        return middle, sweeper.converge(end, self._guess([*recent[-2:], middle], end), storage, precision)

    def _guess(self, known: Sequence[Instant], time: float) -> Array:
        if len({instant.time for instant in known}) < max(len(known), 2):
            return known[-1].state if known else self.last.state
        latest, reference = known[-1].state, self.sweeper.reference
        reach = 0.2 * (reference + latest)
        return np.asarray(latest + (_interpolated(known, time) - latest).clip(-reach, reach))

    def _bend(self, middle: Instant, last: Instant) -> float:
        """The end's distance from the line through the start and the middle, over what is allowed."""
        start = self.last.state
        bend = np.abs(last.state - start - (middle.state - start) / _GAMMA).max()
        span = max(self._highest, last.state.max()) - min(self._lowest, last.state.min())
        # A body at rest has no span yet, and a ramp bends by a fixed fraction of the span that it makes.
        floor = 1e-3 if self.span else 1.0
        return float(bend / (_BEND_FRACTION * max(span, floor)))

    def _note(self, instant: Instant) -> None:
        sweeper, volumes = self.sweeper, self.sweeper.volumes
        self.last = instant
        self.step_readings.append(self._see(instant.time, instant.state))
        self.step_times.append(instant.time)
        self.mean_rise.append(float(np.average(instant.state[: volumes.count], weights=volumes.volume)))
        outside = [sink - sweeper.reference for sink in sweeper.case.sink_temperatures(instant.time)]
        self._lowest = min(self._lowest, float(instant.state.min()), *outside)
        self._highest = max(self._highest, float(instant.state.max()), *outside)
        limits.STEPS.check(len(self.step_times), "time: the run takes", "End it sooner")

    def _see(self, time: float, state: Array) -> Array:
        values, vertices = self.readings.watch(state)
        for name, value in values.items():
            if name not in self.peaks or (value, time) >= self.peaks[name][:2]:
                self.peaks[name] = value, time, state
        seen = [*self.bounds, vertices]
        self.bounds = np.array([np.min(seen, axis=0), np.max(seen, axis=0)])
        return np.array(list(values.values()))

    def _see_between(self, recent: Sequence[Instant]) -> None:
        """Where the parabola through a reading's last three values peaks among them."""
        first, middle, last = (instant.time for instant in recent)
        slopes = np.diff(self.step_readings[-3:], axis=0) / np.array([[middle - first], [last - middle]])
        for early, late in slopes.T.tolist():
            if early > late:
                time = (first + middle) / 2 + (last - first) / 2 * early / (early - late)
                if first < time < last:
                    self._see(time, _interpolated(recent, time))

    def _stuck(self) -> SolveError:
        temperature = self.sweeper.reference + self.last.state
        return SolveError(
            f"the fipy back end's time steps failed at t = {self.last.time:g} s, with the body between "
            f"{temperature.min():.4g} and {temperature.max():.4g} K. Check the power and the materials for "
            "a temperature that runs away."
        )


def _steady(sweeper: Sweeper) -> Instant:
    try:
        return sweeper.steady()
    except NotConvergedError:
        raise SolveError(
            "the fipy back end's sweeps did not converge. There may be no steady state: lower the power or "
            "add cooling, or add a [time] table to see where the temperature goes."
        ) from None


def _may_peak_soon(case: Case, jump: float) -> bool:
    """Whether the body may be warming and cooling at once. From rest, only unlike loads can do that."""
    initial = case.initial_temperature
    if jump > 0 or initial is None:
        return jump > 0
    pushes = [sink - initial for sink in case.sink_temperatures(math.nextafter(0.0, 1.0))]
    pushes += [source.power or source.flux or 0.0 for source in case.sources] + [1.0] * bool(case.light)
    return min(pushes, default=0.0) < 0 < max(pushes, default=0.0)


def _interpolated(known: Sequence[Instant], time: float) -> Array:
    """Lagrange's polynomial through the instants."""
    weights = [
        math.prod((time - other.time) / (one.time - other.time) for other in known if other is not one)
        for one in known
    ]
    return np.asarray(np.array(weights) @ np.array([instant.state for instant in known]))
