from pathlib import Path

import numpy as np
import pytest
from studies.test_keys import FLUX, WALL, H, write_wall

from thermosim import InputError, build_case, fit, load_case, tau
from thermosim.studies.least_squares import GaussNewton

DENSITY = "material.metal.density"
TIMES = np.arange(0.0, 300, 3)
# So conductive that it is one lump, of 2,000 J/(m² K).
LUMP = WALL.replace("conductivity = 100", "conductivity = 1e4") + "[time]\nend = 10\n"
COOLING = {FLUX: 0, "time.initial": "350 K"}


@pytest.fixture
def wall(tmp_path):
    return write_wall(tmp_path, LUMP)


def noisy(values, size=0.1, seed=0):
    return values + np.random.default_rng(seed).normal(0, size, len(values))


def warming(h=35, flux=1000):
    return 300 + flux / h * (1 - np.exp(-TIMES * h / 2000))


def decay(times=TIMES, start=0.0):
    return 300 + 50 * np.exp(-(times - start).clip(min=0) / 60)


def is_near(found, true):
    return abs(found["value"] - true) < 3 * found["stderr"] < 0.02 * true


def test_two_keys_are_fitted_to_a_loggers_file(thermosim, wall):
    celsius = noisy(warming(flux=1500)) - 273.15
    rows = [
        f"2026-06-21 12:{t // 60:02.0f}:{t % 60:02.0f};26,9;{c:.2f}"
        for t, c in zip(TIMES, celsius, strict=True)
    ]
    rows[7] = rows[7].rpartition(";")[0] + ";NaN"
    Path("log.csv").write_text("\n".join(["Time;Room (°C);Sensor (°C)", *rows]).replace(".", ","), "cp1252")
    command = ("fit", wall, "--data", "log.csv", "--probe", "face", "--vary", H, "--vary", FLUX, "--out", "o")
    study = thermosim(*command, "--json").json
    assert is_near(study["parameters"][H], 35)
    assert is_near(study["parameters"][FLUX], 1500)
    assert study["warnings"] == ["1 of 100 readings are missing or below absolute zero, and are left out."]
    assert study["files"] == ["fit.csv", "fit.png", "report.html"]
    assert "±" in thermosim(*command).out


@pytest.mark.parametrize("start", ["0.3", "3000"])
def test_the_standard_error_is_that_of_theory_from_a_far_start(wall, start):
    found = fit(load_case(wall, COOLING), (TIMES, noisy(decay())), "face", f"{H}={start}")["parameters"][H]
    assert is_near(found, 2000 / 60)
    assert found["stderr"] == pytest.approx(0.1 / np.linalg.norm((decay() - 300) * TIMES / 2000), rel=0.25)


def test_h_and_heat_capacity_cannot_be_told_apart_from_one_decay(wall):
    study = fit(load_case(wall, COOLING), (TIMES, noisy(decay())), "face", [H, DENSITY])
    h, density = study["parameters"].values()
    assert f"{H} and {DENSITY} cannot be told apart" in study["warnings"][0]
    assert (h["determined"], h["stderr"] >= h["value"]) == (False, True)
    assert density["value"] / h["value"] == pytest.approx(60, rel=0.005)


@pytest.mark.parametrize(
    ("vary", "readings", "words"),
    [
        ([H, "layer.wall.absorptance"], warming(), "absorptance has no effect"),
        ([f"{H}=10:30"], warming(), "at the end of its range"),
        ([H], warming(flux=1500), "does not describe the data"),
        ([H], warming() + 9 * (TIMES == 150), "far from the fit"),
    ],
)
def test_a_doubtful_fit_says_why(wall, vary, readings, words):
    assert words in " ".join(fit(wall, (TIMES, noisy(readings)), "face", vary)["warnings"])


def test_the_case_can_begin_partway_through_the_log(wall):
    data = (np.r_[0, 50, TIMES + 120], noisy(np.r_[300, 300, warming()]))
    assert is_near(fit(wall, data, "face", H, start="2 min")["parameters"][H], 35)


@pytest.mark.parametrize("roughness", [0.002, 0.02])
def test_slopes_are_right_although_the_model_is_rough(roughness):
    def rough(position):
        return 50 * np.exp(-TIMES / 60 * np.exp(position[0] - position[1])) + roughness * np.sin(
            1e6 * position @ [1, 1.7] + TIMES / 100
        )

    descent = GaussNewton(
        lambda at: list(map(rough, at)), lambda _, goal: goal, rough(np.zeros(2)), 2, roughness
    )
    assert descent.run(50 * np.exp(-TIMES / 20))
    assert descent.position @ [1, -1] == pytest.approx(np.log(3), abs=0.015)
    exact = 50 * TIMES / 20 * np.exp(-TIMES / 20)
    assert np.linalg.norm(descent.jacobian.matrix, axis=0) == pytest.approx(np.linalg.norm(exact), rel=0.05)
    assert descent.jacobian.svd()[1][-1] < 0.02  # A correlation above 0.9995, which is warned of.


