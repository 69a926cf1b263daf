"""Finding the cooling or the warming in a record, and the exponential that fits it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares, minimize_scalar

from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.studies.measurements import History
from thermosim.studies.residuals import effective_noise, noise_of

FEWEST_READINGS = 5
_LONGEST_TAU = 1000.0  # in lengths of the record
# Shares of the fall: how far down a chord reaches, and how far down the cooling may start.
_CHORD_FALL, _KNEE_FALL = 0.5, 0.3


@dataclass(frozen=True)
class Exponential:
    """ambient + rise · exp(−(t − start) / tau). A warming has a negative rise, and ends at "ambient"."""

    start: float
    ambient: float
    rise: float
    tau: float
    ambient_stderr: float
    tau_stderr: float

    def __call__(self, times: Array) -> Array:
        return self.ambient + self.rise * np.exp(-(times - self.start) / self.tau)


def fit_exponential(history: History, ambient: float | None) -> Exponential:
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
    slopes = np.column_stack([weights[0] * columns[:, 0] * times / tau, columns])
    errors = effective_noise(residuals, slopes.shape[1]) * np.linalg.norm(np.linalg.pinv(slopes), axis=1)
    level, level_error = (float(weights[1]), float(errors[2])) if ambient is None else (ambient, 0.0)
    return Exponential(start, level, float(weights[0]), tau, level_error, tau * float(errors[0]))


def find_decay(history: History, finds_start: bool, finds_end: bool) -> tuple[History, bool]:
    """The cooling in a record, or failing that its warming; and whether it is a warming."""
    if cooling := _largest_fall(history, finds_start, finds_end):
        return cooling, False
    if warming := _largest_fall(_mirrored(history), finds_start, finds_end):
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
    """An exponential sags below its chords, so what stands above one comes before the exponential starts."""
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
    """Noise can put the knee early on a plateau, so fit a level stretch before the exponential too."""
    rough = fit_exponential(cooling, None)
    times, readings = cooling.times, cooling.temperatures
    latest = min(rough.start + rough.tau, float(times[-FEWEST_READINGS]))
    if latest <= rough.start:
        return rough.start

    def residuals(x: Array) -> Array:
        decay = np.exp(-np.maximum(times - rough.start - x[0] * rough.tau, 0) / (rough.tau * np.exp(x[1])))
        columns = np.column_stack([decay, np.ones_like(decay)])
        return np.asarray(readings - columns @ np.linalg.lstsq(columns, readings)[0])

    room = (latest - rough.start) / rough.tau
    hinged = least_squares(residuals, [room / 10, 0], bounds=([0, -5], [room, 5]))
    gain = np.sum((readings - rough(times)) ** 2) - 2 * hinged.cost
    return (
        rough.start + float(hinged.x[0]) * rough.tau
        if gain > 4 * 2 * hinged.cost / len(times)
        else rough.start
    )
