"""What the residuals of a fit say about its errors, and about its model."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from thermosim.core.arrays import Array
from thermosim.studies.measurements import History

_SIGNIFICANCE = 1e-3
_PATTERN_DEGREE = 8
# A pattern below this fraction of the readings' range is of no practical concern.
_NOTABLE_FRACTION = 0.002
_OUTLIER = 8.0


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def effective_noise(residuals: Array, fitted: int) -> float:
    """The size of independent noise that would leave the `fitted` parameters as uncertain as they are."""
    count, repeats = len(residuals), _autocorrelation_time(residuals)
    return rms(residuals) * float(np.sqrt(repeats * count / max(count - fitted * repeats, 1, count / 10)))


def systematic_misfit(times: Array, readings: Array, residuals: Array, model_error: float = 0.0) -> float:
    """The rms [K] of what noise does not explain, or zero, by an F-test of a polynomial in the residuals."""
    count = len(residuals)
    levels = np.unique(readings)
    resolution = float(np.diff(levels).min()) if 1 < len(levels) < count else 0.0
    floor = max(_NOTABLE_FRACTION * float(np.ptp(readings)), resolution / 3, model_error)
    degree = min(_PATTERN_DEGREE, count // 2)
    # Stretched, since what a model misses is often at the very start.
    along = np.sqrt((times - times[0]) / np.ptp(times))
    basis = np.polynomial.legendre.legvander(2 * along - 1, degree)
    smooth = basis @ np.linalg.lstsq(basis, residuals)[0]
    rest, size = residuals - smooth, rms(smooth)
    chance = effective_noise(rest, degree + 1) ** 2 + 1e-300
    freedom = max(count / _autocorrelation_time(rest) - degree - 1, 1)
    f_statistic = count * size**2 / degree / chance
    is_smooth = size > floor and fdtrc(degree, freedom, f_statistic) < _SIGNIFICANCE
    # Or it has corners, as from a shutter at the wrong time, and dwarfs the step from reading to reading.
    is_large = _robust_deviation(residuals) > max(5 * floor, 5 * noise_of(residuals))
    return rms(residuals) if is_large else size if is_smooth else 0.0


def noise_of(values: Array) -> float:
    """The noise's standard deviation, from second differences, which a smooth trend barely touches."""
    return _robust_deviation(np.diff(values, 2)) / 6**0.5


def outlier_warnings(times: Array, readings: Array, residuals: Array) -> Iterator[str]:
    is_far = np.abs(residuals) > max(_OUTLIER * _robust_deviation(residuals), 0.02 * float(np.ptp(readings)))
    if is_far.any():
        worst = int(np.abs(residuals).argmax())
        yield (
            f"{is_far.sum()} readings lie far from the fit, the worst by {abs(residuals[worst]):.3g} K "
            f"at {times[worst]:g} s. If they are glitches, remove them: they pull the fit."
        )


def _robust_deviation(values: Array) -> float:
    """The standard deviation of normal values, whatever a few wild ones do."""
    return float(np.percentile(np.abs(values), 80)) / 1.2816


def _autocorrelation_time(values: Array) -> float:
    """The integrated autocorrelation time in readings, 1 + 2 Σ ρₖ, summed while ρₖ is positive."""
    count = len(values)
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * count)) ** 2)[:count]
    if count < 8 or sums[1] <= 2 * sums[0] / np.sqrt(count):
        return 1.0
    positive = sums[1 : int(np.argmax(sums <= 0)) or count]
    return float(1 + 2 * positive.sum() / sums[0])


def residual_rows(history: History, model: Array) -> list[dict[str, object]]:
    columns = np.column_stack([history.times, history.temperatures, model, history.temperatures - model])
    headings = ("time (s)", "measured (K)", "fitted (K)", "residual (K)")
    return [dict(zip(headings, row, strict=True)) for row in columns.tolist()]
