"""The examples of docs/extending.md, in every kind of run.

The plate conducts so well that it has one temperature, so SciPy's solution of two equations is the reference.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from thermosim import InputError, build_case, solve
from thermosim.model import binding
from thermosim.physics.convection.laws import LAWS

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
AREA, PLATE, BLOCK, WATTS = 0.01, 100.0, 500.0, 20.0
# Seconds, the air in kelvin and the wind in m/s.
WEATHER = np.array([[300.0 * n, 293.15 + 6 * np.sin(n / 3), 2 + np.cos(n / 2)] for n in range(21)])
# The plate's own resistance times its flux, by which it is not quite at one temperature.
LUMPING = WATTS / AREA * 0.004 / 1e4


@pytest.fixture(autouse=True)
def examples(monkeypatch):
    monkeypatch.setitem(LAWS, "breeze", None)
    monkeypatch.setattr(binding, "BINDERS", [])
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[:2]:
        exec(code, names)


def plate(is_clamped, kind="1d", **tables):
    return build_case(
        {
            "title": "Clamped" if is_clamped else "Bare",
            "geometry": {"kind": kind},
            "environment": {"temperature": "293.15 K", "wind": 2},
            "material": {"m": {"conductivity": 1e4, "density": 2500, "specific_heat": 1000}},
            "layer": [{"name": "plate", "material": "m", "thickness": "4 mm", "size": ["10 cm", "10 cm"]}],
            "source": [{"on": "plate.front", "power": WATTS}],
            "boundary": [{"on": "plate.front", "convection": "breeze"}],
            "probe": [{"name": "plate", "on": "plate"}],
        }
        | tables
    )


def rates(temperatures, is_clamped, air=293.15, wind=2.0):
    own, block = temperatures
    cooled = AREA * (4 * wind + 2 * np.cbrt(abs(own - air))) * (own - air)
    clamped = 2000 * AREA * (own - block) * is_clamped
    return [(WATTS - cooled - clamped) / PLATE, (clamped - 0.5 * (block - air)) / BLOCK]


def assert_follows(result, expected):
    summary = result.summary
    allowed = summary["error_estimate"]["plate"] + LUMPING
    assert result.probes["plate"] == pytest.approx(expected, abs=allowed)
    assert allowed < 0.2
    assert summary["energy_imbalance"] < 1e-4


def history(rate, times):
    return solve_ivp(rate, times[[0, -1]], [293.15] * 2, t_eval=times, rtol=1e-9, atol=1e-9, max_step=50).y[0]


@pytest.mark.parametrize("kind", ["1d", "3d"])
@pytest.mark.parametrize("is_clamped", [False, True])
def test_in_a_steady_run(is_clamped, kind):
    assert_follows(solve(plate(is_clamped, kind)), fsolve(rates, [350, 340], is_clamped)[0])


@pytest.mark.parametrize("kind", ["1d", "3d"])
@pytest.mark.parametrize("is_clamped", [False, True])
def test_in_a_transient(is_clamped, kind):
    result = solve(plate(is_clamped, kind, time={"end": 3000, "report": 500}))
    assert_follows(result, history(lambda time, state: rates(state, is_clamped), result.times))


@pytest.mark.parametrize("model", ["reduced", "full"])
@pytest.mark.parametrize("is_clamped", [False, True])
def test_in_weather(is_clamped, model, tmp_path):
    path = tmp_path / "weather.csv"
    np.savetxt(path, WEATHER, delimiter=",", header="time (s),temp_air (K),wind_speed", comments="")
    result = solve(plate(is_clamped, environment={}, weather={"file": path, "model": model}))
    assert result.summary["weather"]["model"] == model

    def rate(time, state):
        return rates(state, is_clamped, *(np.interp(time, WEATHER[:, 0], column) for column in WEATHER.T[1:]))

    assert_follows(result, history(rate, result.times))


def test_a_run_with_a_lumped_unknown_writes_all_its_files(tmp_path):
    result = solve(plate(True, time={"end": 100, "report": 50}))
    assert {"report.html", "overview.png", "field.pvd"} <= {path.name for path in result.save(tmp_path)}
    assert not [warning for warning in result.summary["warnings"] if "could not" in warning]


def test_fipy_takes_the_law_and_refuses_the_lumped_unknown():
    assert_follows(solve(plate(False), backend="fipy"), fsolve(rates, [350, 340], False)[0])
    with pytest.raises(InputError, match="unknowns of its own"):
        solve(plate(True), backend="fipy")
