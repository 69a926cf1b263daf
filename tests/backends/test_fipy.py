"""The FiPy back end, against theory and against the native solver."""

import math
import subprocess
import sys

import numpy as np
import pytest
from conftest import CASES

from thermosim import InputError, SolveError, build_case, load_case, solve

STEEL = {"conductivity": 50, "density": 8000, "specific_heat": 500}
QUICK = {"accuracy.estimate": False, "accuracy.refinement": 0.5}


def layer(name, thickness, width="20 mm", **keys):
    return {"name": name, "material": "steel", "thickness": thickness, "size": ["20 mm", width], **keys}


def slab(kind="1d", **tables):
    return {
        "geometry": {"kind": kind},
        "environment": {"temperature": "300 K"},
        "material": {"steel": STEEL},
        "layer": [layer("slab", "10 mm")],
        "source": [{"on": "slab.front", "flux": 1e5}],
        "boundary": [{"name": "sink", "on": "slab.back", "temperature": "300 K"}],
        "probe": [{"name": "front", "on": "slab.front"}],
    } | tables


def fipy(tables, overrides=None):
    return solve(build_case(tables, overrides), backend="fipy")


def assert_within_estimate(result, probe, exact):
    error = np.abs(result.probes[probe] - exact).max()
    assert error <= result.summary["error_estimate"][probe] <= 0.02 * np.max(exact - 300)


@pytest.mark.parametrize("kind", ["1d", "planar", "axisymmetric", "3d"])
def test_a_film_and_a_contact_are_resistances_in_series(kind):
    layers = [layer("film", "0.7 um", material="glass", contact=5000), layer("slab", "10 mm")]
    result = fipy(
        slab(
            kind,
            material={"steel": STEEL, "glass": {"conductivity": {"x": 9, "y": 9, "z": 0.1}}},
            layer=layers,
            source=[{"on": "film.front", "power": 40}],
            probe=[{"name": face, "on": face} for face in ("film.front", "film.back", "slab.front")],
        )
    )
    final = result.summary["final"]
    assert list(final["probes"].values()) == pytest.approx([340.7, 340, 320], abs=1e-7)
    assert final["boundaries"] == pytest.approx({"sink": 40})
    mesh = result.mesh()
    assert (mesh["temperature"].min(), mesh["temperature"].max()) == pytest.approx((300, 340.7))
    np.testing.assert_allclose(mesh["heat_flux"], np.tile([0, 0, -1e5], (mesh.n_points, 1)), atol=1)


def test_conductivity_that_falls_as_one_over_temperature_gives_an_exponential():
    result = fipy(slab(), {"material.steel.conductivity_exponent": -1, "source.1.flux": 1e6})
    assert_within_estimate(result, "front", 300 * math.exp(1e6 * 0.01 / (50 * 300)))


def test_a_heated_tube_has_the_logarithmic_profile():
    tube = {"name": "slab", "material": "steel", "thickness": "1 mm", "diameter": "40 mm"}
    result = fipy(
        slab(
            "axisymmetric",
            layer=[tube | {"inner_diameter": "10 mm"}],
            source=[{"on": "slab.inner", "power": 10}],
            boundary=[{"on": "slab.sides", "temperature": "300 K"}],
            probe=[{"name": "middle", "at": ["6 mm", "8 mm", "0 mm"]}],
        )
    )
    assert_within_estimate(result, "middle", 300 + 10 * math.log(2) / (2 * math.pi * 50 * 1e-3))


def test_a_pulse_on_a_thick_slab_follows_the_semi_infinite_solution():
    pulse = [{"on": "slab.front", "flux": 1e6, "schedule": [[0, 1], [0.1, 1], [0.1, 0]]}]
    result = fipy(slab(source=pulse, time={"end": 0.15, "report": 0.05}), {"accuracy.refinement": 0.5})
    root_times = np.sqrt(result.times) - np.sqrt(np.maximum(result.times - 0.1, 0))
    assert_within_estimate(result, "front", 300 + 2e6 * root_times / math.sqrt(math.pi * 50 * 8000 * 500))
    assert result.summary["energy"]["absorbed"] == pytest.approx(1e6 * 4e-4 * 0.1)
    assert result.summary["energy_imbalance"] < 1e-8


