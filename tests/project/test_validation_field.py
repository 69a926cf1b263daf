import numpy as np
import pytest
from thermosim.validation.field import command, fitting
from thermosim.validation.field.fitting import PARAMETERS, stored_values
from thermosim.validation.field.readings import INCH, SHIPPED, Readings
from thermosim.validation.field.rig import respond, rig_case

from thermosim import solve
from thermosim.physics.optics.spots import lens_spot

HEADINGS = "lens_distance_in,ambient_degF,irradiance_W_m2,voltage_V,cell_degF,thesis_model_degF"
ROWS = [
    "19.5,50,1000,0.2,90,66",
    "23.5,68,900,2.1,140,300",
    "21.3,41,1050,0.6,100.5,70",
    "24,59,980,2,130,400",
]


@pytest.fixture(scope="module")
def response():
    return respond()


@pytest.fixture
def score(thermosim, tmp_path, monkeypatch, response):
    monkeypatch.setattr(command, "respond", lambda: response)

    def call(lines, *options, encoding="utf-8"):
        (tmp_path / "more.csv").write_bytes("\r\n".join(lines).encode(encoding))
        return thermosim("validate", "field", "--data", "more.csv", *options)

    return call


def test_the_rivals_score_what_was_published_for_them(score):
    found = score(SHIPPED.read_text().splitlines(), "--json").json
    assert found["points"] == 137
    assert found["rms_error"] <= 20.5
    assert found["median_error"] <= 8
    rivals = found["rivals"]
    assert (rivals["thesis"]["rms_error"], rivals["thesis"]["median_error"]) == pytest.approx(
        (27.3, 17.2), abs=0.05
    )
    assert rivals["air_plus_mean"]["rms_error"] == pytest.approx(19.0, abs=0.05)
    assert rivals["air_plus_median"]["median_error"] == pytest.approx(6.7, abs=0.05)


def test_nothing_is_fitted_to_the_file(score):
    def error(cell):
        return score([HEADINGS, f"22.5,50,1000,1.5,{cell},66"], "--json").json["rms_error"]

    assert error(318) - error(300) == pytest.approx(10)


def test_order_and_spelling_change_nothing(score):
    plain = score([HEADINGS, *ROWS], "--json").json
    turned = [";".join(line.split(",")[::-1]).replace(".", ",") for line in [HEADINGS, *ROWS[::-1]]]
    found = score(["Readings of May", *turned, ";;;;;"], "--json", encoding="utf-16").json
    assert (found["points"], found["rms_error"]) == (4, pytest.approx(plain["rms_error"]))


def test_headings_may_name_other_units(score):
    metric = [
        "lens distance (mm),ambient (°C),irradiance (kW/m2),voltage (V),cell (°C)",
        "596.9,20,0.9,2.1,60",
    ]
    usual = score([HEADINGS, ROWS[1]], "--json").json
    assert score(metric, "--json").json["rms_error"] == pytest.approx(usual["rms_error"])


def test_gaps_are_bridged_or_left_out_and_named(score, tmp_path):
    lines = [
        HEADINGS,
        ",50,1000,0.2,90,66",
        *ROWS,
        "20,50,1000,0.3,NaN,70",
        "20,50,1000,,90,",
        "20,-999,1000,0.3,90,70",
    ]
    found = score(lines, "--json", "--out", "plots").json
    assert (found["points"], found["rivals"]["thesis"]["points"]) == (5, 4)
    assert [warning.partition(":")[0] for warning in found["warnings"]] == ["Lines 2, 7, 9", "Line 8"]
    assert (tmp_path / "plots" / "field.png").exists()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEADINGS, ROWS[0], "30,50,1000,0.2,90,66"], "line 3: lens_distance_in = 30 is outside"),
        ([HEADINGS, ROWS[0], "20,50,1000,0.2,hot,66"], 'line 3: "hot" is not a number'),
        ([HEADINGS.replace("cell_", "plate_"), *ROWS], 'no column "cell_degF"'),
        ([HEADINGS.replace("cell_degF", "cell"), *ROWS], "has no unit"),
        ([HEADINGS, "20,50,1000,0.2,,66"], "has no row"),
    ],
)
def test_a_bad_file_is_refused_by_name(score, lines, words):
    outcome = score(lines)
    assert outcome.status == 2
    assert "more.csv" in outcome.err
    assert words in outcome.err


def test_data_needs_the_name_field(thermosim):
    assert thermosim("validate", "nafems", "--data", SHIPPED).status == 2


@pytest.mark.parametrize(
    ("stay", "irradiance", "ambient", "output"), [(3, 400, 275, 0.1), (9, 1200, 300, 13)]
)
def test_four_runs_stand_for_a_readings_own(response, stay, irradiance, ambient, output):
    own = rig_case(
        {
            "light.irradiance": irradiance,
            "environment.temperature": f"{ambient} K",
            "source.electricity.power": -output / response.usual_output[stay],
            "time.end": f"{5 * (stay + 1)} min",
        }
    )
    values = (19 + stay / 2) * INCH, ambient, irradiance, output, np.nan, np.nan
    predicted = response.temperature(Readings(*np.array(values)[:, None]))
    assert predicted == pytest.approx(solve(own).probes["cell"][-1], abs=0.3)


def test_the_stored_values_lie_inside_their_plausible_ranges():
    assert all(p.low < value < p.high for p, value in zip(PARAMETERS, stored_values(), strict=True))


def test_the_fit_recovers_known_values_despite_an_outlier(monkeypatch):
    design, truth = np.random.default_rng(0).normal(size=(200, 3)) * [30, 3, 1], np.array([0.7, 4.0, 12.0])
    measured = design @ truth + 100 * (np.arange(200) == 0)
    monkeypatch.setattr(fitting, "misfit", lambda values, _: design @ values - measured)
    assert fitting.fit(None)[0] == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(("inches", "concentration"), [(19, 23.04), (23, 576), (25, 576)])
def test_a_lens_concentrates_as_similar_triangles_say(inches, concentration):
    spot = lens_spot((11 * INCH, 11 * INCH), 24 * INCH, inches * INCH, 0.0, (0.0, 0.0))
    on_cell = spot.on_rectangle((-0.005, 0.005), (-0.005, 0.005))[2].sum()
    assert on_cell * (11 * INCH) ** 2 / 1e-4 == pytest.approx(concentration)


def test_a_lens_at_its_focus_leaves_only_its_blur():
    spot = lens_spot((0.3, 0.3), 0.6, 0.6, 0.005, (0.0, 0.0))
    assert spot.on_rectangle((-0.005, 0.005), (-0.005, 0.005))[2].sum() == pytest.approx(
        0.682689**2, rel=1e-5
    )
