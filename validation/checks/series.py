"""Series and closed-form solutions

Each is run at the default tolerance, 0.1 % of the largest temperature difference. A transient's row shows the
reported time at which it is furthest off.
"""

import math

import numpy as np

from ..building import AMBIENT, Tables, kelvin, one_body, point
from ..check import Check, Findings, check
from ..plates import plate_problem
from ..problems import Problem
from ..references.compound_plate import CompoundPlate, Patch, Slab
from ..references.slab import fin_fraction, half_space_in_fluid, half_space_under_flux

_COPPER_ON_ALUMINA = (Slab(0.3e-3, (390, 390, 390), 3.4e6), Slab(1e-3, (24, 24, 24), 3.3e6))


@check
def spreading() -> Findings:
    """A 3 mm source of 10 W on a 25 mm plate of copper on alumina, cooled from behind: square, and round."""
    square = CompoundPlate("3d", 0.025, _COPPER_ON_ALUMINA, Patch("rectangle", 0.003), 10, 5000)
    disc = CompoundPlate("axisymmetric", 0.025, _COPPER_ON_ALUMINA, Patch("disc", 0.003), 10, 5000)
    for label, plate in (("square", square), ("disc", disc)):
        problem = plate_problem(plate, {"peak": ((0, 0), 0), "back": ((0, 0), 2), "rim": ((0, 0.0125), 0)})
        yield from problem.checks(problem.run(), f"{label}, ")


@check
def semi_infinite() -> Findings:
    """Thick steel whose face meets a flux, a hot fluid or a fixed temperature for 10 s.

    Heat reaches about 10 mm into the 200 mm slab, so it is semi-infinite to every digit.
    """
    conductivity, diffusivity, flux, coefficient, excess = 40.0, 1e-5, 4e5, 5000.0, 100.0
    steel = {"conductivity": conductivity, "density": 8000, "specific_heat": 500}
    times, hot = np.linspace(0, 10, 21), kelvin(AMBIENT + excess)

    def problem(load: Tables, rises: dict[float, np.ndarray]) -> Problem:
        names = {depth: f"{depth * 1e3:g} mm deep" if depth else "surface" for depth in rises}
        probes = [point(name, z=-depth) for depth, name in names.items()]
        return Problem(
            one_body("1d", steel, 0.2) | load | {"time": {"end": 10, "report": 0.5}, "probe": probes},
            {names[depth]: AMBIENT + rise for depth, rise in rises.items()},
            "The error-function solutions for a half space",
        )

    problems = {
        "flux": problem(
            {"source": [{"on": "body.front", "flux": flux}]},
            {z: flux / conductivity * half_space_under_flux(z, diffusivity, times) for z in (0.0, 0.005)},
        ),
        "fluid": problem(
            {"boundary": [{"on": "body.front", "convection": coefficient, "ambient": hot}]},
            {0.0: excess * half_space_in_fluid(0.0, diffusivity, times, coefficient / conductivity)},
        ),
        "fixed": problem(
            {"boundary": [{"on": "body.front", "temperature": hot}]},
            {0.005: excess * half_space_in_fluid(0.005, diffusivity, times, math.inf)},
        ),
    }
    for label, each in problems.items():
        result = each.run()
        yield from each.checks(result, f"{label}, ")
        if label == "flux":
            yield each.plot(result, "Half space under a flux")


@check
def fin() -> Findings:
    """A straight aluminium fin, 2 mm thick and 50 mm long, whose base is 60 K above the air."""
    conductivity, coefficient, half, length, rise = 200.0, 100.0, 0.001, 0.05, 60.0
    biot = coefficient * half / conductivity
    places = {"middle": (half, length / 2), "tip": (0.0, length)}
    problem = Problem(
        one_body("planar", {"conductivity": conductivity}, length, height=2 * half)
        | {
            "boundary": [
                {"on": "exposed", "convection": coefficient},
                {"name": "base", "on": "body.front", "temperature": kelvin(AMBIENT + rise)},
            ],
            "probe": [point(name, y=across, z=-along) for name, (across, along) in places.items()],
        },
        {
            name: AMBIENT + rise * fin_fraction(biot, length / half, across / half, along / half)
            for name, (across, along) in places.items()
        },
        "Series in the roots of ζ tan ζ = Bi",
    )
    result = problem.run()
    yield from problem.checks(result)
    decay = math.sqrt(biot) / half
    tip, tanh = coefficient / (decay * conductivity), math.tanh(decay * length)
    watts = 2 * half * conductivity * decay * rise * (tanh + tip) / (1 + tip * tanh)
    yield Check(
        "heat through the base",
        -result.summary["final"]["boundaries"]["base"],
        watts,
        (1e-3 + biot) * watts,
        "W",
        "The one-dimensional fin with a cooled tip",
        "The run's 0.1 %, and the Biot number, 0.05 %, for the formula's neglect of the thickness.",
    )
