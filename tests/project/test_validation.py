import json
import math
from dataclasses import replace

import numpy as np
import pytest
from thermosim.validation import command, suite
from thermosim.validation.check import Check
from thermosim.validation.ratios import judge_estimates
from thermosim.validation.references.compound_plate import CompoundPlate, Patch, Slab
from thermosim.validation.references.glowing_slab import face_temperatures
from thermosim.validation.references.slab import half_space_under_flux, slab_decay
from thermosim.validation.references.stepped_stack import Block, stack_rises


def near(error, estimate=None):
    return Check("near", 1 + error, 1.0, 0.5, "K", "theory", "A reason.", estimate)


@pytest.fixture
def only(monkeypatch):
    """Make these functions the whole suite."""
    return lambda *runs: monkeypatch.setattr(command, "select", lambda names: [suite.Group(r) for r in runs])


def test_json_gives_each_checks_figures_and_verdict(thermosim):
    checks = thermosim("validate", "germanium", "NAFEMS-T2", "--json").json["checks"]
    assert {c["name"].partition(":")[0] for c in checks} == {"germanium.drop", "nafems.t2", "estimate"}
    assert all(c["passed"] and abs(c["value"] - c["reference"]) <= c["tolerance"] for c in checks)
    assert all(c["source"] and c["reason"] for c in checks)


def test_a_printed_name_selects_its_case():
    assert [group.name for group in suite.select(["nafems.t4: published"])] == ["nafems.t4"]
    assert [group.name for group in suite.select(["wilson"])] == ["nafems.wilson"]


def test_an_unknown_name_is_refused_with_the_nearest(thermosim):
    outcome = thermosim("validate", "sparow")
    assert outcome.status == 2
    assert 'Did you mean "sparrow"' in outcome.err


def test_a_miss_exits_1(thermosim, only):
    only(lambda: [near(0.4), near(0.6)])
    outcome = thermosim("validate")
    assert outcome.status == 1
    assert "1 of 2 checks pass" in outcome.out


@pytest.mark.parametrize("broken", [lambda: 1 / 0, list, lambda: [near(math.nan)]])
def test_a_broken_check_fails_and_the_rest_are_heard(thermosim, only, broken):
    only(broken, lambda: [near(0.1)])
    outcome = thermosim("validate", "--json")
    assert outcome.status == 1
    assert [(c["value"], c["passed"]) for c in json.loads(outcome.out)["checks"]] == [
        (None, False),
        (1.1, True),
    ]


@pytest.mark.parametrize(
    ("estimate", "verdicts"), [(0.15, [True, True]), (0.04, [False, True]), (1.0, [True, False])]
)
def test_an_estimate_may_be_neither_too_bold_nor_too_cautious(estimate, verdicts):
    assert [check.passed for check in judge_estimates([near(0.1, estimate)] * 20)] == verdicts


def test_workers_find_what_one_process_does(monkeypatch):
    groups = suite.select(["germanium", "nafems.t2"])
    alone = {outcome.checks for outcome in suite.run_groups(groups)}
    monkeypatch.setattr(suite, "_GROUPS_A_WORKER", 1)
    monkeypatch.setattr(suite, "usable_cores", lambda: 2)
    assert {outcome.checks for outcome in suite.run_groups(groups)} == alone


def test_the_page_has_its_tables_and_pictures(thermosim, tmp_path):
    assert thermosim("validate", "thick_slab", "--out", "docs").status == 0
    page = (tmp_path / "docs" / "validation-appendix.md").read_text(encoding="utf-8")
    assert "| τ of the late decay | 68.9" in page
    for picture in ("images/validation_decay.png", "images/validation_ratios.png"):
        assert f"]({picture})" in page
        assert (tmp_path / "docs" / picture).read_bytes().startswith(b"\x89PNG")


def test_the_page_keeps_verification_apart_from_validation(thermosim, only, tmp_path):
    only(lambda: [near(0.1), near(0.6), replace(near(0.2), name="rig", is_measured=True)])
    thermosim("validate", "--out", "docs")
    page = (tmp_path / "docs" / "validation.md").read_text("utf-8")
    verification, validation = page.split("## Validation")
    assert "| 1 of 2 |" in verification and "| rig |" not in verification
    assert "| rig | 1.2 K | 1 K | pass |" in validation


def test_a_comparison_is_no_pass_but_may_still_fail(thermosim, only, tmp_path):
    only(lambda: [near(0.1), replace(near(0.4), baseline=1.3)])
    outcome = thermosim("validate", "--out", "docs")
    assert "1 of 1 checks pass, beside 1 comparison" in outcome.out
    appendix = (tmp_path / "docs" / "validation-appendix.md").read_text("utf-8")
    assert "| 1.4 | 1.3 |  | K | comparison |" in appendix
    assert [check["comparison"] for check in thermosim("validate", "--json").json["checks"]] == [False, True]
    only(lambda: [replace(near(0.6), baseline=1.3)])
    assert thermosim("validate").status == 1


# The references, against one another and against closed forms.


def test_the_plate_series_is_a_half_space_at_short_times():
    plate = CompoundPlate("1d", 1.0, (Slab(1.0, (40, 40, 40), 4e6),), Patch("rectangle", 1.0), 4e5, math.inf)
    times = np.array([0.1, 10.0])
    assert plate.history(None, 0, times) == pytest.approx(
        1e4 * half_space_under_flux(0, 1e-5, times), rel=1e-9
    )


def test_the_plate_series_gives_a_small_discs_spreading_resistance():
    # On a half space the centre of a disc of radius a rises by P/(πak); this plate is 200 radii deep.
    plate = CompoundPlate(
        "axisymmetric", 2.0, (Slab(0.4, (1, 1, 1), 1),), Patch("disc", 0.004), 1, math.inf, terms=20_000
    )
    assert plate.rise((0, 0), 0) == pytest.approx(1 / (math.pi * 0.002), rel=0.003)


def test_the_spectral_slab_follows_the_series():
    times = np.array([0.0, 0.1, 1.0])
    faces = face_temperatures(1.0, np.ones_like, 1.0, lambda _, back: (0.0, -2 * back), 1.0, times)
    assert faces == pytest.approx(np.array([slab_decay(2.0, times, at) for at in (0, 1)]), abs=1e-7)


def test_the_stepped_stack_has_converged():
    blocks = (Block(60, 5e-4, 0.01), Block(170, 1e-3, 0.02), Block(200, 3e-3, 0.05))
    coarse, fine = (stack_rises(blocks, 3e5, 2e4, 400, terms) for terms in (4000, 8000))
    assert coarse == pytest.approx(fine, abs=1e-3)


def test_the_stepped_stack_under_thin_films_is_the_plate_series():
    # Films that conduct next to nothing sideways pass the flux on evenly, and add only t/k.
    film = Block(1e-3, 1e-7, 0.01)
    found = stack_rises((film, film, Block(200, 3e-3, 0.05)), 3e5, math.inf, 400)
    plate = CompoundPlate("3d", 0.05, (Slab(3e-3, (200,) * 3, 1),), Patch("rectangle", 0.01), 30, 400)
    assert found["peak"] - 2 * 3e5 * 1e-4 == pytest.approx(plate.rise((0, 0), 0), rel=1e-3)
