"""`tau`: the time constant of a measured cooling or warming curve, with no case."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares, minimize_scalar

from thermosim.core import units
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.units import Dimension
from thermosim.core.wording import celsius, duration
from thermosim.studies.keys import Key
from thermosim.studies.measurements import Data, History, read_history, read_time
from thermosim.studies.residuals import (
    effective_noise,
    noise_of,
    outlier_warnings,
    residual_rows,
    rms,
    systematic_misfit,
)
from thermosim.studies.study_folder import PathLike, Study, new_study, open_folder, write_study

_AREA = Dimension("an area", "m^2", "cm^2", needs_unit=True)
_CAPACITY = Dimension("a heat capacity", "J/K", "J/K", needs_unit=True)
_CAPACITY_PER_AREA = Dimension("a heat capacity per area", "J/m^2/K", "J/(cm^2*K)", needs_unit=True)
_LOOSE = 0.2
# A warming whose tau is this many times the length of the record is a straight line.
_STRAIGHT = 20.0

FEWEST_READINGS = 5
_LONGEST_TAU = 1000.0  # in lengths of the record
# Fractions of the fall: how far down a chord reaches, and how far down the cooling may start.
_CHORD_FALL, _KNEE_FALL = 0.5, 0.3


@dataclass(frozen=True)
class Exponential:
    """T(t) = ambient + rise · exp(−(t − start) / tau), in K and s. A warming has a negative rise."""

    start: float
    ambient: float
    rise: float
    tau: float
    ambient_stderr: float
    tau_stderr: float

    def __call__(self, times: Array) -> Array:
        return self.ambient + self.rise * np.exp(-(times - self.start) / self.tau)


@explains_types
def tau(
    data: Data,
    *,
    capacity: str | None = None,
    area: str | None = None,
    ambient: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    out: PathLike | None = None,
) -> Study:
    """Fit one exponential to the cooling in a record, or else its warming. Returns study.json's contents.

    `data` is a logger's file, or (seconds, kelvin). The start and end of the cooling, and the ambient,
    are found unless given. `capacity` is like "0.078 J/(cm^2*K)", or like "840 J/K" with an `area`.
    """
    whole, per_area = _capacities(capacity, area)
    level = None if ambient is None else _positive("--ambient", ambient, units.TEMPERATURE)
    first, last = read_time("--start", start), read_time("--end", end)
    record = read_history(data, column, unit, time_column, time_unit)
    chosen = record.between(first, last)
    chosen.require(FEWEST_READINGS)
    cooling, is_warming = find_decay(chosen, finds_start=first is None, finds_end=last is None)
    cooling.require(FEWEST_READINGS)
    # A heated body settles above the air, so an ambient that it has passed is not where it ends.
    is_heated = is_warming and level is not None and level < np.median(cooling.temperatures)
    final = None if is_heated else level
    curve = fit_exponential(cooling, final)
    fitted = curve(cooling.times)
    residuals = cooling.temperatures - fitted
    if is_warming and curve.tau > _STRAIGHT * np.ptp(cooling.times):
        raise InputError(
            f"{record.name} shows no cooling, and a warming that does not level off. Log for longer, or give "
            "the final temperature as --ambient."
        )
    if (-curve.rise if is_warming else curve.rise) <= max(rms(residuals), 1e-6):
        raise InputError(
            f"{record.name} shows no decay towards an ambient after {curve.start:g} s. "
            "Check --ambient and --start, or log faster if the change is a single step."
        )
    folder = open_folder(out, "tau", record.files)
    misfit = systematic_misfit(cooling.times, cooling.temperatures, residuals)
    warnings = [*record.warnings, *_warnings(cooling, curve, misfit, final)]
    if is_heated:
        warnings.append("The body warms past --ambient, so its final temperature was fitted instead.")
    inputs = {"data": record.inputs, "start": first, "end": last, "ambient": level}
    study = new_study("tau", record.name, inputs | {"capacity": whole, "capacity_per_area": per_area}) | {
        "tau": curve.tau,
        "tau_stderr": curve.tau_stderr,
        "ambient": curve.ambient,
        "ambient_stderr": curve.ambient_stderr,
        "start": curve.start,
        "end": float(cooling.times[-1]),
        "rise": curve.rise,
        "warming": is_warming,
        "h": per_area and per_area / curve.tau,
        "h_stderr": per_area and per_area * curve.tau_stderr / curve.tau**2,
        "conductance": whole and whole / curve.tau,
        "conductance_stderr": whole and whole * curve.tau_stderr / curve.tau**2,
        "single_exponential": not misfit,
        "points": len(fitted),
        "rms_error": rms(residuals),
        "warnings": warnings,
    }
    plots = {"tau.png": partial(_draw, record, cooling, curve)}
    return write_study(folder, study, residual_rows(cooling, fitted), plots)


def _positive(option: str, value: str, dimension: Dimension) -> float:
    number = units.named_to_si(option, value, dimension)
    if number <= 0:
        raise InputError(f"{option} = {value} must be above zero. Give a larger value.")
    return number


def _capacities(capacity: str | None, area: str | None) -> tuple[float | None, float | None]:
    """The whole heat capacity and that per cooled area, as far as they are known."""
    size = None if area is None else _positive("--area", area, _AREA)
    if capacity is None:
        if size:
            raise InputError('--area gives h only with a heat capacity. Add, say, --capacity "840 J/K".')
        return None, None
    if isinstance(Key("", _CAPACITY_PER_AREA).recorded(capacity), float):
        per_area = _positive("--capacity", capacity, _CAPACITY_PER_AREA)
        return size and size * per_area, per_area
    whole = _positive("--capacity", capacity, _CAPACITY)
    return whole, size and whole / size


def _warnings(cooling: History, curve: Exponential, misfit: float, ambient: float | None) -> Iterator[str]:
    if misfit:
        yield (
            f"One exponential does not describe the data: its residuals show a pattern, {misfit:.2g} K rms. "
            f"{_drift(cooling, curve, ambient)}Free convection, radiation, evaporation, a second body or a "
            "drifting ambient can do this. Take tau as a mean and distrust the ambient, or fit a case."
        )
    else:
        residuals = cooling.temperatures - curve(cooling.times)
        yield from outlier_warnings(cooling.times, cooling.temperatures, residuals)
    if curve.tau_stderr > _LOOSE * curve.tau or (ambient is None and np.ptp(cooling.times) < curve.tau):
        known = "--ambient" if curve.rise > 0 else "the final temperature as --ambient"
        yield f"The record is too short or too noisy to fix tau well. Log for longer, or give {known}."
    if curve.tau < np.median(np.diff(cooling.times[:FEWEST_READINGS])):
        yield "The readings are further apart than tau, so it is poorly known. Log faster."


def _drift(cooling: History, curve: Exponential, ambient: float | None) -> str:
    """The time constants of the two halves of the fall or the rise."""
    fitted = curve(cooling.times)
    middle = int(np.argmax(np.abs(fitted - fitted[0]) >= abs(fitted[-1] - fitted[0]) / 2))
    halves = [cooling.only(slice(middle + 1)), cooling.only(slice(middle, None))]
    if min(len(np.unique(half.times)) for half in halves) < FEWEST_READINGS:
        return ""
    early, late = (fit_exponential(half, ambient) for half in halves)
    if max(early.tau_stderr / early.tau, late.tau_stderr / late.tau) > _LOOSE:
        return ""
    way = "fall" if curve.rise > 0 else "rise"
    return (
        f"The first half of the {way} has tau = {duration(early.tau)}, and the second {duration(late.tau)}. "
    )


def _draw(record: History, cooling: History, curve: Exponential) -> Any:
    from thermosim.studies.study_plots import draw_fit

    level = "ambient" if curve.rise > 0 else "final temperature"
    lines = [
        f"tau = {Key('tau', units.TIME, 's').text(curve.tau, curve.tau_stderr)}",
        f"{level} = {celsius(curve.ambient, curve.ambient_stderr or None)}",
    ]
    return draw_fit(record.name, lines, record, cooling, curve(cooling.times))


def fit_exponential(history: History, ambient: float | None) -> Exponential:
    """Least squares by variable projection: a search in log τ, with the linear parameters eliminated."""
    start, readings = float(history.times[0]), history.temperatures
    times = history.times - start

    def project(log_tau: float) -> tuple[Array, Array, Array]:
        """The best rise and ambient for a time constant, their columns, and the residuals."""
        decay = np.exp(-times / np.exp(log_tau))
        columns = np.column_stack([decay, np.ones_like(decay)] if ambient is None else [decay])
        weights = np.linalg.lstsq(columns, readings - (ambient or 0.0))[0]
        return weights, columns, readings - (ambient or 0.0) - columns @ weights

    def misfit(log_tau: float) -> float:
        return float(np.sum(project(log_tau)[2] ** 2))

    steps = np.diff(times)
    grid = np.linspace(np.log(steps[steps > 0].min() / 5), np.log(_LONGEST_TAU * times[-1]), 20)
    guess = 1 + int(np.argmin([misfit(log_tau) for log_tau in grid[1:-1]]))
    best = minimize_scalar(misfit, bounds=grid[[guess - 1, guess + 1]], options={"xatol": 1e-7}).x
    (weights, columns, residuals), tau = project(best), float(np.exp(best))
    jacobian = np.column_stack([weights[0] * columns[:, 0] * times / tau, columns])
    noise = effective_noise(residuals, jacobian.shape[1])
    errors = noise * np.linalg.norm(np.linalg.pinv(jacobian), axis=1)
    level, level_error = (float(weights[1]), float(errors[2])) if ambient is None else (ambient, 0.0)
    return Exponential(start, level, float(weights[0]), tau, level_error, tau * float(errors[0]))


def find_decay(history: History, finds_start: bool, finds_end: bool) -> tuple[History, bool]:
    """The cooling in a record, or failing that its warming; and whether it is a warming."""
    cooling = _largest_fall(history, finds_start, finds_end)
    if cooling:
        return cooling, False
    warming = _largest_fall(_mirrored(history), finds_start, finds_end)
    if warming:
        return _mirrored(warming), True
    raise InputError(
        f"{history.name} shows no cooling or warming that stands out from its noise. "
        "Check --column, or give the stretch with --start and --end."
    )


def _mirrored(history: History) -> History:
    return replace(history, temperatures=-history.temperatures)


def _largest_fall(history: History, finds_start: bool, finds_end: bool) -> History | None:
    """The largest fall in the record, without any warm-up or plateau before it, or warming after it."""
    times, count = history.times, len(history.times)
    # A median drops spikes, and leaves a steady fall as it is.
    smooth = median_filter(history.temperatures, size=5 if count > 30 else 1, mode="nearest")
    noise = noise_of(history.temperatures) if count > 30 else 0.0
    trough = int((np.maximum.accumulate(smooth) - smooth).argmax())
    peak = int(smooth[: trough + 1].argmax())
    fall = smooth[peak] - smooth[trough]
    if fall <= max(6 * noise, 0.1 * np.ptp(smooth)):
        return None
    stop = _end(smooth, peak, trough, noise) if finds_end else count
    cooling = history.only(slice(_knee(times, smooth, peak, trough) if finds_start else 0, stop))
    cooling.require(FEWEST_READINGS)
    return cooling.between(_onset(cooling), None) if finds_start else cooling


def _end(smooth: Array, peak: int, trough: int, noise: float) -> int:
    """Where the fall gives way to a rise that is clear of the noise."""
    fall, after = smooth[peak] - smooth[trough], smooth[peak:]
    lowest = np.minimum.accumulate(after)
    rises = (after - lowest > max(0.05 * fall, 6 * noise)) & (lowest < smooth[peak] - fall / 2)
    if not rises.any():
        return len(smooth)
    rise = int(rises.argmax())
    return peak + int(np.flatnonzero(after[:rise] <= lowest[rise] + noise)[-1]) + 1


def _knee(times: Array, smooth: Array, peak: int, trough: int) -> int:
    """Where the decay starts. An exponential sags below its chords, so what stands above one is earlier."""
    fallen = (smooth[peak] - smooth) / (smooth[peak] - smooth[trough])
    foot = peak + int(np.argmax(fallen[peak:] >= _CHORD_FALL))
    while True:
        above = np.interp(times[peak:foot], times[[peak, foot]], fallen[[peak, foot]]) - fallen[peak:foot]
        knee = peak + int(np.where(fallen[peak:foot] < _KNEE_FALL, above, -np.inf).argmax())
        before = (fallen[knee] - fallen[peak]) * (times[foot] - times[knee])
        after = (fallen[foot] - fallen[knee]) * (times[knee] - times[peak])
        # A mere bump does not count: the fall must be far slower before a knee than after it.
        if knee == peak or before > after / 2:
            return peak
        peak = knee


def _onset(cooling: History) -> float:
    """The decay's start [s], from a fit with a plateau before it, since noise can put the knee early."""
    rough = fit_exponential(cooling, None)
    times, readings = cooling.times, cooling.temperatures
    latest = min(rough.start + rough.tau, float(times[-FEWEST_READINGS]))
    if latest <= rough.start:
        return rough.start

    def residuals(x: Array) -> Array:
        delay, log_ratio = x
        elapsed = np.maximum(times - rough.start - delay * rough.tau, 0)
        decay = np.exp(-elapsed / (rough.tau * np.exp(log_ratio)))
        columns = np.column_stack([decay, np.ones_like(decay)])
        return np.asarray(readings - columns @ np.linalg.lstsq(columns, readings)[0])

    room = (latest - rough.start) / rough.tau
    hinged = least_squares(residuals, [room / 10, 0], bounds=([0, -5], [room, 5]))
    gain = np.sum((readings - rough(times)) ** 2) - 2 * hinged.cost
    variance = 2 * hinged.cost / len(times)
    return rough.start + float(hinged.x[0]) * rough.tau if gain > 4 * variance else rough.start
