"""The error estimate

Cases chosen to be hard on it, each run to a loose and to a tight tolerance. A row passes if the true error is
within the tolerance that was asked for.
"""

import math
from collections.abc import Iterator

import numpy as np

from thermosim.core.arrays import Array

from ..building import AMBIENT, one_body
from ..check import Check, Findings, check
from ..plates import plate_problem, with_growing_properties
from ..problems import Problem
from ..references import STEFAN_BOLTZMANN
from ..references.compound_plate import CompoundPlate, Patch, Slab
from ..references.glowing_slab import face_temperatures
from .nafems import t4_problem

_GERMANIUM = Slab(0.2e-3, (60, 60, 60), 1.7e6, contact=2e4)
_COPPER = Slab(3e-3, (390, 390, 390), 3.4e6)
_GRAPHITE = Slab(2e-3, (400, 400, 5), 1.6e6)
_STEEL = Slab(5e-3, (15, 15, 15), 3.8e6)


def _loose_and_tight(problem: Problem, *tolerances: float) -> Iterator[Check]:
    for tolerance in tolerances:
        yield from problem.checks(problem.run(tolerance), f"to {tolerance:g} K, ")


@check
def small_spot() -> Findings:
    """A Gaussian spot of 50 µm on a 20 mm disc of germanium, joined to copper through a contact."""
    plate = CompoundPlate(
        "axisymmetric", 0.02, (_GERMANIUM, _COPPER), Patch("gaussian", 50e-6), 1, 2000, terms=3000
    )
    yield from _loose_and_tight(
        plate_problem(plate, {"peak": ((0, 0), 0), "beside": ((0, 3e-4), 0)}), 1, 0.001
    )


@check
def orthotropic() -> Findings:
    """An off-centre disc of heat, in 3d, on graphite that conducts 80 times better along its plane."""
    plate = CompoundPlate("3d", 0.04, (_GRAPHITE,), Patch("disc", 0.008, (0, 0.005)), 40, 3000, 20)
    probes = {"centre": ((0, 0.005), 0), "back": ((0.01, -0.01), 1)}
    yield from _loose_and_tight(plate_problem(plate, probes), 1, 0.05)


@check
def short_pulse() -> Findings:
    """A 1 ms flash on a strip of germanium over copper, read from 10 µs to 0.1 s."""
    plate = CompoundPlate(
        "planar", 0.01, (_GERMANIUM, _COPPER), Patch("rectangle", 0.001), 250, 2000, terms=1000
    )
    flash = ((0, 1), (1e-3, 1), (1e-3, 0))
    probes = {"centre": ((0, 0), 0), "beside": ((0, 0.0007), 0)}
    yield from _loose_and_tight(plate_problem(plate, probes, (1e-5, 1e-3, 2e-3, 0.1), flash), 1, 0.01)


@check
def warm_up() -> Findings:
    """A square source on germanium over copper, in 3d, which ramps up and is then switched off."""
    plate = CompoundPlate("3d", 0.03, (_GERMANIUM, _COPPER), Patch("rectangle", 0.01), 50, 1000, terms=150)
    shutter = ((0, 0), (5, 1), (20, 1), (20, 0))
    probes = {"centre": ((0, 0), 0), "back": (None, 2)}
    yield from _loose_and_tight(plate_problem(plate, probes, (2, 10, 20, 21, 40), shutter), 1, 0.05)


@check
def kinks() -> Findings:
    """A slab on a fixed temperature, whose load ramps up and down, read soon after each turn.

    The slab follows its load closely, so the steps are long, and the turns upset them.
    """
    plate = CompoundPlate("1d", 0.01, (_STEEL,), Patch("rectangle", 0.01), 30, math.inf)
    ramps = ((0, 0), (50, 1), (110, 0.2))
    problem = plate_problem(plate, {"front": ((0, 0), 0)}, (52, 80, 112, 150), ramps)
    yield from _loose_and_tight(problem, 0.3, 0.01)


@check
def singular_corner() -> Findings:
    """NAFEMS T4 again, where a fixed temperature meets strong convection."""
    yield from _loose_and_tight(t4_problem(), 1, 0.01)


@check
def varying_properties() -> Findings:
    """A disc of heat, switched on and off, on a plate whose k and ρc both double as it warms."""
    plate = CompoundPlate("axisymmetric", 0.03, (_STEEL,), Patch("disc", 0.006), 30, math.inf, terms=800)
    shutter = ((0, 1), (2, 1), (2, 0))
    linear = plate_problem(plate, {"centre": ((0, 0), 0), "beside": ((0, 0.005), 0)}, (0.2, 2, 3), shutter)
    yield from _loose_and_tight(with_growing_properties(linear, 0.01), 1, 0.03)


@check
def radiation() -> Findings:
    """A ceramic slab under 200 kW/m², which radiates from both faces and conducts less as it warms."""
    thickness, conductivity, capacity, flux, emissivity = 0.005, 24.0, 3e6, 2e5, 0.8
    times = np.array([0.0, 1, 10, 30, 100, 300])

    def radiated(temperature: float) -> float:
        return emissivity * STEFAN_BOLTZMANN * (temperature**4 - AMBIENT**4)

    def falling(temperature: Array) -> Array:
        return conductivity * 300 / temperature

    front, back = face_temperatures(
        thickness,
        falling,
        capacity,
        lambda hot, cool: (flux - radiated(hot), -radiated(cool)),
        AMBIENT,
        times,
    )
    ceramic = {
        "conductivity": conductivity,
        "conductivity_exponent": -1,
        "density": 3000,
        "specific_heat": 1000,
    }
    problem = Problem(
        one_body("1d", ceramic, thickness)
        | {
            "source": [{"on": "body.front", "flux": flux}],
            "boundary": [{"on": "exposed", "emissivity": emissivity}],
            "time": {"end": times[-1], "report": times},
            "probe": [{"name": face, "on": f"body.{face}"} for face in ("front", "back")],
        },
        {"front": front, "back": back},
        "A spectral solution of degree 32, integrated by SciPy's Radau method",
    )
    yield from _loose_and_tight(problem, 1, 0.001)
