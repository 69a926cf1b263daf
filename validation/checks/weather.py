"""Weather and the reduced model"""

import tempfile
from pathlib import Path

import numpy as np

from thermosim import build_case, solve
from thermosim.core.arrays import Array
from thermosim.physics.radiation import STEFAN_BOLTZMANN

from ..check import Check, Curve, Findings, Plot, against_exact, check

HOURS, LIMIT = 96, 340.0
# A plate's area [m²], heat capacity [J/K], suns, coefficient and emissivity; its cell's rating and slope.
AREA, CAPACITY, SUNS, COEFFICIENT, EMISSIVITY, RATED, SLOPE = 0.01, 80.0, 2.0, 9.0, 0.8, 0.3, -0.001
_SOURCE = "the plate's one equation, by SciPy's DOP853 to 1e-10"


def _weather() -> tuple[Array, Array]:
    """Synthetic hourly means of DNI [W/m²] and air temperature [K], with passing clouds."""
    hours = np.arange(HOURS) + 0.5
    clear = 950 * np.sin(np.pi * (hours - 6) / 12).clip(min=0) ** 0.4
    return (clear * (0.6 + 0.4 * np.cos(hours**2))).round(), (
        293 - 7 * np.cos(np.pi * (hours - 3) / 12)
    ).round(1)


def _reference(dni: Array, air: Array) -> tuple[Array, float]:
    """The temperature every ten seconds, and the joules of electricity."""
    from scipy.integrate import solve_ivp

    def slopes(_: float, state: Array, light: float, ambient: float) -> list[float]:
        power = light * (RATED + SLOPE * (state[0] - 298.15))
        loss = COEFFICIENT * (state[0] - ambient) + EMISSIVITY * STEFAN_BOLTZMANN * (
            state[0] ** 4 - ambient**4
        )
        return [(light - power - AREA * loss) / CAPACITY, power]

    state, found, times = np.array([air[0], 0.0]), [air[:1]], np.arange(10, 3601, 10)
    for light, ambient in zip(SUNS * AREA * dni, air, strict=True):
        hour = solve_ivp(
            slopes, (0, 3600), state, "DOP853", times, args=(light, ambient), rtol=1e-10, atol=1e-8
        ).y
        state = hour[:, -1]
        found.append(hour[0])
    return np.concatenate(found), float(state[1])


@check
def four_days() -> Findings:
    """A radiating plate with a cell, through four days of hourly means, by the reduced model."""
    dni, air = _weather()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.csv"
        table = np.column_stack([np.arange(1, HOURS + 1), dni, air])
        np.savetxt(path, table, "%g", ",", header="time (h),dni,temp_air (K)", comments="")
        tables = {
            "geometry": {"kind": "1d"},
            "weather": {"file": path, "means": "ending", "model": "reduced", "limit": f"{LIMIT} K"},
            "material": {"m": {"conductivity": 1e6, "density": 8000, "specific_heat": CAPACITY / 0.08}},
            "layer": [{"name": "p", "material": "m", "thickness": "1 mm", "size": ["0.1 m", "0.1 m"]}],
            "light": {"concentration": SUNS},
            "cell": {"layer": "p", "efficiency": RATED, "efficiency_slope": SLOPE},
            "boundary": [{"on": "p.back", "convection": COEFFICIENT, "emissivity": EMISSIVITY}],
            "time": {"report": "1 min"},
            "probe": [{"name": "p", "on": "p"}],
        }
        result = solve(build_case(tables))
    exact, joules = _reference(dni, air)
    year = result.summary["weather"]
    yield against_exact("temperature", result, "p", exact[::6], _SOURCE)
    # What the run's tolerance would cost if it were off the same way throughout.
    allowed = abs(SLOPE) * result.summary["tolerance"] * (light := SUNS * AREA * 3600 * float(dni.sum()))
    reason = "The run's tolerance in kelvin, times the efficiency's slope."
    yield Check("yield", year["electricity"], joules, allowed, "J", _SOURCE, reason)
    yield Check("loss to heat", year["lost_to_heat"], RATED * light - joules, allowed, "J", _SOURCE, reason)
    above, near = (exact > LIMIT).sum(), (np.abs(exact - LIMIT) < result.summary["tolerance"]).sum()
    seconds = year["probes"]["p"]["time_above_limit"]
    yield Check(
        "time above the limit", seconds, 10.0 * above, 10.0 * near, "s", _SOURCE,
        "The time that the plate spends within the run's tolerance of the limit.",
    )  # fmt: skip
    hours = np.arange(len(exact[::6])) / 60
    curves = (
        Curve("reference", hours, exact[::6]),
        Curve("thermosim", hours[::90], result.probes["p"][::90], "points"),
    )
    yield Plot("Four days", "time (h)", "temperature (K)", curves)
