"""A convection law is one function and one entry in `LAWS`."""

import numpy as np
import pytest
from examples import wall

from thermosim import InputError, build_case, solve
from thermosim.case.schema import case_schema
from thermosim.physics.convection.laws import LAWS, Law


def boiling(temperature, ambient, exposure):
    return 10 * np.abs(temperature - ambient)


def cooled_by(name):
    return build_case(wall(boundary=[{"on": "wall.back", "convection": name}]))


def test_a_law_needs_only_its_coefficient(monkeypatch):
    monkeypatch.setitem(LAWS, "pool_boiling", Law(boiling))
    summary = solve(cooled_by("Pool boiling")).summary
    # 100 kW/m² = 10·ΔT² gives 100 K at the back, and the wall adds qL/k = 5 K.
    assert summary["final"]["probes"]["front"] == pytest.approx(405, abs=1e-3)
    assert summary["warnings"] == []


def test_a_law_may_warn_of_its_range(monkeypatch):
    def beyond_range(temperature, ambient, setting):
        yield f"The rise is {temperature - ambient:.1f} K."

    monkeypatch.setitem(LAWS, "pool_boiling", Law(boiling, beyond_range))
    (warning,) = solve(cooled_by("pool_boiling")).summary["warnings"]
    # The wall's mean lies halfway between its faces, which rise by 100 and 105 K.
    assert "The rise is 102.5 K." in warning


def test_messages_know_an_added_law(monkeypatch):
    with pytest.raises(InputError, match="is not a known law"):
        cooled_by("pool_boiling")
    monkeypatch.setitem(LAWS, "pool_boiling", Law(boiling))
    with pytest.raises(InputError, match="pool_boiling"):
        cooled_by("pool_boilng")


def test_the_schema_holds_no_list_of_laws_to_keep_in_step():
    assert case_schema()["$defs"]["Boundary"]["properties"]["convection"] == {}