def test_tau_finds_the_cooling_and_gives_h(thermosim):
    times = np.arange(0.0, 700, 2)
    kelvin = np.where(times < 100, 300 + times / 2, decay(times, 250)) + (times - 600).clip(min=0) / 3
    np.savetxt("log.txt", np.c_[times / 60, noisy(kelvin) * 1.8 - 459.67], delimiter="\t")
    command = ("tau", "log.txt", "--unit", "degF", "--time-unit", "min")
    study = thermosim(*command, "--capacity", "6 J/K", "--area", "20 cm^2", "--json").json
    assert abs(study["tau"] - 60) < 3 * study["tau_stderr"] < 0.5
    assert abs(study["ambient"] - 300) < 3 * study["ambient_stderr"] < 0.1
    assert (study["start"], study["end"]) == pytest.approx((250, 600), abs=15)
    assert study["h"] == pytest.approx(50, rel=0.01)
    assert (study["warnings"], study["files"]) == ([], ["tau.csv", "tau.png", "report.html"])
    assert "degC is assumed" in thermosim("tau", "log.txt").out


@pytest.mark.parametrize(
    ("readings", "is_single"),
    [
        (decay(), True),
        (decay().round(), True),
        (noisy(decay(), 2), True),
        (noisy(decay() + 10 * np.exp(-TIMES / 8)), False),
        (noisy(300 + 50 / (1 + TIMES / 120) ** 4), False),  # Free convection: h grows as the rise^(1/4).
    ],
)
def test_tau_says_when_one_exponential_will_not_do(readings, is_single):
    study = tau((TIMES, readings), capacity="0.2 J/(cm^2*K)")
    assert study["single_exponential"] == is_single == (not study["warnings"])
    assert study["h"] == pytest.approx(2000 / study["tau"])


def test_noise_that_lingers_widens_the_error():
    times, misses = np.arange(0, 300, 0.3), []
    for seed in range(30):
        lingering = np.convolve(noisy(np.zeros(len(times) + 9), 0.3, seed), np.ones(10) / 10, "valid")
        study = tau((times, decay(times) + lingering))
        misses.append((study["tau"] - 60) / study["tau_stderr"])
    assert np.std(misses) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("t (s),T (K)\n0,300\n1,299\n", (), "at least 5"),
        ("".join(f"{t},{20 + t}\n" for t in range(9)), (), "no cooling"),
        ("t (s),a (K),b (K)\n0,300,300\n1,299,299\n", (), "--column"),
        ("t (s),T (K)\n0,300\n1,299\n", ("--unit", "degC"), "is in K, not degC"),
        ("".join(f"{t},{50 if t < 9 else 20}\n" for t in range(20)), (), "no decay"),
        ("0,1\n", ("--capacity", "5"), "has no unit"),
        ("0,1\n", ("--unit", "m"), "--unit m is not a temperature"),
    ],
)
def test_bad_logs_are_refused_by_name(thermosim, content, options, words):
    Path("log.csv").write_text(content)
    outcome = thermosim("tau", "log.csv", *options)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_the_data_are_never_written_over(tmp_path):
    np.savetxt(tmp_path / "tau.csv", np.c_[TIMES, decay()], delimiter=",")
    with pytest.raises(InputError, match="would replace the input"):
        tau(tmp_path / "tau.csv", out=tmp_path)


def joined(position, start):
    """A heated face behind a contact that is `start` × e^position[0], with a second key for the flux."""
    resistance = np.exp(-position[0]) / start
    return 5000 * np.exp(position[1]) * (resistance * (TIMES > 0) + (1 - np.exp(-TIMES / 100)) / 60)


def descent_from(start):
    def model(positions):
        return [joined(position, start) for position in positions]

    return GaussNewton(model, lambda _, goal: goal, joined(np.zeros(2), start), 2, 0.004)


@pytest.mark.parametrize("start", [1e6, 1e8])
def test_a_contact_comes_back_from_where_it_has_no_effect(start):
    descent = descent_from(start)
    assert descent.run(joined(np.zeros(2), 1500))
    # The descent stops within a linear step, 1 %.
    assert start * np.exp(descent.position[0]) == pytest.approx(1500, rel=0.01)


def test_the_other_errors_allow_for_a_contact_that_has_no_effect():
    solid = {"conductivity": 1e5, "density": 2000, "specific_heat": 500}
    layer = {"material": "solid", "size": ["1 m", "1 m"]}
    case = build_case(
        {
            "geometry": {"kind": "1d"},
            "environment": {"temperature": "300 K"},
            "material": {"solid": solid},
            "layer": [
                layer | {"name": "film", "thickness": "1 um", "contact": 1e7},
                layer | {"name": "wall", "thickness": "2 mm"},
            ],
            "source": [{"name": "heat", "on": "film.front", "flux": 1000}],
            "boundary": [{"on": "wall.back", "convection": 35}],
            "probe": [{"name": "face", "on": "film.front"}],
        }
    )
    found = fit(case, (TIMES, noisy(warming(), seed=2)), "face", ["layer.film.contact", FLUX])["parameters"]
    assert not found["layer.film.contact"]["determined"]
    # Linear least squares in the flux and the contact's resistance. The flux alone is far surer.
    slopes = np.column_stack([(warming() - 300) / 1000, TIMES > 0])
    assert found[FLUX]["stderr"] == pytest.approx(0.1 * np.linalg.norm(np.linalg.pinv(slopes)[0]), rel=0.25)
