"""`fit`: estimation of a case's keys from a measured temperature history, with standard errors."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from thermosim.api.solving import solve
from thermosim.backends.solution import Progress
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.studies.executors.local import run_locally, usable_cores
from thermosim.studies.jobs import Answer, Job, Outcome, case_with
from thermosim.studies.keys import require_probe
from thermosim.studies.least_squares import LINEAR_STEP, LOOSE, GaussNewton, Jacobian
from thermosim.studies.measurements import Data, History, read_history, read_time
from thermosim.studies.residuals import (
    effective_noise,
    outlier_warnings,
    residual_rows,
    rms,
    systematic_misfit,
)
from thermosim.studies.scale import Scale, read_parameter, scale_of
from thermosim.studies.study_folder import PathLike, Study, as_case, case_study, open_folder, write_study

_MOST_CORRECTIONS = 4
_NOT_PHYSICS = ("accuracy.", "time.end", "time.report")
# A standard error on a key's scale, which is about its relative error.
_NOTABLE = 0.1
_CORRELATED, _INSEPARABLE = 0.95, 0.9995

_MOST_READINGS = 2000
_WORTH_A_PROCESS_SECONDS = 0.3
# Of the case's tolerance. A fit averages noise away, so it is worth more accuracy where that is cheap.
_QUICK_FRACTION = 0.2
_CHEAP_ACCURACY_FRACTION = 0.1


@dataclass(frozen=True)
class _Fitted:
    position: Array
    readings: Array
    jacobian: Jacobian
    far_changes: dict[int, Array]
    model_error: float
    warnings: list[str]


@explains_types
def fit(
    case: Case | PathLike,
    data: Data,
    probe: str,
    vary: str | Sequence[str],
    *,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Adjust keys until a probe follows a measured history. Returns the contents of study.json.

    `data` is a logger's file, or (seconds, kelvin). Each of `vary` is "KEY", "KEY=START" or "KEY=LOW:HIGH".
    `start` is the time in the data at which the case begins, and `end` that of the last reading to use.
    """
    case = as_case(case)
    require_probe(case, probe)
    varied = [read_parameter(case, text) for text in ([vary] if isinstance(vary, str) else vary)]
    names = [each.key.name for each in varied]
    if not names or len(set(names)) < len(names) or any(name.startswith(_NOT_PHYSICS) for name in names):
        raise InputError("--vary must name each key once, and none that only steers the solver. Change it.")
    first, last = read_time("--start", start), read_time("--end", end)
    history = read_history(data, column, unit, time_column, time_unit, probe).between(first, last)
    history.require(len(names) + 2)
    history = _on_case_clock(case, history, first)
    history.require(len(names) + 2)
    folder = open_folder(out, "fit", [*history.files, *case.bundle.files.values()])
    model = ForwardModel(case, [scale_of(case, each) for each in varied], probe, history, workers, progress)
    fitted = _minimise(model, history.temperatures)
    residuals = history.temperatures - fitted.readings
    errors, correlation = _errors(fitted, residuals)
    is_open = np.linalg.norm(fitted.jacobian.null_directions, axis=0) > 0.05
    parameters = {}
    for scale, position, error, unknown in zip(model.scales, fitted.position, errors, is_open, strict=True):
        value = model.value(scale, position)
        least = (abs(value) or scale.derivative(value)) if unknown else 0
        stderr = max(scale.derivative(value) * error, least)
        is_determined = bool(not unknown and error < LOOSE)
        parameters[scale.key.name] = {"value": value, "stderr": float(stderr), "determined": is_determined}
    warnings = [
        *history.warnings,
        *_identifiability_warnings(names, fitted.jacobian, errors, correlation),
        *_bound_warnings(model, fitted.position),
        *_residual_warnings(history, residuals, fitted.model_error),
        *fitted.warnings,
    ]
    options = {"data": history.inputs, "probe": probe, "start": first, "end": last}
    options |= {"vary": {each.key.name: each.inputs for each in varied}}
    study: Study = case_study("fit", case, [each.key for each in varied], options) | {
        "parameters": parameters,
        "correlation": correlation.tolist(),
        "points": len(residuals),
        "rms_error": rms(residuals),
        "warnings": warnings,
    }
    lines = [
        f"{w.key.name} = {w.key.text(p['value'], p['stderr'])}"
        for w, p in zip(varied, parameters.values(), strict=True)
    ]
    plots = {"fit.png": partial(_draw, study["title"], lines, history, fitted.readings)}
    return write_study(folder, study, residual_rows(history, fitted.readings), plots)


