import pytest
from conftest import CASES
from examples import chip, wall, write_case

from thermosim import InputError, build_case, solve


@pytest.mark.parametrize(
    ("assignments", "variable"),
    [
        (["time.end=1 year", "time.report=1 ms"], "THERMOSIM_MAX_REPORTS"),
        (["time.end=1 day", "time.report=0.2 s"], "THERMOSIM_MAX_OUTPUT_BYTES"),
        (["accuracy.max_unknowns=1000000000"], "THERMOSIM_MAX_UNKNOWNS"),
        (["accuracy.refinement=300"], "THERMOSIM_MAX_UNKNOWNS"),
        (["accuracy.refinement=1e12"], "THERMOSIM_MAX_UNKNOWNS"),
    ],
)
def test_past_a_limit_the_refusal_says_how_to_raise_it(thermosim, tmp_path, assignments, variable):
    options = [word for assignment in assignments for word in ("--set", assignment)]
    outcome = thermosim("run", write_case(tmp_path / "a.toml", chip()), *options)
    assert outcome.status == 2
    assert variable in outcome.err


def test_a_limit_follows_its_variable(monkeypatch):
    tables = wall(time={"end": 100, "report": 1})
    monkeypatch.setenv("THERMOSIM_MAX_REPORTS", "50")
    with pytest.raises(InputError, match="100 reported times, past the limit of 50"):
        build_case(tables)
    monkeypatch.setenv("THERMOSIM_MAX_REPORTS", "1e3")
    monkeypatch.setenv("THERMOSIM_MAX_STEPS", "3")
    with pytest.raises(InputError, match="THERMOSIM_MAX_STEPS"):
        solve(build_case(tables, {"boundary.water.emissivity": 1}))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"layer.wall.material": "solder", "layer.wall.thickness": "3 m"}, "3 m thick, where more than 5 mm"),
        ({"layer.wall.thickness": "3 m"}, "3 m thick and 100 mm wide"),
        ({"layer.wall.material": "solder", "source.heat.flux": 3e5}, "past the melting point of solder"),
        ({"layer.wall.material": "Ge", "source.heat.flux": 6e5}, "beyond the data for Ge"),
        ({"source.heat.flux": 1e7}, "nothing is solid"),
        ({"environment.temperature": "25 K"}, "25 K"),
    ],
)
def test_an_implausible_run_is_named(overrides, words):
    assert any(words in warning for warning in solve(build_case(wall(), overrides)).summary["warnings"])


@pytest.mark.parametrize(("face", "is_warned"), [("wall.back", False), ("wall.upper", True)])
def test_unequal_fixed_temperatures_that_meet_are_named(thermosim, tmp_path, face, is_warned):
    fixed = [{"on": "wall.front", "temperature": "400 K"}, {"on": face, "temperature": "300 K"}]
    case = write_case(tmp_path / "a.toml", wall(geometry={"kind": "planar"}, boundary=fixed))
    assert ("no finite value" in thermosim("check", case).out) == is_warned


def test_a_slope_without_its_percent_is_named(thermosim):
    outcome = thermosim("check", CASES / "plate_500x.toml", "--set", "cell.efficiency_slope=-0.06")
    assert 'Did you mean "-0.06 %/K"?' in outcome.out


def test_check_finds_faults_and_doubts_without_writing(thermosim, tmp_path):
    case = write_case(tmp_path / "a.toml", chip())
    assert thermosim("check", case, "--json").json["warnings"] == []
    spot = "source.heat.spot={shape='disc', diameter='2 mm', center=['5 mm', '0 mm']}"
    assert "50.0% of the power" in thermosim("check", case, "--set", spot).out
    outcome = thermosim("check", case, "--set", "probe.mean={name='far', at=['1 m', '0 m', '0 m']}")
    assert outcome.status == 2
    assert list(tmp_path.iterdir()) == [case]
