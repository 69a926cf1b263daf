"""A case run over the times of a measured history, with some keys changed."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermosim.api import solve
from thermosim.backends.solution import Progress
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.studies.executors.local import run_locally, usable_cores
from thermosim.studies.jobs import Answer, Job, Outcome, remade
from thermosim.studies.measurements import History
from thermosim.studies.scale import Scale

_MOST_READINGS = 2000
_WORTH_A_PROCESS_SECONDS = 0.3
# Shares of the case's tolerance. A fit averages noise away, so it is worth more accuracy where that is cheap.
_QUICK_FRACTION = 0.2
_CHEAP_ACCURACY_FRACTION = 0.1


def on_case_clock(case: Case, history: History, start: float | None) -> History:
    """The readings to fit, with their times counted from the case's start."""
    warnings, first = list(history.warnings), float(history.times[0])
    if start is None and first > max(case.time.end if case.time else 0.0, history.times[-1] - first):
        start = first
        warnings.append(f"The case is taken to begin at the first reading, {first:g} s. Say with --start.")
    history = replace(history, times=history.times - (start or 0.0)).between(0.0, None)
    history.require(2)
    if (stride := math.ceil(len(history.times) / _MOST_READINGS)) > 1:
        warnings.append(f"Only one reading in {stride} is fitted, of {len(history.times):,}.")
        history = history.only(slice(None, None, stride))
    # A reading an instant after a jump would call for a very fine mesh, and no sensor follows it.
    timed = remade(case.bundle, {"time.end": float(history.times[-1]), "time.report": [0.0]})
    assert timed.time
    jumps = np.array(timeline_of(timed, timed.time).jumps)
    since = history.times - jumps[np.searchsorted(jumps, history.times, side="right") - 1]
    steps = np.diff(np.unique(history.times))
    following = steps[np.searchsorted(np.unique(history.times), history.times).clip(max=len(steps) - 1)]
    return replace(history.only((since == 0) | (since > 0.1 * following)), warnings=tuple(warnings))


@dataclass(frozen=True)
class _Follow:
    probe: str
    times: Array

    def __call__(self, case: Case) -> Answer:
        result = solve(case)
        assert result.times is not None
        return {
            "readings": np.interp(self.times, result.times, result.probes[self.probe]).tolist(),
            "error": (result.summary["error_estimate"] or {}).get(self.probe, result.summary["tolerance"]),
            "warnings": result.summary["warnings"],
        }


class Replay:
    """Positions are on `scales`. The quick model keeps to the first mesh, so it is nearly smooth."""

    def __init__(
        self,
        case: Case,
        scales: list[Scale],
        probe: str,
        history: History,
        workers: int | None,
        progress: Progress | None,
    ) -> None:
        if workers is not None and not workers >= 1:
            raise InputError("workers must be 1 or more.")
        self.scales, self._case, self._progress = scales, case, progress
        self._workers, self._question = workers or usable_cores(), _Follow(probe, history.times)
        self._timing = {
            "time.end": float(history.times[-1]),
            "time.report": np.unique(history.times).tolist(),
        }
        span = float(np.ptp(np.append(history.temperatures, case.environment.temperature)))
        tolerance = case.accuracy.tolerance_for(max(span, 1.0))
        is_cheap = len(case.axes) < 3 and case.accuracy.tolerance is None
        self._accurate = {"accuracy.tolerance": _CHEAP_ACCURACY_FRACTION * tolerance} if is_cheap else {}
        self._quick = {"accuracy.estimate": False, "accuracy.tolerance": _QUICK_FRACTION * tolerance}
        self.resolution = 0.2 * _QUICK_FRACTION * tolerance
        if "weather" in case.bundle.tables:
            # A tighter tolerance would turn away the reduced model, and the full one is far slower.
            self._accurate, self._quick = {}, {"accuracy.estimate": False}
            self.resolution /= _QUICK_FRACTION
        self._solves, self._is_slow = 0, False

    def first(self) -> Array:
        """The quick model at the start, where a failure is the user's to see."""
        started = time.perf_counter()
        answer = self._answer(np.zeros(len(self.scales)), self._quick)
        self._is_slow = time.perf_counter() - started > _WORTH_A_PROCESS_SECONDS
        return np.array(answer["readings"])

    def quick(self, positions: Sequence[Array]) -> list[Array | None]:
        outcomes = self._run(positions, self._quick)
        return [np.array(outcome.answer["readings"]) if outcome.answer else None for outcome in outcomes]

    def accurate(self, position: Array) -> tuple[Array, float, list[str]]:
        """The readings, their error and the run's warnings."""
        answer = self._answer(position, self._accurate)
        return np.array(answer["readings"]), answer["error"], answer["warnings"]

    def towards(self, valid: Array, goal: Array) -> Array:
        return np.array(
            [
                b
                if a == b
                else scale.position(scale.towards(self._case, self.value(scale, a), scale.value(b)))
                for scale, a, b in zip(self.scales, valid, goal, strict=True)
            ]
        )

    @staticmethod
    def value(scale: Scale, position: float) -> float:
        """Rounded, so that a position at the end of a key's range does not fall just outside it."""
        value = scale.value(position)
        return 0.0 if abs(value) < 1e-9 * scale.linear_size else float(f"{value:.12g}")

    def _answer(self, position: Array, accuracy: dict[str, float]) -> Answer:
        (outcome,) = self._run([position], accuracy)
        outcome.raise_error()
        assert outcome.answer
        return outcome.answer

    def _run(self, positions: Sequence[Array], accuracy: dict[str, float]) -> list[Outcome]:
        jobs = []
        for position in positions:
            values = {s.key: self.value(s, at) for s, at in zip(self.scales, position, strict=True)}
            settings = {key.name: key.setting(value) for key, value in values.items()}
            jobs.append(Job(self._case.bundle, settings | self._timing | accuracy, {}, self._question))
        if self._progress:
            shown = ", ".join(key.text(value) for key, value in values.items())
            self._progress(
                f"Solve {self._solves + 1}: {shown}", self._solves / (self._solves + 8 * len(values))
            )
        self._solves += len(jobs)
        if self._is_slow and min(len(jobs), self._workers) > 1:
            return [
                outcome for _, outcome in sorted(run_locally(jobs, self._workers), key=lambda pair: pair[0])
            ]
        return [job.run() for job in jobs]
