"""Spots against their integrals in closed form."""

import math

import numpy as np
import pytest

from thermosim.physics.optics.spots import Disc, Gaussian, Rectangle

CENTER = (0.3, -0.2)
# Each with its variance along x.
SPOTS = [
    (Rectangle((1.0, 2.0), CENTER), 1 / 12),
    (Rectangle((1.0, 2.0), CENTER, blur=0.2), 1 / 12 + 0.04),
    (Disc(2.0, CENTER), 1 / 4),
    (Gaussian(0.4, CENTER), 0.16),
    (Gaussian(1e-4, CENTER), 1e-8),
]


@pytest.mark.parametrize(("spot", "variance"), SPOTS)
def test_any_partition_holds_the_power_its_centre_and_its_variance(spot, variance):
    cuts = [-9, -0.51, 0.1, 0.3, 0.77, 9]
    spans = np.c_[cuts[:-1], cuts[1:]]
    pieces = [spot.on_rectangle(x, y) for x in spans for y in spans]

    def mean(function):
        return sum((function(x, y) * fraction).sum() for x, y, fraction in pieces)

    assert mean(lambda x, y: 1) == pytest.approx(1, abs=1e-9)
    assert (mean(lambda x, y: x), mean(lambda x, y: y)) == pytest.approx(CENTER, abs=1e-9)
    assert mean(lambda x, y: (x - CENTER[0]) ** 2) == pytest.approx(variance, rel=1e-7)


@pytest.mark.parametrize("spot", [spot for spot, _ in SPOTS])
def test_rings_and_densities_hold_all_the_power(spot):
    assert sum(spot.on_ring(span)[1].sum() for span in [(0, 0.45), (0.45, 9)]) == pytest.approx(1, abs=1e-9)
    x, y = (np.linspace(*spot.breaks(axis)[[0, -1]], 801)[1::2] for axis in (0, 1))
    total = spot.density(*np.meshgrid(x, y)).sum() * (x[1] - x[0]) * (y[1] - y[0])
    assert total == pytest.approx(1, abs=1e-3)


def test_shares_inside_a_line_or_a_circle():
    segment = (math.acos(0.5) - 0.5 * math.sqrt(0.75)) / math.pi
    assert Disc(2.0).on_rectangle((0.5, 3), (-3, 3))[2].sum() == pytest.approx(segment)
    assert Gaussian(1.0).on_rectangle((-1, 1), (-9, 9))[2].sum() == pytest.approx(math.erf(0.5**0.5))
    assert Gaussian(1.0).on_ring((0, 1))[1].sum() == pytest.approx(1 - math.exp(-0.5))
    assert Rectangle((2.0, 2.0)).on_ring((0, 1))[1].sum() == pytest.approx(math.pi / 4)
    assert Rectangle((2.0, 2.0)).on_rectangle((5, 6), (0, 1))[2].sum() == 0
