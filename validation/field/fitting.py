"""The fit behind the three values marked FITTED in cases/fresnel_rig.toml.

Repeat it with `python -m thermosim.validation.field.fitting`, which prints them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array

from .readings import SHIPPED, Readings, read_readings
from .rig import respond, rig_case

# Beyond this misfit [K] a reading counts by its distance and not by the square, so that the few that
# are 50 to 100 K too hot stay in the fit without ruling it.
_ROBUST_SCALE = 10.0


@dataclass(frozen=True)
class Parameter:
    """A key of the case, with its plausible range in `unit`."""

    key: str
    label: str
    unit: str
    low: float
    high: float


PARAMETERS = (
    # From lightly tarnished copper to black oxide.
    Parameter("layer.plate.absorptance", "Plate absorptance", "", 0.3, 0.9),
    # From the sun's own width at this focal length to a poor lens, tracked by hand.
    Parameter("light.lens.blur", "Blur", "mm", 1.5, 8.0),
    # From still air to a wind of about 10 m/s.
    Parameter("boundary.air.convection", "Convection", "W/m²K", 4.0, 25.0),
)


def stored_values() -> tuple[float, float, float]:
    case = rig_case()
    assert case.light and case.light.lens
    (air,) = case.boundaries
    assert isinstance(air.convection, float)
    return case.layers[-1].absorptance, case.light.lens.blur * 1e3, air.convection


def misfit(values: Sequence[float], readings: Readings) -> Array:
    settings = {p.key: f"{value} {p.unit}" for p, value in zip(PARAMETERS, values, strict=True)}
    return respond(settings).temperature(readings) - readings.cell


def fit(readings: Readings) -> tuple[Array, Array]:
    """The best values, and their standard errors."""
    from scipy.optimize import least_squares

    low, high = np.array([(p.low, p.high) for p in PARAMETERS]).T
    found = least_squares(
        misfit,
        (low + high) / 2,
        bounds=(low, high),
        args=(readings,),
        loss="soft_l1",
        f_scale=_ROBUST_SCALE,
        x_scale=high - low,
        diff_step=0.02,
        ftol=1e-5,
        xtol=1e-3,
    )
    variance = 2 * found.cost / (len(found.fun) - len(PARAMETERS))
    return found.x, np.sqrt(variance * np.diag(np.linalg.inv(found.jac.T @ found.jac)))


if __name__ == "__main__":
    for parameter, value, error in zip(PARAMETERS, *fit(read_readings(SHIPPED)), strict=True):
        print(f"{parameter.key} = {value:.3g} ± {error:.2g} {parameter.unit}")
