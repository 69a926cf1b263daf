import math

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from thermosim.physics.pv.circuit import Circuit, DiodeCell
from thermosim.physics.pv.junction import VOLTS_PER_KELVIN, BandGap, Junction


def junction(gap, response, voc, ideality=((0.0,), (1.0,))):
    return Junction(
        BandGap(gap), lambda _: response, ideality, 300.0, 3.0, BandGap(gap), None, voc, response * 5e5
    )


TANDEM = (junction(1.8, 0.14, 1.5), junction(1.1, 0.17, 0.7))


def test_the_network_agrees_with_kirchhoffs_laws_written_out():
    cell = DiodeCell(TANDEM, (6e-3, 4e-3), 300.0, 2e-6, math.inf, 0.004, 0.3, 0, (True, False))
    random = np.random.default_rng(0)
    light, kelvin = random.uniform(1, 2, (3, 4)), random.uniform(320, 360, (3, 4))
    point = Circuit(cell).expose(light, kelvin).on_load(0.9)
    area, warming = 2e-6, 1 + 0.004 * (kelvin - 300)

    def voltage_of(current, i, j):
        total, t = -current * 2e-6 / area * warming[i, j], kelvin[i, j]
        for gap, response, voc in ((1.8, 0.14, 1.5), (1.1, 0.17, 0.7)):
            dark = response * 5e5 * area / math.expm1(voc / (VOLTS_PER_KELVIN * 300))
            dark *= (t / 300) ** 3 * math.exp(gap / VOLTS_PER_KELVIN * (1 / 300 - 1 / t))
            total += VOLTS_PER_KELVIN * t * math.log1p((response * light[i, j] - current) / dark)
        return total

    def currents_at(voltages):
        found = np.empty((3, 4))
        for i, j in np.ndindex(3, 4):
            most = 0.14 * light[i, j]
            found[i, j] = brentq(lambda c, *at: voltage_of(c, *at) - voltages[at], -9, most, (i, j), 1e-15)
        return found

    def misfit(flat):
        voltages = flat.reshape(3, 4)
        currents = currents_at(voltages)
        # Each pixel is two squares long. All the current beyond a link passes through it.
        links = 0.3 * (warming + np.vstack([np.zeros(4), warming[:-1]]))
        passing = np.cumsum(currents[::-1], axis=0)[::-1]
        return (0.9 * currents.sum() + np.cumsum(links * passing, axis=0) - voltages).ravel()

    expected = fsolve(misfit, point.voltages.ravel() - 0.01, xtol=1e-12).reshape(3, 4)
    assert point.voltages == pytest.approx(expected, abs=1e-8)
    assert point.current_densities * area == pytest.approx(currents_at(expected), abs=1e-8)
    in_series = (point.current_densities**2 * 2e-6 * warming * area).sum()
    at_the_fingers = (point.voltages * point.current_densities * area).sum()
    assert point.joule == pytest.approx(in_series + at_the_fingers - point.power)


def test_at_open_circuit_lit_pixels_heat_dark_ones():
    cell = DiodeCell(TANDEM, (5e-3, 5e-3), 300.0, 1e-6, finger_resistance=0.02)
    point = Circuit(cell).expose(np.array([[5.0], [0.0]]), 330.0).on_load(math.inf)
    assert point.outputs[0, 0] > 0.1
    assert point.outputs.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_any_cell_converges_from_any_earlier_state(seed):
    random = np.random.default_rng(seed)

    def either(plain, low, high):
        return random.choice([plain, 10 ** random.uniform(low, high)])

    gaps = sorted(random.uniform(0.5, 2.2, random.integers(1, 5)), reverse=True)
    junctions = [junction(gap, either(0.1, -1.3, -0.5), gap - 0.35, ((1e3, 1e5), (2.0, 1.0))) for gap in gaps]
    resistances = either(0, -8, -2), either(math.inf, -4, 1), 0.004, either(0, -9, 3)
    cell = DiodeCell(tuple(junctions), (0.01, 0.02), 300.0, *resistances, seed % 2, (True, seed % 3 > 0))
    circuit, shape = Circuit(cell), [(1, 1), (5, 7), (1, 4)][random.integers(3)]
    light = 10 ** random.uniform(-9, 1) * random.random(shape) ** 8
    for load in (0.0, math.inf, 10 ** random.uniform(-3, 5), "maximum power"):
        kelvin = random.choice([1, 200, 300, 700, 5000]) + 50 * random.random(shape)
        point, slack = circuit.expose(light, kelvin).on_load(load), 1e-7 * light.sum()
        assert point.power == pytest.approx(
            Circuit(cell).expose(light, kelvin).on_load(load).power, abs=slack
        )
        assert point.outputs.sum() == pytest.approx(point.power, abs=slack)
    assert all(circuit.at_voltage(point.voltage * f).power <= point.power + slack for f in (0.5, 0.99, 1.01))
