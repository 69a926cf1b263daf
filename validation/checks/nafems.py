"""NAFEMS benchmarks and Wilson's problem

Each run is asked for a tolerance finer than the last printed digit of its reference.
"""

import math

import numpy as np

from thermosim.core.units import ZERO_CELSIUS

from ..building import AMBIENT, kelvin, metres, one_body, point, run
from ..check import Check, Findings, check
from ..problems import Problem
from ..references import STEFAN_BOLTZMANN
from ..references.slab import fin_fraction
from ..references.wilson_square import quadrant_mean

_TOLERANCE = 0.002


def _published(name: str, value: float, reference: float, digit: float, unit: str, source: str) -> Check:
    reason = "Half of the last printed digit, and the run's tolerance."
    return Check(name, value, reference, digit / 2 + _TOLERANCE, unit, source, reason)


@check
def t2() -> Findings:
    """T2: a bar with one end at 1000 K, whose other end radiates to 300 K."""
    from scipy.optimize import brentq

    conductivity, length, emissivity = 55.6, 0.1, 0.98

    def surplus(end: float) -> float:
        return conductivity * (1000 - end) / length - emissivity * STEFAN_BOLTZMANN * (end**4 - AMBIENT**4)

    problem = Problem(
        one_body("1d", {"conductivity": conductivity}, length)
        | {
            "boundary": [
                {"on": "body.front", "temperature": "1000 K"},
                {"on": "body.back", "emissivity": emissivity},
            ],
            "probe": [{"name": "radiating end", "on": "body.back"}],
        },
        {"radiating end": brentq(surplus, AMBIENT, 1000)},
        "The root of the end's heat balance",
    )
    result = problem.run(_TOLERANCE)
    yield _published("published", result.probes["radiating end"][-1], 927.0, 0.1, "K", "NAFEMS T2")
    yield from problem.checks(result)


@check
def t3() -> Findings:
    """T3: a bar with one end at 0 °C and the other at 100·sin(πt/40) °C, 20 mm from that end after 32 s.

    The sine is a schedule of 320 straight pieces, which lowers the answer by 0.0002 K.
    """
    wave = [(time, math.sin(math.pi * time / 40)) for time in np.linspace(0, 32, 321)]
    result = run(
        one_body("1d", {"conductivity": 35, "density": 7200, "specific_heat": 440.5}, 0.1)
        | {
            "environment": {"temperature": "0 degC"},
            "boundary": [
                {"on": "body.front", "temperature": "0 degC"},
                {"on": "body.back", "temperature": "100 degC", "schedule": wave},
            ],
            "time": {"end": 32, "report": [32]},
            "probe": [point("inside", z=-0.08)],
        },
        _TOLERANCE,
    )
    yield _published("published", result.probes["inside"][-1] - ZERO_CELSIUS, 36.60, 0.01, "°C", "NAFEMS T3")


def t4_problem() -> Problem:
    # The plate's width lies along y and its height along −z.
    conductivity, coefficient, width, height = 52.0, 750.0, 0.6, 1.0
    fraction = fin_fraction(coefficient * width / conductivity, height / width, 1.0, 0.2 / width)
    return Problem(
        one_body("planar", {"conductivity": conductivity}, height, height=width)
        | {
            "boundary": [
                {"on": ["body.upper", "body.back"], "convection": coefficient, "ambient": "0 degC"},
                {"on": "body.front", "temperature": "100 degC"},
            ],
            "probe": [point("cooled edge", y=width / 2, z=-0.2)],
        },
        {"cooled edge": ZERO_CELSIUS + 100 * fraction},
        "Series in the roots of ζ tan ζ = Bi",
    )


@check
def t4() -> Findings:
    """T4: a plate whose edge at 100 °C meets one that is cooled to 0 °C, so that the corner is singular."""
    problem = t4_problem()
    result = problem.run(_TOLERANCE)
    found = result.probes["cooled edge"][-1] - ZERO_CELSIUS
    yield _published("published", found, 18.25, 0.01, "°C", "NAFEMS T4")
    yield from problem.checks(result)


@check
def cylinder() -> Findings:
    """A hollow cylinder, heated through the middle of its bore, with its other faces at 273.15 K."""
    rings = {"top": 0.04, "middle": 0.06, "bottom": 0.04}
    result = run(
        {
            "geometry": {"kind": "axisymmetric"},
            "material": {"steel": {"conductivity": 52}},
            "layer": [
                {"name": name, "material": "steel", "thickness": metres(thickness)}
                | {"diameter": "0.2 m", "inner_diameter": "0.04 m"}
                for name, thickness in rings.items()
            ],
            "source": [{"on": "middle.inner", "flux": 5e5}],
            "boundary": [
                {
                    "on": ["top.front", "bottom.back", *(f"{name}.sides" for name in rings)],
                    "temperature": "0 degC",
                }
            ],
            "probe": [point("inside", x=0.04, z=-0.1)],
        },
        _TOLERANCE,
    )
    yield _published("published", result.probes["inside"][-1], 332.97, 0.01, "K", "NAFEMS hollow cylinder")


@check
def wilson() -> Findings:
    """Wilson's square, whose conductivity and heat capacity both grow as 1 + T/2: its quadrants' means.

    Kirchhoff's transform makes the problem linear, so the references are a series.
    """
    growing = [[kelvin(AMBIENT + rise), 1 + rise / 2] for rise in (-1, 10)]
    quadrants = {"heated": (0, 0), "opposite": (1, 1), "side": (0, 1), "other": (1, 0)}
    tolerance = 1e-4

    def half(number: int) -> list[str]:
        return [metres(1.5 * number), metres(1.5 * (number + 1))]

    result = run(
        {
            "geometry": {"kind": "planar"},
            "environment": {"temperature": kelvin(AMBIENT)},
            "material": {"solid": {"conductivity": growing, "density": 1, "specific_heat": growing}},
            "block": [
                {"name": name, "material": "solid", "x": half(0), "y": half(y), "z": half(z)}
                for name, (y, z) in quadrants.items()
            ],
            "source": [{"on": ["heated.lower", "heated.back", "side.lower", "other.back"], "flux": 1}],
            "boundary": [
                {
                    "on": ["opposite.upper", "opposite.front", "side.front", "other.upper"],
                    "temperature": kelvin(AMBIENT + 1),
                }
            ],
            "time": {"end": 17.25, "report": [17.25]},
            "probe": [{"name": name, "on": name} for name in quadrants],
        },
        tolerance,
    )
    for name in ("heated", "opposite", "side"):
        yield Check(
            f"{name} quadrant",
            result.probes[name][-1] - AMBIENT,
            quadrant_mean(*quadrants[name], 17.25),
            tolerance,
            "",
            "A series for Wilson's nonlinear benchmark, in validation/references/wilson_square.py",
            "The run's tolerance.",
        )
