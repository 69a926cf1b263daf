import json
import math

import numpy as np
import pytest
from studies.test_keys import FLUX, THICKNESS, WALL, H, face, write_wall

from thermosim import SolveError, limit, load_case
from thermosim.core import units
from thermosim.studies.keys import Key
from thermosim.studies.scale import Scale
from thermosim.studies.search import Reading, Search

LIGHT = {
    "source.heat": None,
    "light": {"irradiance": 1000, "concentration": 2, "optical_efficiency": 0.8},
    "cell": {"layer": "wall", "efficiency": 0.3, "reference_temperature": "300 K"},
}
RESISTANCE = face(flux=1) - 300


@pytest.fixture
def wall(tmp_path):
    return write_wall(tmp_path)


def search(level, error):
    """A result with noise as large as its stated error, and as rough as can be."""

    def read(value):
        return Reading(level(value) + error * math.sin(1e7 * value), error)

    scale = Scale(Key("x", units.NUMBER), 1.0, 0.0, None)
    return Search(read, scale, lambda valid, goal: min(max(goal, scale.furthest(-1)), scale.furthest(1)))


@pytest.mark.parametrize(
    ("key", "kelvin", "value"),
    [
        (FLUX, 400, 100 / RESISTANCE),
        (FLUX, 280, -20 / RESISTANCE),
        (H, 300.5, 1 / (0.5 / 1000 - 2e-5)),
        (f"{H}=1:15", 400, 1 / (100 / 1000 - 2e-5)),
        (THICKNESS, 355, 0.5),
        ("environment.temperature", 330, 330 - 1000 * RESISTANCE),
    ],
)
def test_the_limit_is_bracketed_and_found(wall, key, kelvin, value):
    assert limit(wall, key, f"face={kelvin} K")["value"] == pytest.approx(value, rel=1e-5)


def test_it_says_when_there_is_none(thermosim, wall):
    outcome = thermosim("limit", wall, "--vary", H, "--until", "face=20 degC", "--json")
    assert (outcome.status, json.loads(outcome.out)["value"]) == (1, None)
    assert f"No {H} from" in outcome.err
    assert limit(wall, f"{H}=1:5", "face=400 K")["value"] is None


def test_a_transient_is_judged_by_its_highest_or_its_final_temperature(wall):
    shutter = {"time.end": 400, "source.heat.schedule": [[0, 1], [200, 1], [200, 0]]}
    case = load_case(wall, shutter | {"material.metal.conductivity": 1e4})
    highest = 20 * 30 / (1 - math.exp(-2))
    assert limit(case, FLUX, "face=330 K")["value"] == pytest.approx(highest, rel=2e-3)
    assert limit(case, FLUX, "face=330 K", final=True)["value"] == pytest.approx(
        highest * math.e**2, rel=0.01
    )


def test_the_chart_gives_suns_and_aperture(wall, tmp_path):
    across = {"environment.temperature": "290,310 K"}
    study = limit(
        load_case(wall, LIGHT), "light.concentration", "face=300,400 K", across=across, out=tmp_path / "o"
    )
    suns = [(hot - air) / RESISTANCE / 700 if hot > air else None for air in (290, 310) for hot in (300, 400)]
    assert [found["suns"] for found in study["limits"]] == [s and pytest.approx(s, rel=1e-5) for s in suns]
    assert study["limits"][0]["aperture"] == pytest.approx(suns[0] * 0.01 / 0.8, rel=1e-5)
    assert study["warnings"][0].startswith("1 of 4 limits do not exist. At environment.temperature = 310 K")
    assert study["files"] == ["limit.csv", "limit.png", "report.html"]


def test_the_most_power_is_found_or_said_not_to_exist(thermosim, tmp_path):
    cell = '[light]\nirradiance = 1000\n[cell]\nlayer = "wall"\nefficiency = 0.3\n'
    cell += 'reference_temperature = "300 K"'
    wall = write_wall(tmp_path, WALL.replace("flux = 1000", "flux = 0") + cell)
    command = ("limit", wall, "--vary", "light.concentration", "--max-power")
    # With an efficiency e, the light is (0.3 − e)/(0.002·R·(1 − e)), and e times that peaks at 1 − √0.7.
    best = 1 - math.sqrt(0.7)
    study = thermosim(*command, "--set", "cell.efficiency_slope=-0.002", "--json").json
    assert study["value"] == pytest.approx((0.3 - best) / (2 * RESISTANCE * (1 - best)), rel=1e-3)
    assert "no peak" in thermosim(*command).err
    bounded = limit(wall, "light.concentration=1:4", max_power=True)
    assert (bounded["value"], "end of the range" in bounded["warnings"][0]) == (4, True)


@pytest.mark.parametrize("answer", np.geomspace(0.01, 300, 9))
def test_noise_stays_within_the_stated_error(answer):
    found = search(lambda x: 100 * math.sqrt(x / answer), 0.1).crossing(100)
    assert abs(found.value - answer) <= 1.1 * found.error < 0.01 * answer
    found = search(lambda x: x / answer * math.exp(-min(x / answer, 50)), 4e-5).peak()
    assert abs(found.value - answer) <= found.error < 0.02 * answer


def test_a_narrow_dip_and_a_pointed_peak_are_found():
    assert search(lambda x: 50 + 20 * math.log(x / 6) ** 2, 0.001).crossing(50.2).value == pytest.approx(
        6 * math.exp(-0.1), rel=1e-3
    )
    assert search(lambda x: min(x, 49 / x), 1e-5).peak().value == pytest.approx(7, rel=0.01)


def test_the_search_backs_away_from_values_with_no_solution():
    def runaway(x):
        if x >= 0.8:
            raise SolveError("no steady state")
        return 1 / (0.8 - x)

    assert search(runaway, 1e-6).crossing(10).value == pytest.approx(0.7, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--vary", H), "needs one aim"),
        (("--vary", H, "--until", "fase=400 K"), 'Did you mean "face"'),
        (("--vary", H, "--until", "face=400"), "has no unit"),
        (("--vary", H, "--max-power"), "Add a [cell]"),
        (("--vary", "layer.wall.material", "--until", "face=400 K"), "not a quantity"),
        (("--vary", H, "--vary", f"{FLUX}=1,2", "--until", "face=400 K"), "--across"),
    ],
)
def test_bad_requests_are_refused_by_name(thermosim, wall, options, words):
    outcome = thermosim("limit", wall, *options)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
