"""Limits and fits

Each fit is given data from an exact solution with seeded noise added, and must return the values that
made the data. Over many draws the misses, counted in stated standard errors, must have a root mean
square of one: an error that is too large fails as surely as one that is too small.
"""

import math
from typing import Any

import numpy as np

import thermosim
from thermosim.core.arrays import Array

from ..check import Check, Curve, Findings, Plot, check
from ..references import STEFAN_BOLTZMANN
from ..references.slab import slab_decay

_AIR, _HOT = 300.0, 360.0
_THICKNESS, _CONDUCTIVITY, _CAPACITY, _H = 0.01, 1.5, 2e6, 120.0
_H_KEY, _K_KEY = "boundary.air.convection", "material.solid.conductivity"
_KNOWN = "The values that made the data"


def _slab(**tables: Any) -> thermosim.Case:
    solid = {"conductivity": _CONDUCTIVITY, "density": 2000, "specific_heat": _CAPACITY / 2000}
    layer = {"name": "slab", "material": "solid", "thickness": f"{_THICKNESS} m", "size": ["1 m", "1 m"]}
    return thermosim.build_case(
        {
            "geometry": {"kind": "1d"},
            "environment": {"temperature": f"{_AIR} K"},
            "material": {"solid": solid},
            "layer": [layer],
            "boundary": [{"name": "air", "on": "slab.back", "convection": 40}],
            "probe": [{"name": "front", "on": "slab.front"}],
        }
        | tables
    )


def _insulated_face(times: Array) -> Array:
    """The series for a slab that cools through its other face, with ζ tan ζ = Bi."""
    fourier = _CONDUCTIVITY * times / (_CAPACITY * _THICKNESS**2)
    return _AIR + (_HOT - _AIR) * slab_decay(_H * _THICKNESS / _CONDUCTIVITY, fourier, 0.0)


def _honest(name: str, misses: list[float]) -> Check:
    return Check(
        f"{name}: rms miss over {len(misses)} draws",
        float(np.sqrt(np.mean(np.square(misses)))),
        1.0,
        3 / math.sqrt(2 * len(misses)),
        "standard errors",
        "The definition of a standard error",
        "Three standard deviations of the rms of that many normal draws.",
    )


@check
def limit_and_most_power() -> Findings:
    """The suns at which a radiating slab reaches a temperature, and those at which a cell makes most power.

    With the back at a chosen temperature, its loss gives the flux, and Fourier's law the front's
    temperature. With a resistance R to the air and an efficiency that falls from e by s a kelvin,
    the power peaks where the efficiency is 1 − √(1 − e).
    """
    back, light = 390.0, {"irradiance": 1000, "concentration": 50}
    flux = 40 * (back - _AIR) + 0.9 * STEFAN_BOLTZMANN * (back**4 - _AIR**4)
    cooling = [{"on": "slab.back", "convection": 40, "emissivity": 0.9}]
    until = f"front={back + flux * _THICKNESS / _CONDUCTIVITY} K"
    found = thermosim.limit(_slab(light=light, boundary=cooling), "light.concentration", until)
    reason = "The default tolerance on temperature, 0.1 % of the rise."
    yield Check("suns at the limit", found["value"], flux / 1e3, flux / 1e6, "", "Closed form", reason)
    cell = {"layer": "slab", "efficiency": 0.3, "efficiency_slope": -0.002, "reference_temperature": "300 K"}
    found = thermosim.limit(_slab(light=light, cell=cell), "light.concentration", max_power=True)
    best, resistance = 1 - math.sqrt(0.7), 1 / 40 + _THICKNESS / _CONDUCTIVITY
    suns = (0.3 - best) / (0.002 * resistance * (1 - best)) / 1000
    reason = "The error that the search states."
    yield Check(
        "suns for most power", found["value"], suns, found["error_estimate"], "", "Closed form", reason
    )


@check
def fit_a_slab() -> Findings:
    """h and conductivity from the cooling of a thick slab, logged with 0.2 K of noise.

    The fit starts with a third of the true h and twice the true conductivity.
    """
    case, times = _slab(time={"end": 1, "initial": f"{_HOT} K"}), np.linspace(10, 600, 60)
    exact, noise = _insulated_face(times), np.random.default_rng(1)
    readings = exact + noise.normal(0, 0.2, len(times))
    found = thermosim.fit(case, (times, readings), "front", [_H_KEY, f"{_K_KEY}=3"])["parameters"]
    for name, key, true, unit in (("h", _H_KEY, _H, "W/(m² K)"), ("k", _K_KEY, _CONDUCTIVITY, "W/(m K)")):
        value, error = found[key]["value"], found[key]["stderr"]
        yield Check(name, value, true, 3 * error, unit, _KNOWN, "Three of the stated standard errors.")
    curves = (Curve("exact", times, exact), Curve("with noise", times, readings, "points"))
    yield Plot("The slab's insulated face", "time (s)", "temperature (K)", curves)
    misses = []
    for _ in range(12):
        readings = exact + noise.normal(0, 0.2, len(times))
        fitted = thermosim.fit(case, (times, readings), "front", f"{_H_KEY}={1.1 * _H}")["parameters"][_H_KEY]
        misses.append((fitted["value"] - _H) / fitted["stderr"])
    yield _honest("h", misses)


@check
def tau_after_a_warm_up() -> Findings:
    """τ and the ambient from records that warm up, level off and then cool, with 0.3 K of noise.

    The time at which the cooling starts is not given.
    """
    noise, tau = np.random.default_rng(2), 45.0
    misses: dict[str, list[float]] = {"tau": [], "ambient": []}
    for _ in range(60):
        times, shutter = np.cumsum(noise.uniform(0.5, 1.5, 600)), noise.uniform(150, 400)
        rise = (
            40 * (1 - np.exp(-times.clip(max=shutter) / tau)) * np.exp(-(times - shutter).clip(min=0) / tau)
        )
        found = thermosim.tau((times, _AIR + rise + noise.normal(0, 0.3, len(times))))
        for name, true in (("tau", tau), ("ambient", _AIR)):
            misses[name].append((found[name] - true) / found[f"{name}_stderr"])
    reason = "Three of the stated standard errors."
    yield Check("τ of the last draw", found["tau"], tau, 3 * found["tau_stderr"], "s", _KNOWN, reason)
    yield _honest("τ", misses["tau"])
    yield _honest("ambient", misses["ambient"])