def test_the_error_falls_with_the_square_of_the_cell_size():
    heated = slab(source=[{"on": "slab", "power": 40}], probe=[{"name": "mean", "on": "slab"}])
    exact = 300 + 1e5 * 0.01 / (3 * 50)
    errors = [fipy(heated, QUICK | {"accuracy.refinement": r}).probes["mean"][0] - exact for r in (1, 2)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.01)


def test_the_main_receiver_agrees_with_the_native_solver_and_writes_the_same_outputs(thermosim, tmp_path):
    case = (CASES / "plate_500x.toml", "--set", "time=", "--set", "light.schedule=", "--json")
    native = solve(load_case(case[0], {"time": None})).summary
    ours = thermosim("run", *case, "--backend", "fipy", "--out", "out").json
    assert ours.keys() == native.keys()
    for name, kelvin in native["final"]["probes"].items():
        assert ours["final"]["probes"][name] == pytest.approx(kelvin, abs=0.01 * (kelvin - 298.15))
    assert ours["final"]["power"] == pytest.approx(native["final"]["power"], rel=0.005)
    assert ours["final"]["cells"]["GaInP"]["power"] == pytest.approx(ours["final"]["power"]["electrical"])
    assert ours["warnings"] == []
    assert {"summary.json", "probes.csv", "overview.png", "field.pvd"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


@pytest.mark.parametrize("kind", ["planar", "axisymmetric"])
def test_laws_the_sky_and_a_shaded_overhang_agree_with_the_native_solver(kind):
    tables = slab(
        kind,
        environment={"temperature": "300 K", "tilt": "30 deg", "wind": 0.3, "sky_temperature": "clear"},
        layer=[
            layer("slab", "1 mm", "60 mm"),
            layer("neck", "2 mm", "10 mm"),
            layer("base", "1 mm", "70 mm"),
        ],
        source=[{"on": "slab.front", "power": 3}],
        boundary=[{"on": "exposed", "convection": "mixed", "emissivity": 0.9}],
    )
    native = solve(build_case(tables)).probes["front"][0]
    assert fipy(tables).probes["front"][0] == pytest.approx(native, abs=0.01 * (native - 300))


def test_a_diode_cell_agrees_with_the_native_solver():
    case = load_case(CASES / "silicon_fan.toml")
    native, ours = (solve(case, backend=name).summary["final"]["cells"] for name in ("native", "fipy"))
    for name, cell in native.items():
        for key in ("temperature", "power", "voltage"):
            assert ours[name][key] == pytest.approx(cell[key], rel=1e-3)


BLOCK = {"name": "lug", "material": "steel", "x": [0, "1 mm"], "y": [0, "1 mm"], "z": [0, "1 mm"]}
STREAM = {"fluid": "water", "flow": "1 L/min", "inlet": "300 K", "direction": "+y"}


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"block": [BLOCK]}, r"\[\[block\]\]"),
        ({"boundary": [{"on": "slab.back", "convection": 5000, "coolant": STREAM}]}, "boundary.coolant"),
        ({"boundary": [{"on": "slab", "convection": "fin_channel"}]}, 'convection = "fin_channel"'),
        ({"probe": [{"name": "lost", "at": [0, 0, "1 mm"]}]}, 'probe "lost": at lies outside'),
        ({"accuracy": {"max_unknowns": 10}}, "max_unknowns"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(tables, named):
    with pytest.raises(InputError, match=named):
        fipy(slab("3d", **tables))


def test_an_unknown_back_end_is_refused():
    with pytest.raises(InputError, match='Did you mean "fipy"'):
        solve(build_case(slab()), backend="fippy")


def test_a_missed_tolerance_is_a_warning_and_the_estimate_can_be_turned_off():
    heated = slab(source=[{"on": "slab", "power": 40}], probe=[{"name": "mean", "on": "slab"}])
    (warning,) = fipy(heated, {"accuracy.tolerance": 1e-4, "accuracy.refinement": 1}).summary["warnings"]
    assert 'was not met: probe "mean"' in warning
    assert fipy(heated, QUICK).summary["error_estimate"] is None


def test_a_runaway_is_an_error():
    # With k ∝ T⁻², the slab can pass no more than 50 × 300 / 0.01 W/m².
    with pytest.raises(SolveError, match="no steady state"):
        fipy(slab(), {"material.steel.conductivity_exponent": -2, "source.1.flux": 2e6})


def test_a_native_run_does_not_import_fipy():
    script = f"import sys, thermosim as t; t.solve(t.build_case({slab()})); sys.exit('fipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
