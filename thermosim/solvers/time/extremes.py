"""What a transient does between its reported times: the readings' curves and peaks, and the nodes' range."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Mask
from thermosim.core.timeline import Timeline
from thermosim.model.model import Model
from thermosim.model.probes import Reader
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.time.closed_form import Response
from thermosim.solvers.time.monotonicity import Span, monotone_span
from thermosim.solvers.time.peak import HOTTEST, Curve, DenseOutput, Peak, hottest_reader, sampler
from thermosim.solvers.time.step import Step
from thermosim.solvers.time.tableau import SDIRK4

# Of the tolerance: a step's interpolation error at a peak, and the least peak that is worth resolving.
_INTERPOLATION_FRACTION, _NOTABLE_FRACTION = 0.08, 0.01
_STEP_SAMPLES = np.linspace(0, 1, 9)
# Samples of a closed form between two stops: evenly spaced, and for each tenfold time since the first.
_EVEN_SAMPLES, _SAMPLES_A_DECADE = 8, 8
_CURVE_SAMPLES, _RANGE_SAMPLES = 200, 60
_FIELDS_AT_ONCE = 64


def peak_readers(model: Model) -> dict[str, Reader]:
    return {**model.probes, HOTTEST: hottest_reader(model)}


class Extremes:
    """Follows a run, and keeps each reading's `peaks` and curve, and each node's `lowest` and `highest` rise.

    `ceilings` are the values that the readings may have reached unseen. `spans` gives, for each jump, how
    long after it the solution is not searched.
    """

    def __init__(
        self,
        newton: Newton,
        start: State,
        spans: Mapping[float, float] | None = None,
        readers: Mapping[str, Reader] | None = None,
    ) -> None:
        self._newton = newton
        self.peaks = {name: Peak(reader) for name, reader in (readers or peak_readers(newton.model)).items()}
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
        hottest = self.peaks[HOTTEST]
        return self._newton.tolerance(hottest.time, np.r_[self.lowest.min(), self.highest.max()])

    @property
    def unseen(self) -> dict[str, float]:
        """How much higher [K] each peak may be, for the places where it could not be sought."""
        above = self.ceilings - [peak.value for peak in self.peaks.values()]
        return dict(zip(self.peaks, np.maximum(above, self.hidden).tolist(), strict=True))

    def curves(self, reference: float) -> dict[str, Curve]:
        times, *rises = np.concatenate(self._samples, axis=1)
        times, first = np.unique(times, return_index=True)
        return {
            name: Curve(times, reference + own[first]) for name, own in zip(self.peaks, rises, strict=True)
        }

    def span_after(self, jump: State, before: State | None, longest: float) -> float:
        """How long after a jump no peak can hide. `before` is a state shortly before it."""
        rate = (jump.rise - before.rise) / (jump.time - before.time) if before else np.zeros(1)
        self.see(jump.time, jump.rise)
        levels = [peak.value for peak in self.peaks.values()]
        return self._span((jump.time, jump.rise), rate, levels, longest).length

    def interpolation_excess(self, step: Step) -> float:
        """How far a peak in this step may be from what its dense output shows, over what is allowed."""
        if not self.is_searched(step):
            return 0.0
        tops, ceilings = self._bounds(step)
        known = np.maximum(tops, [peak.value for peak in self.peaks.values()])
        tolerance = max(self.tolerance, self._newton.tolerance(step.last.time, step.last.rise))
        return float((ceilings - known).max(initial=0) / (_INTERPOLATION_FRACTION * tolerance))

    def is_searched(self, step: Step) -> bool:
        return step.method is not SDIRK4 and step.last.time > self._searched_from

    def follow(self, step: Step) -> None:
        if step.method is SDIRK4:
            self._searched_from = step.start + self.spans.get(step.start, 0.0) * (1 + 1e-9)
        self._samples.append(self.search_step(step, step.dense, self.peaks.values()))
        if self.is_searched(step):
            self.ceilings = np.maximum(self.ceilings, self._bounds(step)[1])
            self._widen(step.last.rise, *(peak.rise for peak in self.peaks.values()))

    def search_step(self, step: Step, dense: DenseOutput, peaks: Collection[Peak]) -> Array:
        """Search the dense output of the step that was last followed. Returns the times and readings."""
        times = np.append(step.start + step.size * _STEP_SAMPLES[:-1], step.last.time)
        if self.is_searched(step):
            everywhere = np.ones(len(times) - 1, dtype=bool)
            return np.array([times, *(peak.search(dense, times, everywhere) for peak in peaks)])
        if step.method is SDIRK4:
            times = times[[0, -1]]
            for peak in peaks:
                peak.pause(step.start, dense(step.start))
        return np.array([times, *(sampler(peak.reader, dense)(times) for peak in peaks)])

    def adopt(self, response: Response, timeline: Timeline) -> float:
        """Search a whole run's closed form. Returns the least age [s] from which it has to be accurate."""
        dense, stops = response.dense, np.array([0.0, *timeline.stops])
        self._widen_over(dense, stops)
        levels = [float(sampler(peak.reader, dense)(stops).max()) for peak in self.peaks.values()]
        # What follows a bend is smooth, and needs no samples much younger than the basis is good for.
        spans, youngest = np.full(len(stops), response.youngest / 16), response.youngest
        for jump in timeline.jumps:
            rise, lag = dense(jump), 1e-3 * response.youngest
            rate = (rise - dense(jump - lag)) / lag if jump else np.zeros(1)
            span = self._span((jump, rise), rate, levels, timeline.settling(jump))
            spans[np.searchsorted(stops, jump)] = span.length
            youngest = min(youngest, span.length) if span.is_opposed else youngest

        times = _closed_form_samples(stops, spans[:-1], timeline.reports)
        last_stop = np.searchsorted(stops, times, "right") - 1
        is_too_soon = np.isin(stops, timeline.jumps)[last_stop] & (times < (stops + spans)[last_stop])
        is_kept = ~is_too_soon | (times == stops[last_stop])
        self._grid = times[is_kept], ~is_too_soon[is_kept][:-1]
        self._samples.append(self.search_run(dense, self.peaks.values()))
        if not is_kept.all():
            drawn = times[~is_kept]
            readings = [sampler(peak.reader, dense)(drawn) for peak in self.peaks.values()]
            self._samples.append(np.array([drawn, *readings]))
        self._widen_over(dense, times[is_kept][:: 1 + is_kept.sum() // _RANGE_SAMPLES])
        self._widen(*(peak.rise for peak in self.peaks.values()))

        for peak in self.peaks.values():
            stop = float(stops[np.searchsorted(stops, peak.time, "right") - 1])
            is_young = 0 < peak.time - stop < response.youngest
            if is_young and peak.value - peak.reader.read(dense(stop)) > _NOTABLE_FRACTION * self.tolerance:
                youngest = min(youngest, (peak.time - stop) / 4)
        return youngest

    def adopt_states(self, rises: Mapping[float, Array]) -> None:
        """Take a stretch of which only the rises at some times are known."""
        for time, rise in rises.items():
            self.see(time, rise)
            readings = [peak.reader.read(rise) for peak in self.peaks.values()]
            self._samples.append(np.array([time, *readings])[:, None])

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
        for peak, saved in zip(self.peaks.values(), snapshot["peaks"], strict=True):
            peak.restore(saved)
        self.lowest, self.highest = snapshot["range"]
        self.hidden, self.ceilings = snapshot["unseen"]
        self.spans, self._samples = dict(snapshot["spans"]), snapshot["samples"]
        self._searched_from = snapshot["searched_from"]

    def _span(self, jump: tuple[float, Array], rate: Array, levels: list[float], longest: float) -> Span:
        tolerance = max(self.tolerance, self._newton.tolerance(*jump))
        readers = [peak.reader for peak in self.peaks.values()]
        span = monotone_span(
            self._newton, jump, rate, list(zip(readers, levels, strict=True)), longest, tolerance
        )
        self.spans[jump[0]], self.hidden = span.length, np.maximum(self.hidden, span.hidden)
        return span

    def _bounds(self, step: Step) -> tuple[Array, Array]:
        """The most that each reading shows in a step, and the most that it may be.

        The dense output leaves out the modes that a step damps, so it misses the step's own start. That
        gap measures its error, which fades through the step.
        """
        times = np.r_[step.start, step.start + step.size * (1e-6 + (1 - 1e-6) * _STEP_SAMPLES)]
        values = np.array([sampler(peak.reader, step.dense)(times) for peak in self.peaks.values()])
        gaps = np.abs(values[:, 1] - values[:, 0])
        return values.max(axis=1), (values + np.outer(gaps, np.r_[1, 1 - _STEP_SAMPLES])).max(axis=1)

    def _widen(self, *rises: Array) -> None:
        self.lowest = np.min([self.lowest, *rises], axis=0)
        self.highest = np.max([self.highest, *rises], axis=0)

    def _widen_over(self, dense: DenseOutput, times: Array) -> None:
        for batch in np.array_split(times, 1 + len(times) // _FIELDS_AT_ONCE):
            rises = dense.coefficients(batch) @ dense.basis
            self._widen(rises.min(axis=0), rises.max(axis=0))


def _closed_form_samples(stops: Array, youngest: Array, reports: tuple[float, ...]) -> Array:
    """Evenly spaced times, and more from the age `youngest` after each stop, where a response is quick."""
    starts, widths = stops[:-1, None], np.diff(stops)[:, None]
    decades = max(math.log10((widths[:, 0] / youngest).max()), 0.0)
    ages = youngest[:, None] * np.logspace(0, decades, 2 + int(_SAMPLES_A_DECADE * decades))
    even = starts + widths * np.arange(_EVEN_SAMPLES) / _EVEN_SAMPLES
    overall = np.linspace(0, stops[-1], _CURVE_SAMPLES)
    return np.unique(np.r_[stops, reports, overall, even.ravel(), (starts + ages)[ages < widths / 2]])