def _draw(title: str, lines: list[str], history: History, model: Array) -> Any:
    from thermosim.studies.study_plots import draw_fit

    return draw_fit(title, lines, history, history, model)


def _on_case_clock(case: Case, history: History, start: float | None) -> History:
    """The readings to fit, with their times counted from the case's start."""
    warnings, first = list(history.warnings), float(history.times[0])
    if start is None and first > max(case.time.end if case.time else 0.0, history.times[-1] - first):
        start = first
        warnings.append(f"The case is taken to begin at the first reading, {first:g} s. Say with --start.")
    history = replace(history, times=history.times - (start or 0.0)).between(0.0, None)
    history.require(2)
    stride = math.ceil(len(history.times) / _MOST_READINGS)
    if stride > 1:
        warnings.append(f"Only one reading in {stride} is fitted, of {len(history.times):,}.")
        history = history.only(slice(None, None, stride))
    # A reading an instant after a jump would call for a very fine mesh, and no sensor follows it.
    timed = case_with(case.bundle, {"time.end": float(history.times[-1]), "time.report": [0.0]})
    assert timed.time
    jumps = np.array(timeline_of(timed, timed.time).jumps)
    since = history.times - jumps[np.searchsorted(jumps, history.times, side="right") - 1]
    distinct = np.unique(history.times)
    steps = np.diff(distinct)
    following = steps[np.searchsorted(distinct, history.times).clip(max=len(steps) - 1)]
    return replace(history.only((since == 0) | (since > 0.1 * following)), warnings=tuple(warnings))


@dataclass(frozen=True)
class _ProbeHistory:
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


class ForwardModel:
    """The probe's readings at the measured times, as a function of the keys' positions on `scales`.

    The quick model keeps to the first mesh, so it is nearly smooth. The accurate one refines as a run does.
    """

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
        self._workers, self._question = workers or usable_cores(), _ProbeHistory(probe, history.times)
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
        """The position nearest to `goal` that the case accepts."""
        reached = np.array(goal)
        for key, scale in enumerate(self.scales):
            if valid[key] != goal[key]:
                value = scale.towards(self._case, self.value(scale, valid[key]), scale.value(goal[key]))
                reached[key] = scale.position(value)
        return reached

    @staticmethod
    def value(scale: Scale, position: float) -> float:
        """The SI value, rounded so that the end of a key's range does not fall just outside it."""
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
            fraction = self._solves / (self._solves + 8 * len(values))
            self._progress(f"Solve {self._solves + 1}: {shown}", fraction)
        self._solves += len(jobs)
        if self._is_slow and min(len(jobs), self._workers) > 1:
            outcomes = dict(run_locally(jobs, self._workers))
            return [outcomes[number] for number in range(len(jobs))]
        return [job.run() for job in jobs]


def _minimise(model: ForwardModel, measured: Array) -> _Fitted:
    """Defect correction: minimise with the quick model, offset by its difference from the accurate one."""
    count = len(model.scales)
    solver = GaussNewton(model.quick, model.towards, model.first(), count, model.resolution)
    offset: Array = np.zeros_like(measured)
    for _ in range(_MOST_CORRECTIONS):
        has_converged = solver.run(measured - offset)
        readings, error, warnings = model.accurate(solver.position)
        offset, step = readings - solver.readings, solver.step(measured - readings)
        fitted = _Fitted(solver.position, readings, solver.jacobian, solver.far_changes, error, warnings)
        change = solver.jacobian.matrix @ step
        if np.abs(step).max() < 2 * LINEAR_STEP:
            return replace(fitted, position=solver.position + step, readings=readings + change)
        if not has_converged or np.linalg.norm(change) < 0.3 * rms(measured - readings):
            break
    else:
        has_converged = rms(change) < error
    failure = "The fit did not settle, so its values are not the best. Start nearer, with KEY=START."
    return fitted if has_converged else replace(fitted, warnings=[failure, *warnings])


