import pytest
from examples import chip, wall, write_case

from thermosim import SolveError, build_case, solve


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("layer.chip.thickness=0.38", ['layer "chip"', "thickness = 0.38 has no unit", 'Write "0.38 mm"']),
        ("layer.chip.thickness=3 W", ["thickness", "is not a length"]),
        ("layer.chip.thickness=-2 mm", ["thickness", "above zero"]),
        ("layer.chip.thicknes=2 mm", ['unknown key "thicknes"', 'Did you mean "thickness"?']),
        ("layer.chip.thickness=", ["thickness", "missing"]),
        ("layer.chip.material=coper", ["coper", 'Did you mean "copper"?']),
        ("layer.chip.center=['1 m', '0 m']", ["touch"]),
        ("layer.plate.contact=1000", ["contact", "last"]),
        ("layer.lid.thickness=2 mm", ['no layer "lid"']),
        ("environment.temperature=25", ["temperature", "no unit"]),
        ("boundary.air.on=plate.top", ["plate.top", "front"]),
        ("boundary.air.on=plat.back", ['Did you mean "plate"?']),
        ("boundary.air.convection=sparow", ['Did you mean "sparrow"?']),
        ("boundary.air.convection=0", ["no way to leave"]),
        ("boundary.air.emissivity=90", ["emissivity", '"90 %"']),
        ("boundary.air.temperature=300 K", ["temperature", "convection"]),
        ("source.heat.schedule=[[5, 1], [2, 0]]", ["schedule", "back in time"]),
        ("source.heat.on=chip.back", ["cover"]),
        ("probe.mean={name='far', at=['1 m', '0 m', '0 m']}", ['probe "far"', "outside the body"]),
        ("geometry.kind=1d", ["spread sideways"]),
        ("format=2", ["format", "Upgrade"]),
    ],
)
def test_a_fault_exits_2_with_the_file_the_key_and_the_remedy(thermosim, tmp_path, assignment, expected):
    outcome = thermosim("run", write_case(tmp_path / "mine.toml", chip()), "--set", assignment, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "Traceback" not in outcome.err
    for words in ["mine.toml", *expected]:
        assert words in outcome.err


def test_a_transient_needs_a_heat_capacity(thermosim, tmp_path):
    tables = wall(material={"metal": {"conductivity": 200}}, time={"end": 1})
    outcome = thermosim("run", write_case(tmp_path / "a.toml", tables))
    assert outcome.status == 2
    assert "density" in outcome.err


def test_a_missing_or_broken_file_is_named(thermosim, tmp_path):
    assert "nowhere.toml" in thermosim("run", "nowhere.toml").err
    (tmp_path / "broken.toml").write_text("title = 'a'\nthickness = 2 mm\n")
    outcome = thermosim("run", "broken.toml")
    assert outcome.status == 2
    assert "line 2" in outcome.err


def test_a_case_with_no_steady_state_is_an_error_with_a_remedy():
    # With k ∝ T⁻², ∫k dT is bounded by 300 K × k: less than the 1e6 W/m that this flux needs.
    case = build_case(wall(), {"material.metal.conductivity_exponent": -2, "source.heat.flux": 1e8})
    with pytest.raises(SolveError, match="Lower the power"):
        solve(case)
