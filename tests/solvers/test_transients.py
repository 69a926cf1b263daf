import numpy as np
import pytest
from examples import chip, wall

from thermosim import SolveError, build_case, solve
from thermosim.backends.fem import transient
from thermosim.solvers.newton import Newton

SHUTTER = [[0, 0.5], [20, 1], [40, 1], [40, 0], [70, 0], [70.5, 2]]


@pytest.fixture(params=["closed form", "time steps"])
def either_way(request, monkeypatch):
    if request.param == "time steps":
        monkeypatch.setattr(transient, "is_linear", lambda model: False)


def test_an_insulated_body_stores_what_a_schedule_delivers(either_way):
    tables = wall(boundary=[], time={"end": 100}, probe=[{"name": "mean", "on": "wall"}])
    result = solve(build_case(tables, {"source.heat.schedule": SHUTTER}))
    seconds_at_full = 20 * 0.75 + 20 + 0.5 + 2 * 29.5
    assert result.probes["mean"][-1] == pytest.approx(
        300 + 1e5 * seconds_at_full / (2700 * 900 * 0.01), abs=1e-3
    )
    assert result.summary["energy"]["absorbed"] == pytest.approx(1e3 * seconds_at_full)


def test_a_thin_plate_cools_from_its_steady_state_as_an_exponential(either_way):
    overrides = {"material.metal.conductivity": 1e7, "source.heat.schedule": [[0, 1], [0, 0]]}
    result = solve(build_case(wall(time={"end": 80, "initial": "steady"}), overrides))
    tau = 2700 * 900 * 0.01 / 1000
    # The lumped solution, which a Biot number of 1e-6 leaves right to 1e-4 K.
    error = np.abs(result.probes["front"] - 300 - 100 * np.exp(-result.times / tau)).max()
    assert error <= 2 * result.summary["error_estimate"]["front"] + 2e-4
    assert result.summary["cooling_time_constant"] == pytest.approx(tau, rel=2e-3)


def test_the_closed_form_agrees_with_time_steps(monkeypatch):
    sources = [
        {"name": "heat", "on": "chip.front", "power": 10, "schedule": SHUTTER},
        {"name": "bulk", "on": "plate", "power": 5, "schedule": [[10, 0], [10, 1]]},
    ]
    time = {"end": 100, "initial": "320 K", "report": 5}
    case = build_case(
        chip(source=sources, time=time, accuracy={"refinement": 0.5, "tolerance": 0.01}),
        {"geometry.kind": "axisymmetric"},
    )
    closed = solve(case)
    monkeypatch.setattr(transient, "is_linear", lambda model: False)
    stepped = solve(case)
    assert closed.summary["energy_imbalance"] < 1e-6
    assert closed.probes["peak"] == pytest.approx(stepped.probes["peak"], abs=0.005)
    assert closed.summary["energy"] == pytest.approx(stepped.summary["energy"], rel=1e-4)
    assert closed.summary["final"]["power"] == pytest.approx(stepped.summary["final"]["power"], rel=1e-4)


def test_reports_land_on_the_times_asked_for():
    result = solve(build_case(wall(time={"end": "1 min", "report": ["1 ms", 7, "0.5 min"]})))
    assert result.times.tolist() == [0, 0.001, 7, 30, 60]


def test_a_tolerance_out_of_reach_is_said_to_be():
    result = solve(build_case(chip(accuracy={"tolerance": 1e-6, "max_unknowns": 3000})))
    assert result.summary["error_estimate"]["peak"] > 1e-6
    assert "was not met" in result.summary["warnings"][0]
    assert "max_unknowns" in result.summary["warnings"][0]


def test_a_rise_near_rounding_still_converges():
    result = solve(build_case(wall(), {"boundary.water.emissivity": 1, "source.heat.flux": 1e-4}))
    # q/(h + 4σT³) + qL/k
    assert result.probes["front"][0] - 300 == pytest.approx(1e-4 / 1006.124 + 1e-4 * 0.01 / 200, rel=1e-4)


def test_times_a_rounding_error_apart_are_one_instant():
    overrides = {"boundary.water.emissivity": 1, "source.heat.schedule": [[0, 0], [0.3, 1]]}
    assert solve(build_case(wall(time={"end": 0.1 + 0.2, "report": []}), overrides)).times.tolist() == [
        0,
        0.3,
    ]


def test_a_mesh_too_large_to_estimate_says_so(monkeypatch):
    tables = chip(accuracy={"refinement": 1})
    monkeypatch.setenv("THERMOSIM_MAX_UNKNOWNS", str(2 * solve(build_case(tables)).summary["unknowns"]))
    summary = solve(build_case(tables)).summary
    assert summary["error_estimate"] is None
    assert "not estimated" in summary["warnings"][0]


@pytest.mark.parametrize(("backend", "time"), [("native", None), ("native", {"end": 1e4}), ("fipy", None)])
@pytest.mark.parametrize(
    ("boundary", "flux", "back"),
    [
        ({"emissivity": 1}, 1e4, (1e4 / 5.670374419e-8) ** 0.25),
        ({"convection": 1000}, 100, 0.1),
        ({"temperature": "0 K"}, 1e4, 0),
    ],
)
def test_surroundings_may_be_at_absolute_zero(time, backend, boundary, flux, back):
    tables = wall(
        environment={"temperature": "0 K"},
        boundary=[{"on": "wall.back", **boundary}],
        **({"time": time} if time else {}),
    )
    result = solve(build_case(tables, {"source.heat.flux": flux}), backend=backend)
    # The steady balance at the back, and qL/k across the wall.
    assert result.probes["front"][-1] == pytest.approx(back + flux * 0.01 / 200, rel=1e-3)


def test_a_finer_mesh_that_fails_leaves_the_last_answer_with_a_warning(monkeypatch):
    first = solve(build_case(chip(accuracy={"refinement": 1})))
    steady = Newton.steady

    def fail_if_finer(newton, time, guess=None):
        # The estimate's own solve starts from a guess.
        if guess is None and newton._system.size > first.summary["unknowns"]:
            raise SolveError
        return steady(newton, time, guess)

    monkeypatch.setattr(Newton, "steady", fail_if_finer)
    result = solve(build_case(chip(accuracy={"tolerance": 1e-4})))
    assert result.probes["peak"] == pytest.approx(first.probes["peak"])
    assert "A finer mesh did not converge" in result.summary["warnings"][0]


def test_the_estimate_can_be_turned_off():
    assert solve(build_case(wall(accuracy={"estimate": False}))).summary["error_estimate"] is None