def _errors(fitted: _Fitted, residuals: Array) -> tuple[Array, Array]:
    """Standard errors on the keys' scales, and the correlation of the keys."""
    inverse = fitted.jacobian.inverse()
    # A key with no effect here may have one at other values that fit as well. The rest allow for that.
    widened = fitted.jacobian.matrix.copy()
    for key, far_change in fitted.far_changes.items():
        if not widened[:, key].any():
            widened[:, key] = far_change
    reach = np.linalg.norm([inverse, Jacobian(widened).inverse()], axis=2).max(axis=0)
    scatter = effective_noise(residuals, len(inverse)) * reach
    # The solver's error does not average out. Its estimate is a bound, so half stands for one deviation.
    change = fitted.readings - fitted.readings[0]
    shapes = np.column_stack([np.ones_like(change), change / (np.abs(change).max() or 1)])
    numerical = fitted.model_error / 2 * np.abs(inverse @ shapes).max(axis=1)
    _, singular_values, directions = fitted.jacobian.svd()
    weighted = directions.T / singular_values.clip(min=1e-6)
    weighted /= np.linalg.norm(weighted, axis=1, keepdims=True)
    return np.hypot(scatter, numerical), (weighted @ weighted.T).clip(-1, 1)


def _identifiability_warnings(
    names: list[str], jacobian: Jacobian, errors: Array, correlation: Array
) -> Iterator[str]:
    remedy = "Fix one of them in the case, or fit a history that separates them."
    told = set()
    for number in np.flatnonzero(~jacobian.matrix.any(axis=0)).tolist():
        told.add(number)
        yield (
            f"{names[number]} has no effect on the probe near this value, so the data do not determine it. "
            "Fix it in the case, and fit the others again."
        )
    is_open = np.linalg.norm(jacobian.null_directions, axis=0) > 0.05
    group = sorted(set(np.flatnonzero(is_open).tolist()) - told)
    if group:
        told.update(group)
        yield (
            f"{' and '.join(names[n] for n in group)} cannot be told apart: the data fix only a combination "
            f"of them, and other values fit as well as these. {remedy}"
        )
    for a, b in combinations(sorted(set(range(len(names))) - told), 2):
        strength = abs(correlation[a, b])
        if strength > _INSEPARABLE or (strength > _CORRELATED and max(errors[a], errors[b]) > _NOTABLE):
            told.update((a, b))
            pair = f"{names[a]} and {names[b]}"
            yield f"{pair} can hardly be told apart: their correlation is {correlation[a, b]:.4f}. {remedy}"
    for number, name in enumerate(names):
        if number not in told and errors[number] >= LOOSE:
            yield f"The data barely determine {name}: its standard error is only a rough guide."


def _bound_warnings(model: ForwardModel, position: Array) -> Iterator[str]:
    for scale, nudge in zip(model.scales, 1e-4 * np.eye(len(position)), strict=True):
        moves = (model.towards(position, position + side * nudge) - position for side in (-1, 1))
        if any(np.abs(move).max() < 1e-5 for move in moves):
            yield f"{scale.key.name} is at the end of its range. The data may want more: check the case."


def _residual_warnings(history: History, residuals: Array, model_error: float) -> Iterator[str]:
    size = systematic_misfit(history.times, history.temperatures, residuals, model_error)
    if size:
        yield (
            f"The model does not describe the data: the residuals have a pattern of {size:.2g} K rms beyond "
            "their noise, so the values may be off by more than their errors. Check the case's initial and "
            "air temperatures, its schedule against --start, and the data's units."
        )
    else:
        yield from outlier_warnings(history.times, history.temperatures, residuals)
