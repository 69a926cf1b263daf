"""How well each model foretells a file's readings. Nothing is fitted to that file."""

from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS

from ..check import Curve, Plot
from .readings import INCH, SHIPPED, Readings, read_readings
from .rig import Response


@dataclass(frozen=True)
class Score:
    """`predicted` [K] is NaN for the readings on which the model is silent."""

    label: str
    predicted: Array
    measured: Array

    @property
    def errors(self) -> Array:
        return (self.predicted - self.measured)[~np.isnan(self.predicted)]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def median(self) -> float:
        return float(np.median(np.abs(self.errors)))


def score(readings: Readings, response: Response) -> dict[str, Score]:
    """Ours under "thermosim", and its rivals. The baselines' constants are those of the shipped readings."""
    shipped = read_readings(SHIPPED)
    rises = shipped.cell - shipped.ambient
    mean, median = float(np.mean(rises)), float(np.median(rises))
    models = {
        "thermosim": ("thermosim", response.temperature(readings)),
        "thesis": ("The thesis's model", readings.thesis),
        "air_plus_mean": (f"Air + {mean:.1f} K (the mean rise)", readings.ambient + mean),
        "air_plus_median": (f"Air + {median:.1f} K (the median rise)", readings.ambient + median),
    }
    return {
        key: Score(label, predicted, readings.cell)
        for key, (label, predicted) in models.items()
        if not np.isnan(predicted).all()
    }


def plots(readings: Readings, scores: dict[str, Score]) -> list[Plot]:
    inches = (readings.distance / INCH).round(6)
    distances = np.unique(inches)
    shown = [scores[key] for key in ("thermosim", "thesis", "air_plus_mean") if key in scores]

    def medians(label: str, temperature: Array) -> Curve:
        rise = temperature - readings.ambient
        known = [at for at in distances if not np.isnan(rise[inches == at]).all()]
        return Curve(label, known, [np.nanmedian(rise[inches == at]) for at in known], "joined")

    by_distance = [medians(each.label, each.predicted) for each in shown]
    by_distance += [
        medians("Readings", readings.cell),
        Curve("Readings", inches, readings.cell - readings.ambient, "points"),
    ]
    measured = readings.cell - ZERO_CELSIUS
    ends = [measured.min(), measured.max()]
    against = [
        Curve(f"{each.label}: RMS {each.rms:.1f} K", measured, each.predicted - ZERO_CELSIUS, "points")
        for each in shown
    ]
    return [
        Plot(
            "The cell's rise (lines join medians)",
            "Lens distance (in)",
            "Rise above the air (K)",
            tuple(by_distance),
        ),
        Plot(
            "Each reading",
            "Measured (°C)",
            "Predicted (°C)",
            (*against, Curve("Equal", ends, ends, "dashes")),
        ),
    ]
