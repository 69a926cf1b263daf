"""Plates on which a simpler estimate is fooled. The exact answers are their Fourier series."""

import math

import numpy as np
import pytest
from thermosim.validation.plates import plate_problem
from thermosim.validation.references.compound_plate import CompoundPlate, Patch, Slab

from thermosim import build_case, solve


def slab(thickness, conductivity, capacity, contact=math.inf):
    return Slab(thickness, (conductivity,) * 3, capacity, contact)


def flash(length):
    return ((0, 1), (length, 1), (length, 0))


def assert_error_is_covered(problem, tolerance=0.1):
    for check in problem.checks(problem.run(tolerance)):
        assert check.error <= min(2 * check.estimate, tolerance), check.name


def test_the_middle_of_an_off_centre_spot():
    slabs = (slab(1.6e-4, 3.7, 2.8e6), slab(9.2e-4, 2.6, 1.9e6))
    spot = Patch("rectangle", 0.02, (0.0055, 0.0025))
    plate = CompoundPlate("3d", 0.045, slabs, spot, 49, 4000)
    assert_error_is_covered(plate_problem(plate, {"centre": (spot.center, 0)}))


def test_a_marched_run_some_time_after_a_flash():
    slabs = (slab(0.0021, 9.5, 3.4e6, 81000), slab(8e-5, 4.2, 2.5e6))
    spot = Patch("rectangle", 0.0023, (-0.00078, 0))
    plate = CompoundPlate("3d", 0.015, slabs, spot, 27, math.inf)
    assert_error_is_covered(plate_problem(plate, {"centre": (spot.center, 0)}, (0.04,), flash(0.0064)))


def test_beside_a_spot_much_wider_than_a_flash_reaches():
    slabs = (slab(0.00092, 49, 3.2e6), slab(0.002, 23, 2e6, 23000), slab(0.0047, 21, 3.2e6))
    plate = CompoundPlate("3d", 0.051, slabs, Patch("rectangle", 0.02), 6200, 1200)
    probes = {"centre": ((0, 0), 0), "beside": ((0.014, 0), 0)}
    assert_error_is_covered(plate_problem(plate, probes, (0.046,), flash(0.0033)))


@pytest.mark.parametrize("seed", range(4))
def test_points_near_a_reentrant_corner(seed):
    """No series is known for a T, so this is a test of convergence: against a hundredth of the estimate."""
    random = np.random.default_rng(seed)
    distance, angle = 10 ** random.uniform(-5.5, -3.5), random.uniform(0.55, 1.95) * math.pi
    point = [0.0, 0.002 + distance * math.cos(angle), -0.005 + distance * math.sin(angle)]
    tables = {
        "geometry": {"kind": "planar"},
        "material": {"m": {"conductivity": 10}},
        "layer": [
            {"name": "stem", "material": "m", "thickness": "5 mm", "size": ["10 mm", "4 mm"]},
            {"name": "bar", "material": "m", "thickness": "2 mm", "size": ["10 mm", "30 mm"]},
        ],
        "source": [{"on": "stem.front", "power": 2}],
        "boundary": [{"on": ["bar.lower", "bar.upper"], "temperature": "300 K"}],
        "probe": [{"name": "near", "at": [f"{value} m" for value in point]}],
    }
    summary = solve(build_case(tables)).summary
    error = summary["error_estimate"]["near"]
    finer = solve(build_case(tables, {"accuracy.tolerance": error / 100})).summary
    assert summary["final"]["probes"]["near"] == pytest.approx(finer["final"]["probes"]["near"], abs=error)
