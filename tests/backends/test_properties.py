"""What must hold for any stack. THERMOSIM_TEST_EFFORT=30 tries thirty times as many, and new ones."""

import copy
import math
import os

import numpy as np
import pytest
from conftest import CASES
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st
from stacks import Quantity, stacks, written

from thermosim import build_case, load_case, solve

EFFORT = int(os.environ.get("THERMOSIM_TEST_EFFORT", "1"))
# The first mesh serves wherever a property holds on any mesh.
ONE_MESH = {"accuracy.estimate": False, "accuracy.refinement": 0.7}


def tried(examples):
    return settings(
        max_examples=examples * EFFORT,
        derandomize=EFFORT == 1,
        database=None,
        deadline=None,
        phases=[Phase.generate],  # Shrinking would take minutes of solves.
        suppress_health_check=list(HealthCheck),
    )


def run(tables, overrides=ONE_MESH, backend="native"):
    note(f"solve(build_case({written(tables)}, {overrides}), backend={backend!r})")
    return solve(build_case(written(tables), overrides), backend=backend)


def assert_agree_within_their_estimates(one, other):
    """The product promises a true error within twice the estimate."""
    for name, values in one.probes.items():
        estimates = [result.summary["error_estimate"][name] for result in (one, other)]
        np.testing.assert_allclose(values, other.probes[name], 0, 2 * sum(estimates) + 1e-6, err_msg=name)


def heat_capacity(tables, layer):
    material = tables["material"][layer["material"]]
    if "size" in layer:
        area = math.prod(side.value for side in layer["size"])
    else:
        area = math.pi * layer["diameter"].value ** 2 / 4
    return material["density"].value * material["specific_heat"].value * area * layer["thickness"].value


@tried(20)
@given(stacks())
def test_energy_is_conserved(tables):
    result = run(tables)
    summary = result.summary
    assert summary["energy_imbalance"] < 1e-4
    power = summary["final"]["power"]
    leaving = sum(summary["final"]["boundaries"].values())
    assert leaving == pytest.approx(power["convected"] + power["radiated"] + power["conducted"], abs=1e-9)
    # What is stored is worked out here from the layers' means, not taken from the solver's books.
    books = summary["energy"] or power
    gains = [
        heat_capacity(tables, layer) * (result.probes[layer["name"]][-1] - result.probes[layer["name"]][0])
        for layer in tables["layer"]
    ]
    ways_out = [books[way] for way in ("electrical", "convected", "radiated", "conducted")]
    largest = max(map(abs, [books["absorbed"], *ways_out, *gains, *summary["final"]["boundaries"].values()]))
    assert books["absorbed"] - sum(ways_out) == pytest.approx(sum(gains), abs=1e-4 * largest)


@tried(12)
@given(stacks().map(lambda tables: {key: value for key, value in tables.items() if key != "time"}))
def test_every_watt_is_absorbed_or_reported_lost(tables):
    top = tables["layer"][0]
    area = (
        math.prod(s.value for s in top["size"]) if "size" in top else math.pi * top["diameter"].value ** 2 / 4
    )
    sent = sum(s["power"].value if "power" in s else s["flux"].value * area for s in tables["source"])
    if light := tables.get("light"):
        sent += light["irradiance"].value * light["concentration"] * area
    final = run(tables).summary["final"]
    assert final["power"]["absorbed"] + sum(final["lost"].values()) == pytest.approx(sent, rel=1e-8)


@tried(8)
@given(stacks(heated=False), st.sampled_from(["native", "fipy"]))
def test_a_body_with_no_source_stays_at_ambient(tables, backend):
    result = run(tables, {}, backend)
    for values in result.probes.values():
        np.testing.assert_allclose(values, tables["environment"]["temperature"].value, 0, 1e-9)
    assert max(map(abs, result.summary["final"]["power"].values())) < 1e-9
    assert result.summary["energy_imbalance"] < 1e-4


@tried(6)
@given(st.one_of(stacks(("planar", "3d"), centred=True), stacks(("planar", "3d"))))
def test_symmetry_on_and_off_agree(tables):
    on, off = (run(tables, {"accuracy.refinement": 1, "geometry.symmetry": use}) for use in (True, False))
    assert_agree_within_their_estimates(on, off)
    assert on.summary["unknowns"] <= off.summary["unknowns"]
    assert on.summary["final"]["power"]["absorbed"] == pytest.approx(
        off.summary["final"]["power"]["absorbed"]
    )


@tried(10)
@given(stacks(), st.randoms(use_true_random=False))
def test_other_units_give_the_same_answer(tables, random):
    in_si, in_others = run(tables), solve(build_case(written(tables, random.choice), ONE_MESH))
    # A difference in the last digit may change a time step, so the runs agree only to their tolerance.
    for name, values in in_si.probes.items():
        np.testing.assert_allclose(
            in_others.probes[name], values, 0, in_si.summary["tolerance"], err_msg=name
        )


def test_one_instant_in_two_units_is_one_instant():
    overrides = {"time": {"end": "246 s"}, "light.schedule": [["0 s", 1], ["4.1 min", 1], ["4.1 min", 0]]}
    case = load_case(CASES / "plate_500x.toml", overrides | {"geometry.kind": "axisymmetric"} | ONE_MESH)
    assert solve(case).summary["final"]["power"]["absorbed"] == pytest.approx(0.92 * 50)


@tried(8)
@given(stacks(linear=True), st.sampled_from([1.0, 3.0]), st.sampled_from([1.0, -0.2]))
def test_linear_cases_superpose(tables, first, second):
    def with_strengths(*factors):
        scaled = copy.deepcopy(tables)
        for source, factor in zip(scaled["source"], factors, strict=True):
            key = "power" if "power" in source else "flux"
            source[key] = Quantity(factor * source[key].value, source[key].unit)
        return run(scaled)

    results = [with_strengths(*factors) for factors in ((first, second), (1, 0), (0, 1), (0, 0))]
    weights = np.array([-1, first, second, 1 - first - second])
    # All share a mesh, so only the time steps can differ.
    slack = (
        np.abs(weights) @ [result.summary["tolerance"] for result in results] if "time" in tables else 1e-6
    )
    for name in results[0].probes:
        np.testing.assert_allclose(weights @ [r.probes[name] for r in results], 0, 0, slack, err_msg=name)


@tried(3)
@given(stacks(("1d", "planar", "axisymmetric")))
def test_the_back_ends_agree(tables):
    finite_volumes = run(tables, {"accuracy.refinement": 0.5 if "time" in tables else 1}, "fipy")
    assert finite_volumes.summary["energy_imbalance"] < 1e-4
    assert_agree_within_their_estimates(finite_volumes, run(tables, {}))
