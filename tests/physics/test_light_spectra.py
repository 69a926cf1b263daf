import numpy as np
import pytest
from conftest import CASES

from thermosim import (
    InputError,
    build_case,
    iv_curve,
    load_case,
    lumped_temperature,
    reflector_figures,
    solve,
)
from thermosim.physics.optics.spectrum import standard_spectrum

HC = 1239.841984
# One watt, spread evenly from 500 to 1500 nm, on a cell whose gap is at 1000 nm.
SLAB = {
    "geometry": {"kind": "1d"},
    "layer": [{"name": "cell", "material": "Si", "thickness": "0.2 mm", "size": ["1 cm", "1 cm"]}],
    "boundary": [{"on": "cell.back", "temperature": "300 K"}],
    "light": {"irradiance": 1000, "concentration": 10, "spectrum": [["500 nm", 1], ["1500 nm", 1]]},
    "cell": {
        "layer": "cell",
        "series_resistance": 0.1,
        "junction": [{"band_gap": f"{HC / 1000} eV", "quantum_efficiency": 0.5, "voc": "0.7 V"}],
    },
}


def amperes(start, stop):
    return (stop**2 - start**2) / 2 / HC / 1000


def summary_of(changes):
    return solve(build_case(SLAB, changes)).summary


def isc(changes):
    return iv_curve(build_case(SLAB, changes)).summary["isc"]


def test_the_heat_splits_as_the_integrals_of_a_flat_spectrum():
    cell = summary_of({"cell.reflectance": {"cutoff": "1200 nm", "below": 0.1, "above": 0.6}})["final"][
        "cells"
    ]["cell"]
    assert cell["absorbed"] == pytest.approx(0.7 * 0.9 + 0.3 * 0.4)
    assert cell["heat"]["below_gap"] == pytest.approx(0.2 * 0.9 + 0.3 * 0.4)
    assert cell["heat"]["thermalisation"] == pytest.approx(
        0.9 * (0.5 - amperes(500, 1000) * HC / 1000), rel=1e-5
    )
    assert cell["heat"]["joule"] == pytest.approx(0.1 * cell["current"] ** 2)


def test_quantum_efficiency_is_of_the_incident_or_the_absorbed_photons():
    assert isc({"cell.reflectance": "20 %"}) == pytest.approx(0.5 * amperes(500, 1000), rel=1e-5)
    internal = {"cell.reflectance": 0.2, "cell.efficiency_of": "absorbed"}
    assert isc(internal) == pytest.approx(0.4 * amperes(500, 1000), rel=1e-5)
    measured = {"cell.junction.1.quantum_efficiency": [["600 nm", 0.8], ["900 nm", 0.8]]}
    assert isc(measured) == pytest.approx(0.8 * amperes(600, 900), rel=1e-5)


def test_mirrors_and_filters_multiply_and_move_a_rated_photocurrent():
    path = {
        "light.mirror": {"reflectance": 0.9},
        "light.filter": [{"transmittance": {"cutoff": "750 nm", "below": 0, "above": 1}}],
    }
    assert summary_of(path)["final"]["power"]["absorbed"] == pytest.approx(0.9 * 0.75)
    rated = {"cell.junction.1.quantum_efficiency": None, "cell.junction.1.photocurrent": "20 mA"}
    assert isc(rated) == pytest.approx(0.2)
    assert isc(rated | path) == pytest.approx(0.2 * 0.9 * amperes(750, 1000) / amperes(500, 1000), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "total"), [("direct", 900.1), ("global", 1000.4), ("extraterrestrial", 1347.9)]
)
def test_the_standard_spectra_hold_the_standards_totals(name, total):
    curve = standard_spectrum(name)
    assert np.trapezoid(curve.values, curve.wavelengths) == pytest.approx(total, abs=0.06)


@pytest.mark.parametrize(
    "text",
    [
        "300,0.9\n1100,0.9\n1100,0.3\n2500,0.3\n",
        "Mirror 7\nwavelength (µm);R (%)\n2,5;30\n1,1;30\n1,1;90\n0,3;90\n",
        "R,note,Wavelength_nm\n0.9,ok,300\n0.9,,1100\n0.3,,1100\n0.3,noisy,2500\n",
        "lambda\tR\n0.3\t90\n1.1\t90\n1.1\t30\n2.5\t30\n",
        "Å,R\n3000,90%\n11000,90%\n11000,30%\n25000,30%\n",
    ],
)
def test_a_measured_curve_is_read_in_any_usual_units(tmp_path, text):
    (tmp_path / "mirror.csv").write_text(text, encoding="utf-8")
    expected = {"r_cell": 0.9, "r_therm": 0.3, "figure_of_merit": 0.8 + 0.2 / 3}
    assert reflector_figures(tmp_path / "mirror.csv") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("300,0.9\n900,0.8\n600,0.7\n", "line 3 is out of order"),
        ("300,0.9\n900,-0.3\n", "line 2: the value is not a share"),
        ("300,0.9\n900,0.8\n1000,9\n1200,0.7\n", "line 3"),
        ("nm,a,b\n300,0.9,1\n900,0.8,1\n", 'Choose one of "a", "b"'),
        ("energy (eV),R\n1,0.9\n2,0.8\n", "is not a length"),
        ("300,0.9\n", "two rows"),
    ],
)
def test_a_faulty_curve_is_named(tmp_path, text, words):
    (tmp_path / "mirror.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        reflector_figures(tmp_path / "mirror.csv")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"light.spectrum": "drect"}, 'Did you mean "direct"'),
        ({"light.spectrum": {"temperature": 5800}}, "temperature = 5800 has no unit"),
        ({"light.mirror": [{"reflectance": 0}]}, "pass nothing"),
        ({"light.mirror": [{"reflectance": {"thickness": "1 um"}}]}, "carrier_density is missing"),
        ({"light.irradiance": None}, "irradiance is missing"),
    ],
)
def test_a_faulty_light_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        build_case(SLAB, changes)


