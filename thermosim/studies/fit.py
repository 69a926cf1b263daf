"""Adjusting a case's keys to a measured temperature history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from thermosim.backends.solution import Progress
from thermosim.case.case import Case
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.studies.least_squares import LINEAR_STEP, LOOSE, Descent, Slopes
from thermosim.studies.limit import require_probe
from thermosim.studies.measurements import Data, History, read_history, read_time
from thermosim.studies.replay import Replay, on_case_clock
from thermosim.studies.residuals import effective_noise, outlier_warnings, pattern, rms
from thermosim.studies.scale import read_wanted, scale_of
from thermosim.studies.study_folder import PathLike, Study, as_case, case_study, open_folder, write_study

_MOST_CORRECTIONS = 4
_NOT_PHYSICS = ("accuracy.", "time.end", "time.report")
# A standard error on a key's scale, which is about its relative error.
_NOTABLE = 0.1
_CORRELATED, _INSEPARABLE = 0.95, 0.9995


@dataclass(frozen=True)
class _Fitted:
    position: Array
    readings: Array
    slopes: Slopes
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
    wanted = [read_wanted(case, text) for text in ([vary] if isinstance(vary, str) else vary)]
    names = [each.key.name for each in wanted]
    if not names or len(set(names)) < len(names) or any(name.startswith(_NOT_PHYSICS) for name in names):
        raise InputError("--vary must name each key once, and none that only steers the solver. Change it.")
    first, last = read_time("--start", start), read_time("--end", end)
    history = read_history(data, column, unit, time_column, time_unit, probe).between(first, last)
    history.require(len(names) + 2)
    history = on_case_clock(case, history, first)
    history.require(len(names) + 2)
    folder = open_folder(out, "fit", [*history.files, *case.bundle.files.values()])
    replay = Replay(case, [scale_of(case, each) for each in wanted], probe, history, workers, progress)
    fitted = _search(replay, history.temperatures)
    residuals = history.temperatures - fitted.readings
    errors, correlation = _errors(fitted, residuals)
    is_open = np.linalg.norm(fitted.slopes.open_directions, axis=0) > 0.05
    parameters = {}
    for scale, position, error, unknown in zip(replay.scales, fitted.position, errors, is_open, strict=True):
        value = replay.value(scale, position)
        stderr = max(scale.slope(value) * error, (abs(value) or scale.slope(value)) if unknown else 0)
        is_determined = bool(not unknown and error < LOOSE)
        parameters[scale.key.name] = {"value": value, "stderr": float(stderr), "determined": is_determined}
    warnings = [
        *history.warnings,
        *_of_keys(names, fitted.slopes, errors, correlation),
        *_of_bounds(replay, fitted.position),
        *_of_residuals(history, residuals, fitted.model_error),
        *fitted.warnings,
    ]
    options = {"data": history.inputs, "probe": probe, "start": first, "end": last}
    options |= {"vary": {each.key.name: each.inputs for each in wanted}}
    study: Study = case_study("fit", case, [each.key for each in wanted], options) | {
        "parameters": parameters,
        "correlation": correlation.tolist(),
        "points": len(residuals),
        "rms_error": rms(residuals),
        "warnings": warnings,
    }
    lines = [
        f"{w.key.name} = {w.key.text(p['value'], p['stderr'])}"
        for w, p in zip(wanted, parameters.values(), strict=True)
    ]
    plots = {"fit.png": partial(_draw, study["title"], lines, history, fitted.readings)}
    return write_study(folder, study, residual_rows(history, fitted.readings), plots)


def residual_rows(history: History, model: Array) -> list[dict[str, object]]:
    columns = np.column_stack([history.times, history.temperatures, model, history.temperatures - model])
    headings = ("time (s)", "measured (K)", "fitted (K)", "residual (K)")
    return [dict(zip(headings, row, strict=True)) for row in columns.tolist()]


def _draw(title: str, lines: list[str], history: History, model: Array) -> Any:
    from thermosim.studies.fit_plots import draw_fit

    return draw_fit(title, lines, history, history, model)


def _search(replay: Replay, measured: Array) -> _Fitted:
    """Descend on the quick model, then correct that by its difference from the accurate one."""
    count = len(replay.scales)
    descent = Descent(replay.quick, replay.towards, replay.first(), count, replay.resolution)
    offset: Array = np.zeros_like(measured)
    for _ in range(_MOST_CORRECTIONS):
        has_converged = descent.run(measured - offset)
        readings, error, warnings = replay.accurate(descent.position)
        offset, step = readings - descent.readings, descent.step(measured - readings)
        fitted = _Fitted(descent.position, readings, descent.slopes, descent.far_changes, error, warnings)
        change = descent.slopes.matrix @ step
        if np.abs(step).max() < 2 * LINEAR_STEP:
            return replace(fitted, position=descent.position + step, readings=readings + change)
        if not has_converged or np.linalg.norm(change) < 0.3 * rms(measured - readings):
            break
    else:
        has_converged = rms(change) < error
    failure = "The fit did not settle, so its values are not the best. Start nearer, with KEY=START."
    return fitted if has_converged else replace(fitted, warnings=[failure, *warnings])


def _errors(fitted: _Fitted, residuals: Array) -> tuple[Array, Array]:
    """Standard errors on the keys' scales, and the correlation of the keys."""
    inverse = fitted.slopes.inverse()
    # A key with no effect here may have one at other values that fit as well. The rest allow for that.
    widened = fitted.slopes.matrix.copy()
    for key, far_change in fitted.far_changes.items():
        if not widened[:, key].any():
            widened[:, key] = far_change
    reach = np.linalg.norm([inverse, Slopes(widened).inverse()], axis=2).max(axis=0)
    scatter = effective_noise(residuals, len(inverse)) * reach
    # The solver's error does not average out. Its estimate is a bound, so half stands for one deviation.
    change = fitted.readings - fitted.readings[0]
    shapes = np.column_stack([np.ones_like(change), change / (np.abs(change).max() or 1)])
    numerical = fitted.model_error / 2 * np.abs(inverse @ shapes).max(axis=1)
    _, strengths, directions = fitted.slopes.decomposed()
    weighted = directions.T / strengths.clip(min=1e-6)
    weighted /= np.linalg.norm(weighted, axis=1, keepdims=True)
    return np.hypot(scatter, numerical), (weighted @ weighted.T).clip(-1, 1)


