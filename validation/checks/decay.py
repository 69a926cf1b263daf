"""Cooling decay

A thesis of the Air Force Institute of Technology timed a 15 cm² silicon cell as it cooled under a fan.
"""

import math

import numpy as np

from thermosim import Result

from ..building import AMBIENT, Tables, kelvin, one_body, point, run
from ..check import Check, Findings, check
from ..problems import Problem
from ..references.slab import biot_roots, slab_decay

_THESIS = "Air Force Institute of Technology thesis on a fan-cooled silicon cell (about 2011)"
_SIDE, _THICKNESS, _RISE = math.sqrt(15e-4), 470e-6, 50.0
# By air speed [m/s]: the measured τ [s], and the coefficient [W/(m² K)] that the thesis derives from it.
_MEASURED = {4.25: (6.623, 18.57), 1.75: (9.259, 13.28)}
_THESIS_CAPACITY = 123.0
_SILICON = {"conductivity": 148, "density": 2330, "specific_heat": 712}


def _cooling_cell(material: Tables, boundary: Tables, end: float, wind: float = 0.0) -> Result:
    return run(
        one_body("1d", material, _THICKNESS, _SIDE)
        | {
            "environment": {"temperature": kelvin(AMBIENT), "wind": wind},
            "boundary": [boundary],
            "time": {"end": end, "initial": kelvin(AMBIENT + _RISE)},
            "probe": [{"name": "cell", "on": "body"}],
        }
    )


@check
def fan_cooled() -> Findings:
    """The time constant that the run reports, for the thesis's heat capacity and for that of real silicon.

    A decay fixes only the ratio of heat capacity to h. The thesis takes 0.0123 J/(cm² K), and so 18.57 and
    13.28 W/(m² K) on one face. Real silicon holds 6.3 times as much, and needs 118 and 84 W/(m² K) over both
    faces. As h comes from τ, these rows check the integration in time, and not a law of cooling.
    """
    light = _SILICON | {"specific_heat": _THESIS_CAPACITY / (_SILICON["density"] * _THICKNESS)}
    capacity = _SILICON["density"] * _SILICON["specific_heat"] * _THICKNESS
    for speed, (tau, coefficient) in _MEASURED.items():
        for label, material, boundary in (
            ("thesis's capacity", light, {"on": "body.front", "convection": coefficient}),
            ("real silicon", _SILICON, {"on": "exposed", "convection": capacity / tau / 2}),
        ):
            yield Check(
                f"τ at {speed} m/s, {label}",
                _cooling_cell(material, boundary, 5 * tau).summary["cooling_time_constant"],
                tau,
                1e-3 * tau,
                "s",
                _THESIS,
                "0.1 %: the default tolerance; h is printed to 0.04 %.",
            )


@check
def thick_slab() -> Findings:
    """A slab with a Biot number of 2, cooled on one face from a uniform start."""
    conductivity, capacity, thickness, biot = 20.0, 4e6, 0.02, 2.0
    diffusion_time = thickness**2 * capacity / conductivity
    times = np.linspace(0, 3 * diffusion_time, 31)
    places = {"insulated face": 0.0, "cooled face": 1.0}
    source = "Series in the roots of ζ tan ζ = Bi"
    problem = Problem(
        one_body(
            "1d", {"conductivity": conductivity, "density": 1000, "specific_heat": capacity / 1000}, thickness
        )
        | {
            "boundary": [{"on": "body.back", "convection": biot * conductivity / thickness}],
            "time": {"end": times[-1], "report": times, "initial": kelvin(AMBIENT + _RISE)},
            "probe": [point(name, z=-fraction * thickness) for name, fraction in places.items()],
        },
        {name: AMBIENT + _RISE * slab_decay(biot, times / diffusion_time, at) for name, at in places.items()},
        source,
    )
    result = problem.run()
    yield from problem.checks(result)
    tau = diffusion_time / biot_roots(biot, 1)[0] ** 2
    early, late = result.probes["insulated face"][[10, 20]] - AMBIENT
    yield Check(
        "τ of the late decay",
        (times[20] - times[10]) / math.log(early / late),
        tau,
        1e-3 * tau,
        "s",
        source,
        "0.1 %: the default tolerance. The second mode has by then fallen by e⁻¹³.",
    )
    yield problem.plot(result, "A thick slab")


@check
def forced_convection() -> Findings:
    """The ratio of the cell's two time constants, from the law of forced convection and radiation.

    Laminar flow alone makes h grow as √v, which gives 1.56. Radiation and buoyancy, which the fan does not
    change, bring that towards the measured 1.40. The emissivity, 0.85, is assumed. Only the ratio is
    compared, since it needs no heat capacity.
    """
    cooling = {"on": "exposed", "convection": "mixed", "emissivity": 0.85}
    fast, slow = (
        _cooling_cell(_SILICON, cooling, 40, speed).summary["cooling_time_constant"] for speed in _MEASURED
    )
    measured = _MEASURED[1.75][0] / _MEASURED[4.25][0]
    yield Check(
        "ratio of τ",
        slow / fast,
        measured,
        (math.sqrt(4.25 / 1.75) - measured) / 2,
        "",
        _THESIS,
        "Half the way to the bare √v law, so that the result must be nearer the measurement than that law.",
        is_measured=True,
    )