def test_doubtful_optics_are_warned_of():
    short = {"light.mirror": [{"name": "m", "reflectance": [["500 nm", 0.9], ["1100 nm", 0.8]]}]}
    rated, held = summary_of(short | {"cell": {"layer": "cell", "efficiency": 0.2}})["warnings"]
    assert "knows nothing of wavelength" in rated and "40% of the light" in held


def test_a_selective_mirror_beats_a_grey_one_of_the_same_r_cell():
    def final(reflectance):
        changes = {} if reflectance is None else {"light.mirror.coating.reflectance": reflectance}
        summary = solve(load_case(CASES / "selective_reflector.toml", changes)).summary
        return summary["final"]["cells"]["cell"], summary["light"]["mirrors"]["coating"]

    film, figures = final(None)
    grey, ideal = (
        final(r)[0] for r in (figures["r_cell"], {"cutoff": "1100 nm", "below": figures["r_cell"]})
    )
    assert ideal["temperature"] < film["temperature"] < grey["temperature"]
    assert ideal["power"] > grey["power"]


def test_a_film_of_no_thickness_does_not_matter_at_any_angle():
    def bare(density):
        return reflector_figures(
            {"thickness": 0, "carrier_density": density, "mobility": 1e-3, "angle": "40 deg"}
        )

    assert bare("1e21 cm^-3") == pytest.approx(bare(0))


def test_a_map_gives_its_own_power_where_the_case_gives_none(tmp_path):
    (tmp_path / "map.csv").write_text("1,2\n2,3\n")
    spot = {"shape": "map", "file": tmp_path / "map.csv", "size": ["1 cm", "1 cm"], "unit": "W/cm^2"}
    summary = summary_of(
        {"light": {"spot": spot, "optical_efficiency": 0.5}, "source": [{"on": "cell.front", "spot": spot}]}
    )
    assert summary["final"]["power"]["absorbed"] == pytest.approx(1 + 2)
    assert summary["maps"]["light"] == pytest.approx({"power": 1, "file_power": 2, "peak_to_mean": 1.5})


def test_the_lumped_balance_has_its_limits():
    assert lumped_temperature(0) == 300
    assert lumped_temperature(10, emissivity=0) == pytest.approx(300 + 6800 / 50)
    assert lumped_temperature(10, convection=0) == pytest.approx((300**4 + 2000 / 5.670374419e-8) ** 0.25)
    with pytest.raises(InputError, match="efficiency = 20"):
        lumped_temperature(10, efficiency=20)


@pytest.mark.parametrize("seed", range(5))
def test_a_spectrometers_noisy_ends_padding_and_calibration_are_left_out(tmp_path, caplog, seed):
    wavelengths = np.linspace(180, 1200, 600)
    is_end = (wavelengths < 280) | (wavelengths > 1100)
    percent = 90 + np.where(is_end, 80, 0.2) * np.random.default_rng(seed).normal(size=600)
    percent[3] = np.nan
    rows = "".join(f"{at:.2f}\t{value:.3f}\n" for at, value in zip(wavelengths, percent, strict=True))
    calibration = "".join(f"{n}\t{n}e-5\n" for n in range(900))
    (tmp_path / "mirror.txt").write_text(
        f"Sample: m1{chr(0) * 61}\nIntegration Time (usec): 100\n>>>>>Begin Spectral Data<<<<<\n{rows}"
        f">>>>>End Spectral Data<<<<<\n>>>>>Begin Calibration Data<<<<<\n{calibration}"
    )
    mirror = {"light.mirror": {"reflectance": str(tmp_path / "mirror.txt")}, "light.spectrum": "direct"}
    assert build_case(SLAB, mirror).light.throughput == pytest.approx(0.9, abs=0.005)
    assert "wild readings" in caplog.text and "no part of the spectrum" in caplog.text


def test_a_spectrometers_result_is_told_from_its_counts_and_keeps_its_edges(tmp_path, caplog):
    rows = "".join(f"{at};5;900;800;{90 if at <= 1100 else 30}\n" for at in range(300, 1300, 2))
    (tmp_path / "mirror.ttt").write_text(
        "Wave;Dark;Ref;Sample;Reflectance\n[nm];[counts];[counts];[counts];[%]\n" + rows
    )
    curve = (
        build_case(SLAB, {"light.mirror": {"reflectance": str(tmp_path / "mirror.ttt")}})
        .light.mirrors[0]
        .reflectance
    )
    assert curve(np.array([300e-9, 1100e-9, 1102e-9])) == pytest.approx([0.9, 0.9, 0.3])
    assert not caplog.text


def test_a_remark_or_a_narrow_line_cuts_no_spectrum_short(tmp_path, caplog):
    rows = [f"{at},{0.2 if at == 3000 else 0.9}\n" for at in range(400, 4400, 20)]
    rows.insert(150, "# second detector, calibrated apart\n")
    (tmp_path / "mirror.csv").write_text("".join(rows))
    case = build_case(SLAB, {"light.mirror": {"reflectance": str(tmp_path / "mirror.csv")}})
    assert len(case.light.mirrors[0].reflectance.values) == 200
    assert not caplog.text
