"""What a transient does between its reported times: each functional's curve and peak, and the nodes' range.

Just after a jump no mesh and no time step resolves the response, and quadratic elements overshoot, so the
solution cannot be searched for a peak there. But by the maximum principle, the change since the jump is a
warming U(t) less a cooling D(t), and neither ever falls. So within a time τ the temperature cannot pass
the greater of its values at 0 and at τ by more than min(U(τ), D(τ)).
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from thermosim.core.arrays import Array, Mask
from thermosim.fem.functionals import Functional
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.newton import State
from thermosim.solvers.system import ODESystem
from thermosim.solvers.time.closed_form import Response
from thermosim.solvers.time.dirk import Step
from thermosim.solvers.time.peak import Curve, DenseOutput, Peak, sampler
from thermosim.solvers.tolerance import Tolerance

# Of the tolerance: a step's interpolation error at a peak, and the least peak that is worth resolving.
_INTERPOLATION_FRACTION, _NOTABLE_FRACTION = 0.08, 0.01
_STEP_SAMPLES = np.linspace(0, 1, 9)
# Samples of a closed form between two corners: evenly spaced, and for each tenfold time since the first.
_EVEN_SAMPLES, _SAMPLES_A_DECADE = 8, 8
_CURVE_SAMPLES, _RANGE_SAMPLES = 200, 60
_FIELDS_AT_ONCE = 64
# Of the tolerance: how high a peak may hide.
_HIDDEN_FRACTION = 0.08
_UNBOUNDED = 1e30
_SHORTENING = 4.0
# A span is never shorter than these fractions of the longest, and of the time of its jump.
_SHORTEST, _RESOLUTION = 1e-15, 1e-12
# Of the largest watts at a node: a smaller change is rounding.
_ROUNDING = 1e-10


class Span(NamedTuple):
    """A `length` [s] after a jump that is not searched. It `is_opposed` if loads went both up and down."""

    length: float
    is_opposed: bool


class Extremes:
    """The observer that keeps each functional's `peaks` and curve, and the `lowest` and `highest` rises.

    `ceilings` are the values that the functionals may have reached unseen. `spans` gives, for each jump, how
    long after it the solution is not searched.
    """

    def __init__(
        self,
        system: ODESystem,
        tolerance: Tolerance,
        factors: FactorCache,
        functionals: Mapping[str, Functional],
        start: State,
        spans: Mapping[float, float] | None = None,
        end: float | None = None,
    ) -> None:
        self._end = end or (system.breakpoints and system.breakpoints.end)
        self._system, self._tolerance, self._factors = system, tolerance, factors
        self.peaks = {name: Peak(functional) for name, functional in functionals.items()}
        self.lowest = self.highest = start.rise
        self.spans = dict(spans or {})
        self.hidden = np.zeros(len(self.peaks))
        self.ceilings = np.full(len(self.peaks), -math.inf)
        self._searched_from = start.time
        self._samples: list[Array] = []
        self._grid: tuple[Array, Mask] = np.zeros(0), np.zeros(0, dtype=bool)
        self.see(start.time, start.rise)

    def see(self, time: float, rise: Array) -> None:
        for peak in self.peaks.values():
            peak.see(time, rise)
        self._widen(rise)

    @property
    def tolerance(self) -> float:
        """For a peak. The default follows the range of temperatures over the whole run."""
        time = max(self.peaks.values(), key=lambda peak: peak.value).time
        return self._tolerance(time, np.r_[self.lowest.min(), self.highest.max()])

    @property
    def unseen(self) -> dict[str, float]:
        """How much higher [K] each peak may be, for the places where it could not be sought."""
        above = self.ceilings - [peak.value for peak in self.peaks.values()]
        return dict(zip(self.peaks, np.maximum(above, self.hidden).tolist(), strict=True))

    def curves(self, reference: float) -> dict[str, Curve]:
        times, *rises = np.concatenate(self._samples, axis=1)
        times, first = np.unique(times, return_index=True)
        by_name = zip(self.peaks, rises, strict=True)
        return {name: Curve(times, reference + own[first]) for name, own in by_name}

    def span_after(self, jump: State, before: State | None, longest: float) -> float:
        """How long after a jump no peak can hide. `before` is a state shortly before it."""
        rate = (jump.rise - before.rise) / (jump.time - before.time) if before else np.zeros(1)
        self.see(jump.time, jump.rise)
        levels = [peak.value for peak in self.peaks.values()]
        return self._span((jump.time, jump.rise), rate, levels, longest).length

    def step_error(self, step: Step, errors: Array) -> float:
        """How much [K] of a step's local `errors` could reach a peak."""
        if not self.is_searched(step):
            return 0.0
        reaching, ends = 0.0, np.maximum(step.stages[0].rise, step.last.rise)
        for peak in self.peaks.values():
            at_places = peak.functional.at_places
            headroom = (peak.value - at_places(ends)).clip(min=0)
            reaching = max(reaching, float((np.abs(at_places(errors)) - headroom).max()))
        return reaching

    def interpolation_excess(self, step: Step) -> float:
        """How far a peak in this step may be from what its dense output shows, over what is allowed."""
        if not self.is_searched(step):
            return 0.0
        tops, ceilings = self._bounds(step)
        known = np.maximum(tops, [peak.value for peak in self.peaks.values()])
        tolerance = max(self.tolerance, self._tolerance(step.last.time, step.last.rise))
        return float((ceilings - known).max(initial=0) / (_INTERPOLATION_FRACTION * tolerance))

    def is_searched(self, step: Step) -> bool:
        return not step.follows_jump and step.last.time > self._searched_from

    def __call__(self, step: Step, reports: dict[float, Array]) -> None:
        if step.follows_jump:
            self._searched_from = step.start + self.spans.get(step.start, 0.0) * (1 + 1e-9)
        self._samples.append(self.search_step(step, step.dense, self.peaks.values()))
        if self.is_searched(step):
            self.ceilings = np.maximum(self.ceilings, self._bounds(step)[1])
        if self.is_searched(step) or step.last.time == self._end:
            self._widen(step.last.rise, *(peak.rise for peak in self.peaks.values()))

    def search_step(self, step: Step, dense: DenseOutput, peaks: Collection[Peak]) -> Array:
        """Search the dense output of the step that was last followed. Returns the times and readings."""
        times = np.append(step.start + step.size * _STEP_SAMPLES[:-1], step.last.time)
        if self.is_searched(step):
            readings = [peak.search(dense, times, np.ones(len(times) - 1, dtype=bool)) for peak in peaks]
        else:
            if step.follows_jump:
                times = times[[0, -1]]
                for peak in peaks:
                    peak.pause(step.start, dense(step.start))
            readings = [sampler(peak.functional, dense)(times) for peak in peaks]
        if step.last.time == self._end:
            for peak in peaks:
                peak.see(step.last.time, dense(step.last.time))
        return np.array([times, *readings])

    def adopt(self, response: Response) -> float:
        """Search a whole run's closed form. Returns the least age [s] from which it has to be accurate."""
        timeline = self._system.breakpoints
        assert timeline
        dense, corners = response.dense, np.array([0.0, *timeline.breakpoints])
        self._widen_over(dense, corners)
        levels = [float(sampler(peak.functional, dense)(corners).max()) for peak in self.peaks.values()]
        # What follows a bend is smooth, and needs no samples much younger than the basis is good for.
        spans, youngest = np.full(len(corners), response.youngest / 16), response.youngest
        for jump in timeline.jumps:
            rise, lag = dense(jump), 1e-3 * response.youngest
            rate = (rise - dense(jump - lag)) / lag if jump else np.zeros(1)
            span = self._span((jump, rise), rate, levels, timeline.settling(jump))
            spans[np.searchsorted(corners, jump)] = span.length
            youngest = min(youngest, span.length) if span.is_opposed else youngest

        times = _closed_form_samples(corners, spans[:-1], timeline.reports)
        last_corner = np.searchsorted(corners, times, "right") - 1
        is_too_soon = np.isin(corners, timeline.jumps)[last_corner] & (times < (corners + spans)[last_corner])
        is_kept = ~is_too_soon | (times == corners[last_corner])
        self._grid = times[is_kept], ~is_too_soon[is_kept][:-1]
        self._samples.append(self.search_run(dense, self.peaks.values()))
        if not is_kept.all():
            drawn = times[~is_kept]
            readings = [sampler(peak.functional, dense)(drawn) for peak in self.peaks.values()]
            self._samples.append(np.array([drawn, *readings]))
        self._widen_over(dense, times[is_kept][:: 1 + is_kept.sum() // _RANGE_SAMPLES])
        self._widen(*(peak.rise for peak in self.peaks.values()))

        for peak in self.peaks.values():
            corner = float(corners[np.searchsorted(corners, peak.time, "right") - 1])
            if 0 < peak.time - corner < response.youngest:
                height = peak.value - peak.functional.read(dense(corner))
                if height > _NOTABLE_FRACTION * self.tolerance:
                    youngest = min(youngest, (peak.time - corner) / 4)
        return youngest

    def search_run(self, dense: DenseOutput, peaks: Collection[Peak]) -> Array:
        """Search a closed form where the adopted one was searched. Returns the times and readings."""
        times, is_searched = self._grid
        readings = [peak.search(dense, times, is_searched) for peak in peaks]
        for peak in peaks:
            peak.see(float(times[-1]), dense(times[-1]))
        return np.array([times, *readings])

    def snapshot(self) -> dict[str, Any]:
        # Joined, since a checkpoint stores each array as a file of its own.
        self._samples = [np.concatenate(self._samples, axis=1)] if self._samples else []
        return {
            "peaks": [peak.snapshot() for peak in self.peaks.values()],
            "range": [self.lowest, self.highest],
            "spans": list(self.spans.items()),
            "unseen": [self.hidden, self.ceilings],
            "searched_from": self._searched_from,
            "samples": list(self._samples),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        if "frames" in snapshot:
            self._restore_format_1(snapshot["frames"], snapshot["peak"])
            return
        for peak, saved in zip(self.peaks.values(), snapshot["peaks"], strict=True):
            peak.restore(saved)
        self.lowest, self.highest = snapshot["range"]
        self.hidden, self.ceilings = snapshot["unseen"]
        self.spans, self._samples = dict(snapshot["spans"]), snapshot["samples"]
        self._searched_from = snapshot["searched_from"]

    def _restore_format_1(self, frames: list[Array], peak: dict[str, Any]) -> None:
        """Such a checkpoint has only the rise at the reported times, and when the body was hottest."""
        assert self._system.breakpoints
        rises = dict(zip(self._system.breakpoints.reports, frames, strict=False))
        rises[peak["time"]] = peak["state"]
        for time, rise in rises.items():
            self.see(time, rise)
            readings = [own.functional.read(rise) for own in self.peaks.values()]
            self._samples.append(np.array([time, *readings])[:, None])

    def _span(self, jump: tuple[float, Array], rate: Array, levels: Sequence[float], longest: float) -> Span:
        """A time after a jump that hides no peak worth more than a small fraction of the tolerance.

        `jump` is its time and the rise then, and `rate` is ∂T/∂t just before it [K/s]. `levels` are values
        that the functionals are known to reach, below which nothing matters.
        """
        time, rise = jump
        tolerance = max(self.tolerance, self._tolerance(time, rise))
        warming, cooling = max(float(rate.max()), 0.0), max(-float(rate.min()), 0.0)
        changes = _load_changes(self._system, time, rise, longest)
        acts = changes.any(axis=(1, 2, 3))
        is_opposed, span = bool(acts.all()), longest
        shortest = max(_SHORTEST * longest, _RESOLUTION * time)
        while True:
            if is_opposed:
                up, down = self._responses(time, rise, changes[:, 0] + span / longest * changes[:, 1], span)
                tolerance = max(tolerance, self._tolerance(time, rise + up - down))
            else:
                # A change that nothing opposes needs no solve: only what went before can make a peak.
                up, down = np.outer(_UNBOUNDED * acts, np.ones(len(rise)))
            hidden = np.zeros(len(levels))
            for number, (peak, level) in enumerate(zip(self.peaks.values(), levels, strict=True)):
                at_places = peak.functional.at_places
                headroom = (level - at_places(rise)).clip(min=0)
                above_start = at_places(up) + warming * span - headroom
                above_end = at_places(down) + cooling * span
                hidden[number] = np.minimum(above_start, above_end).max(initial=0)
            excess = hidden.max() / (_HIDDEN_FRACTION * tolerance)
            if excess <= 1 or span <= shortest:
                self.spans[time], self.hidden = span, np.maximum(self.hidden, hidden)
                return Span(span, is_opposed)
            # A response seldom falls much faster than its span, so the spans in between are passed over.
            count = min(math.ceil(math.log(excess, _SHORTENING)), 3 if is_opposed else 1)
            span = max(span / _SHORTENING**count, shortest)

    def _responses(self, time: float, rise: Array, loads: Array, span: float) -> Array:
        """U and D at each unknown after `span`, each by one backward-Euler step."""
        system, factors = self._system, self._factors.near(time, rise, 1 / span)
        responses = loads[:, 1].copy()
        for response, (watts, held) in zip(responses, loads, strict=True):
            if held.any():
                stored = system.enthalpy(rise + held) - system.enthalpy(rise)
                watts = watts - stored / span - system.outflow(rise + held) + system.outflow(rise)
            response[system.free] = factors.solve(watts[system.free])
        return responses.clip(min=0)

    def _bounds(self, step: Step) -> tuple[Array, Array]:
        """The most that each reading shows in a step, and the most that it may be.

        The dense output leaves out the modes that a step damps, so it misses the step's own start. That
        gap measures its error, which fades through the step.
        """
        times = np.r_[step.start, step.start + step.size * (1e-6 + (1 - 1e-6) * _STEP_SAMPLES)]
        values = np.array([sampler(peak.functional, step.dense)(times) for peak in self.peaks.values()])
        gaps = np.abs(values[:, 1] - values[:, 0])
        return values.max(axis=1), (values + np.outer(gaps, np.r_[1, 1 - _STEP_SAMPLES])).max(axis=1)

    def _widen(self, *rises: Array) -> None:
        self.lowest = np.min([self.lowest, *rises], axis=0)
        self.highest = np.max([self.highest, *rises], axis=0)

    def _widen_over(self, dense: DenseOutput, times: Array) -> None:
        for batch in np.array_split(times, 1 + len(times) // _FIELDS_AT_ONCE):
            rises = dense.coefficients(batch) @ dense.basis
            self._widen(rises.min(axis=0), rises.max(axis=0))


def _closed_form_samples(corners: Array, youngest: Array, reports: tuple[float, ...]) -> Array:
    """Evenly spaced times, and more from the age `youngest` after each corner, where a response is quick."""
    starts, widths = corners[:-1, None], np.diff(corners)[:, None]
    decades = max(math.log10((widths[:, 0] / youngest).max()), 0.0)
    ages = youngest[:, None] * np.logspace(0, decades, 2 + int(_SAMPLES_A_DECADE * decades))
    even = starts + widths * np.arange(_EVEN_SAMPLES) / _EVEN_SAMPLES
    overall = np.linspace(0, corners[-1], _CURVE_SAMPLES)
    return np.unique(np.r_[corners, reports, overall, even.ravel(), (starts + ages)[ages < widths / 2]])


def _load_changes(system: ODESystem, time: float, rise: Array, span: float) -> Array:
    """(up or down, at the jump or over the span, watts or held kelvin, unknown): how the loads change."""
    after = math.nextafter(time, math.inf)
    instants = (time, after, time + span)
    watts = np.array([[system.rate(term, at, rise) for at in instants] for term in system.terms])
    held = np.array([rise, *(system.constrained(at, rise) for at in instants[1:])])
    changes = np.zeros((2, 2, 2, len(rise)))
    if system.terms and time == 0 and system.starts_uniform:
        watts[:, 0] = 0  # Before a uniform start, nothing acts.
    for term, own in zip(system.terms, watts, strict=True):
        for when, change in enumerate(np.diff(own, axis=0)):
            is_down = (change.sum() < 0) != term.category.is_deduction
            if np.abs(change).max() > _ROUNDING * np.abs(own).max():
                changes[int(is_down), when, 0] += -change if is_down else change
    for up, down in changes[:, :, 0].swapaxes(0, 1):
        if up.any() and down.any():
            # Where they overlap, as when a spot moves a little, only their difference acts.
            up[:], down[:] = (up - down).clip(min=0), (down - up).clip(min=0)
    steps = np.diff(held, axis=0)
    changes[:, :, 1] = steps.clip(min=0), (-steps).clip(min=0)
    return changes
