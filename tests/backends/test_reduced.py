import json

import numpy as np
import pytest
from conftest import CASES

from thermosim import InputError, build_case, solve
from thermosim.backends.weather.design_case import solve_design

WEATHER = "time (min),dni,temp_air,wind_speed\n0,0,10,0\n2,900,12,0\n8,950,16,0.5\n9,100,16,6\n12,700,20,3\n"
AIR = {"name": "air", "on": "exposed", "convection": "mixed", "emissivity": 0.8}
STREAM = {"flow": "1 g/s", "inlet": [[0, "290 K"], [720, "300 K"]]}
JUNCTION = {"name": "j", "band_gap": "1.42 eV", "photocurrent": "4 A", "voc": "1.1 V"}
RECEIVER = {
    "geometry": {"kind": "axisymmetric"},
    "environment": {"sky_temperature": "clear", "tilt": "20 deg"},
    "material": {
        "m": {"conductivity": [["280 K", 60], ["400 K", 30]], "density": 3000, "specific_heat": 800}
    },
    "layer": [
        {"name": "cell", "material": "Ge", "thickness": "1 mm", "diameter": "20 mm"},
        {"name": "plate", "material": "m", "thickness": "3 mm", "diameter": "100 mm"},
    ],
    "light": {"concentration": 60},
    "cell": {"layer": "cell", "efficiency": 0.35, "efficiency_slope": "-0.1 %/K"},
    "boundary": [AIR],
    "time": {"report": "1 min"},
    "accuracy": {"estimate": False, "refinement": 0.3},
    "probe": [{"name": "peak", "on": "cell", "take": "max"}, {"name": "rim", "on": "plate.sides"}],
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "weather.csv").write_text(WEATHER)
    tables = RECEIVER | {"weather": {"file": tmp_path / "weather.csv"}}
    return lambda model, changes: solve(build_case(tables, changes | {"weather.model": model}))


@pytest.mark.parametrize(
    "changes",
    [
        {"material.m.specific_heat": [["280 K", 500], ["400 K", 1200]]},
        {
            "boundary.air.convection": "sparrow",
            "boundary.air.schedule": [[240, 1], [240, 3]],
            "time.initial": "steady",
        },
        {"cell": {"layer": "cell", "reference_irradiance": "6 W/cm^2", "junction": [JUNCTION]}},
        {"boundary": [AIR, {"on": "plate.sides", "temperature": "320 K"}]},
        {"boundary": [AIR, {"on": "plate.back", "convection": 500, "coolant": STREAM}]},
    ],
    ids=["heat capacity", "sparrow", "diode", "fixed", "coolant"],
)
def test_the_reduced_model_follows_the_full_one(run, changes):
    reduced, full = run("reduced", changes), run("full", changes)
    assert reduced.summary["weather"]["model"] == "reduced"
    assert full.summary["weather"]["reduction"] is None
    for name, values in full.probes.items():
        assert reduced.probes[name] == pytest.approx(values, abs=0.2)
    scale = full.summary["energy"]["absorbed"]
    assert reduced.summary["energy"] == pytest.approx(full.summary["energy"], abs=2e-3 * scale)
    assert reduced.summary["energy_imbalance"] < 1e-4
    cells = [result.summary["history"]["cells"]["cell"]["power"] for result in (reduced, full)]
    assert cells[0] == pytest.approx(cells[1], abs=0.01)


def test_the_full_model_finds_a_field_again_between_those_that_it_kept(run, monkeypatch):
    monkeypatch.setattr("thermosim.backends.weather.full_model._MOST_KEPT", 100)
    result = run("full", {"weather.fields": ["3 min"], "time.end": "5 min"})
    assert result.summary["weather"]["fields"] == [180, 300]
    assert result.mesh(0)["temperature"].max() == pytest.approx(result.probes["peak"][3], abs=0.02)


def test_a_poor_basis_is_caught_and_enriched(run, monkeypatch):
    monkeypatch.setattr("thermosim.backends.weather.snapshots._RELAXATION", ())
    monkeypatch.setattr("thermosim.backends.weather.snapshots._CONDITIONS", 1)
    reduction = run("reduced", {}).summary["weather"]["reduction"]
    assert reduction["rounds"] > 1
    assert max(reduction["error"].values()) < 0.2


def test_what_cannot_be_reduced_runs_in_full_and_says_so(run):
    ramp = {
        "on": "plate.back",
        "temperature": "320 K",
        "schedule": [[10 * n, 1 + n / 100] for n in range(14)],
    }
    changes = {"boundary": [ramp], "time.end": "3 min"}
    summary = run("auto", changes).summary
    assert summary["weather"]["model"] == "full"
    assert any("follows a schedule" in warning for warning in summary["warnings"])
    with pytest.raises(InputError, match="follows a schedule"):
        run("reduced", changes)


def test_the_shipped_year_writes_its_findings_and_few_files(thermosim, tmp_path):
    settings = [
        "--set",
        "geometry.kind=axisymmetric",
        "--set",
        'weather.fields=["hottest", "1990-03-01 12:00"]',
    ]
    summary = thermosim("run", CASES / "year_outdoors.toml", *settings, "--out", "out", "--json").json
    year, out = summary["weather"], tmp_path / "out"
    assert (year["steps"], year["model"], summary["warnings"]) == (525_600, "reduced", [])
    assert max(summary["error_estimate"].values()) < 0.2
    # 500 suns on a square centimetre, rated at 39 %.
    assert year["electricity"] + year["lost_to_heat"] == pytest.approx(0.39 * 0.05 * year["insolation"])
    cell = year["probes"]["cell"]
    assert cell["peak"] >= max(summary["history"]["probes"]["cell"])
    assert np.sum(cell["cycles"]["count"]) > 365
    assert year["fields"] == [59.5 * 86400, cell["peak_time"], 365 * 86400]
    assert len(list((out / "field").iterdir())) == 3
    assert (out / "weather.png").stat().st_size > 50_000
    assert len(json.dumps(summary)) < 500_000


def test_the_mesh_is_designed_in_the_weathers_wind(tmp_path):
    (tmp_path / "weather.csv").write_text("time (h),dni,temp_air,wind_speed\n0,900,20,3\n1,900,20,3\n")
    forced = {"boundary": [{"on": "exposed", "convection": "forced"}], "time.report": "30 min"}
    weather = {"weather": {"file": tmp_path / "weather.csv", "means": "Centered"}}
    outdoors = build_case(RECEIVER | weather, forced)
    steady = {"environment.temperature": "20 degC", "environment.wind": 3, "light.irradiance": 900}
    indoors = solve(build_case(RECEIVER, forced | steady | {"time": None}))
    design, _ = solve_design(outdoors, 60.0, None, lambda label, fraction: None)
    # The same steady problem on the same mesh, so only Newton's tolerance is left.
    assert design.probes["peak"] == pytest.approx(indoors.probes["peak"], abs=1e-3)