def _of_keys(names: list[str], slopes: Slopes, errors: Array, correlation: Array) -> Iterator[str]:
    remedy = "Fix one of them in the case, or fit a history that separates them."
    told = set()
    for number in np.flatnonzero(~slopes.matrix.any(axis=0)).tolist():
        told.add(number)
        yield (
            f"{names[number]} has no effect on the probe near this value, so the data do not determine it. "
            "Fix it in the case, and fit the others again."
        )
    is_open = np.linalg.norm(slopes.open_directions, axis=0) > 0.05
    if group := sorted(set(np.flatnonzero(is_open).tolist()) - told):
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


def _of_bounds(replay: Replay, position: Array) -> Iterator[str]:
    for scale, nudge in zip(replay.scales, 1e-4 * np.eye(len(position)), strict=True):
        moves = (replay.towards(position, position + side * nudge) - position for side in (-1, 1))
        if any(np.abs(move).max() < 1e-5 for move in moves):
            yield f"{scale.key.name} is at the end of its range. The data may want more: check the case."


def _of_residuals(history: History, residuals: Array, model_error: float) -> Iterator[str]:
    if size := pattern(history.times, history.temperatures, residuals, model_error):
        yield (
            f"The model does not describe the data: the residuals have a pattern of {size:.2g} K rms beyond "
            "their noise, so the values may be off by more than their errors. Check the case's initial and "
            "air temperatures, its schedule against --start, and the data's units."
        )
    else:
        yield from outlier_warnings(history.times, history.temperatures, residuals)
