"""Flux maps. The files are look-alikes of each program's, holding one known map."""

import math

import numpy as np
import pytest

from thermosim import InputError, build_case, solve
from thermosim.physics.optics.maps import FluxMap, Pixels
from thermosim.physics.optics.spots import Gaussian

# W/m², as seen from the light: 4 × 3 pixels of 2 mm × 1 mm, brightest at the upper right.
PICTURE = 1e4 * np.array([[1.5, 2, 7, 12], [3, 5, 4, 6], [0, 2.5, 1, 4]])
X, Y = np.array([-3.0, -1, 1, 3]), np.array([1.0, 0, -1])
WATTS = 48e4 * 2e-6
SIZE = {"size": ["8 mm", "3 mm"]}


def rows(values, separator=",", form="{:g}", end="\n"):
    return "".join(separator.join(form.format(cell) for cell in row) + end for row in values)


def points(scale=1.0, unit=1.0):
    return [
        (x * scale, y * scale, PICTURE[2 - j, i] / unit)
        for i, x in enumerate(X)
        for j, y in enumerate(Y[::-1])
    ]


def zemax(power=WATTS, kind="Incoherent Irradiance"):
    listed = "".join(f"{n}\t" + rows([row], "\t", "{:.4E}") for n, row in enumerate(PICTURE[::-1] / 1e4, 1))
    return (
        "Detector Viewer Listing\n\nFile : C:\\optics\\dish.zmx\nTitle: \nDate : 03/02/2024\n\n"
        "Detector 7, NSCG Surface 1: cell\n"
        "Size 8.000 W X 3.000 H Millimeters, Pixels 4 W X 3 H, Total Hits = 9120\n\n"
        f"Peak Irradiance : 1.2000E+01 Watts/cm^2\nTotal Power     : {power:.4E} Watts\n\n"
        f"Smoothing       : 0\nData Type       : {kind}\nDetector X      : 0.0000\n"
        f"Position Units  : Millimeters\nUnits           : Watts/cm^2\n\n\t1\t2\t3\t4\n{listed}"
    )


def tracepro(power=WATTS, cells="Data Cells are 2 x 1 millimeters\n"):
    return (
        "\nTracePro Release: 21 1 0 \nIrradiance Map Data for D:\\dish.oml\n\nLinear Units in millimeters\n"
        "Data for Cell Surface 0\nData generated at 09:15:00 March 02, 2024\n\n"
        "Corners of Data Set (plotted) \n"
        "      TopLeft:(4,1.5,80) \n      TopRight:(-4,1.5,80)\n      BottomLeft:(4,-1.5,80) \n"
        "      BottomRight:(-4,-1.5,80)\nMin: 0 Max: 120000 Ave: 40000\n"
        f"Total Flux: {power:g} W, Emitted Flux: 1.5 W\nNormalization: 0\nGrid Size is 4 x 3\n{cells}\n"
    ) + rows(PICTURE, "\t", end="\t\n")


def flx(mark=""):
    text = f"{mark}Stage 2 Element 1 Flux\n# Bins in X, # Bins in Y\n{mark}     4      3\n{mark}        "
    table = np.c_[Y * 1e-3, PICTURE / 1e3][::-1]
    return (text + rows([X * 1e-3], "   ", "{:.6e}") + rows(table, "   ", "{:.6e}")).replace("e-0", "e-00")


TEC = (
    'TITLE="Stage 2 Element 1 Flux Map"\nVARIABLES= "X", "Y", "Z", "Flux, kW/m<sup>2"\nZONE T="Stage 2"\n'
    "I=4, J=3, K=1\nDATAPACKING=POINT\nDT=(SINGLE, SINGLE, SINGLE, SINGLE)\n"
) + rows([(x, y, 0, value) for x, y, value in points(1e-3, 1e3)], " ", "{:.6e}", "\r\n")
GRID = rows([X]) + rows(np.c_[Y, PICTURE])
IN_MM = {"length_unit": "mm", "unit": "W/m2"}

FILES = {
    "matrix": (rows(PICTURE), SIZE | {"unit": "W/m^2"}),
    "matrix, watts a pixel": (rows(PICTURE * 2e-6), SIZE | {"unit": "W"}),
    "matrix, titled, decimal commas": (
        "Flux (W/cm²);;;\n;;;\n" + rows(PICTURE / 1e4, ";").replace(".", ","),
        SIZE,
    ),
    "matrix, lowest row first": (rows(PICTURE[::-1]), SIZE | {"unit": "W/m2", "flip": True}),
    "matrix, from behind": (rows(PICTURE[:, ::-1]), SIZE | {"unit": "W/m2", "flip": "X"}),
    "grid, empty corner": ("," + GRID, IN_MM),
    "grid, zero in the corner": ("0," + GRID, IN_MM),
    "grid, labelled corner": ("Flux [W/m2]\ny\\x (mm)," + GRID, {}),
    "grid, spaces": (GRID.replace(",", "  "), IN_MM),
    "grid, pixel numbers": (",1,2,3,4\n" + rows(np.c_[[3, 2, 1], PICTURE]), SIZE | {"unit": "W/m2"}),
    "points, no header": (rows(points()), IN_MM),
    "points, shuffled": ("x_mm,y_mm,flux_W_cm2\n" + rows(sorted(points(1, 1e4), key=lambda p: p[2])), {}),
    "points, y first": ("y;x;E\nmm;mm;kW/m²\n" + rows([(y, x, e) for x, y, e in points(1, 1e3)], ";"), {}),
    "points, among other columns": (
        "note,Flux (W/m2),X (mm),Y (mm)\n" + "".join("ok," + rows([(e, x, y)]) for x, y, e in points()),
        {},
    ),
    "zemax": (zemax(), {}),
    "zemax, UTF-16, decimal commas": (zemax().replace(".", ",").replace("\n", "\r\n").encode("utf-16"), {}),
    "soltrace, flx": (flx(), {}),
    "soltrace, flx with #": (flx("#"), {}),
    "soltrace, tec": (TEC, {}),
    "tracepro": (tracepro(), {}),
    "tracepro, corners only": (tracepro(cells=""), {}),
    "tonatiuh": ("x(m)\ty(m)\tFlux(W/m2)\n" + rows(points(1e-3), "\t"), {}),
    "matrix, from tonatiuh": (rows(PICTURE, "\t", end="\t\n"), SIZE | {"unit": "W/m2"}),
}


def plate(spot, kind="3d", size="20 mm"):
    return {
        "geometry": {"kind": kind},
        "material": {"steel": {"conductivity": 20}},
        "layer": [{"name": "plate", "material": "steel", "thickness": "1 mm", "size": [size, size]}],
        "source": [{"on": "plate.front", "power": "3 W", "spot": spot}],
        "boundary": [{"on": "plate.back", "convection": 2000}],
        "probe": [{"name": "peak", "on": "plate.front", "take": "max"}],
    }


@pytest.fixture
def saved(tmp_path):
    def save(content, **keys):
        path = tmp_path / "map.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {"shape": "map", "file": str(path)} | keys

    return save


def table_of(spot):
    return build_case(plate(spot)).sources[0].spot


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_map(saved, name):
    content, keys = FILES[name]
    table = table_of(saved(content, **keys))
    spot = table.spot()
    assert table.format == name.split(",")[0]
    assert spot.total_power == pytest.approx(WATTS)
    assert spot.peak_to_mean == pytest.approx(3)
    assert spot.center == (0, 0)
    assert WATTS * spot.density(*np.meshgrid(X * 1e-3, Y * 1e-3)) == pytest.approx(PICTURE)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("1,2,3,4\n1,2,3\n1,2,3,4\n", SIZE, "line 2 has 3 values where line 1 has 4"),
        ("1,5\n1,2,3\n4,2,3\n1,7,3\n", SIZE | {"layout": "matrix"}, "line 1 has 2 values"),
        ("1,2\n3,-4\n", SIZE, "line 2: the flux in column 2 is negative"),
        ("1,2\n3,NaN\n5,6\n", SIZE, 'line 2: column 2 is "NaN"'),
        ("1,2\n3,4x4\n5,6\n", SIZE, 'line 2: "4x4" is not a number'),
        ("1,2,3\n3,,4\n5,6,9\n", SIZE, "line 2: column 2 is empty"),
        ("NaN,2,3,9\n1,2,4,4\n5,6,9,1\n", SIZE, 'line 1: "NaN" is no flux'),
        ("1,2,1e308,12\n3,5,4,6\n0,2,1,4\n", SIZE, r"line 1: 1e\+308 is too large"),
        ("0,0\n0,0\n", SIZE, "is dark"),
        (rows(PICTURE), {}, "no coordinates. Add the map's extent"),
        (rows(points()), {}, "no unit for its coordinates"),
        (rows(points()[:-1]), SIZE, "no value at x = 3, y = 1"),
        (rows(points() + points()[:1]), IN_MM, "line 13 repeats"),
        ("0,1,2,3\n1,2,3,4\n2,3,4,5\n3,4,5,6\n", SIZE, "may be coordinates or fluxes"),
        (zemax(power=1.2), {}, "add up to 0.96 W, but its header says 1.2 W"),
        (tracepro(power=0.5), {}, "add up to 0.96 W, but its header says 0.5 W"),
        (zemax().rsplit("\n", 2)[0], {}, "4 × 2 pixels, ending on line 21, where its header says 4 × 3"),
        (flx().rsplit("\n", 2)[0], {}, "header says 4 × 3"),
        (zemax(kind="Radiant Intensity"), {}, "incoherent irradiance"),
        (zemax(), {"size": ["5 mm", "5 mm"]}, "is 8 mm × 3 mm, which is not the size"),
        (zemax(), {"unit": "W/m2"}, "is in Watts/cm"),
    ],
)
def test_a_faulty_map_is_refused_by_line_or_cause(saved, content, keys, message):
    with pytest.raises(InputError, match=message):
        table_of(saved(content, **keys))


def test_a_map_lies_at_its_own_coordinates_unless_the_case_moves_it(saved):
    text = rows([(x + 5, y, value) for x, y, value in points()])
    assert table_of(saved(text, unit="mm")).spot().center == pytest.approx((5e-3, 0))
    assert table_of(saved(text, unit="mm", center=["0 mm", "1 mm"])).spot().center == (0, 1e-3)


def test_soltrace_values_are_multiples_of_the_irradiance(saved):
    assert table_of(saved(TEC)).own_power(850) == pytest.approx(0.85 * WATTS)
    assert table_of(saved(zemax())).own_power(850) == pytest.approx(WATTS)
    assert table_of(saved(rows(PICTURE), **SIZE)).own_power(850) is None


def square(flux, side=1.0):
    return FluxMap(Pixels(tuple(np.linspace(-side / 2, side / 2, n + 1) for n in flux.shape), flux))


def test_any_partition_holds_all_the_power_and_the_exact_cubic_moment():
    random = np.random.default_rng(1)
    flux = random.random((37, 23))
    spot, cuts = square(flux), np.sort(np.r_[-1, random.uniform(-0.6, 0.6, 9), 1])
    spans = np.c_[cuts[:-1], cuts[1:]]
    pieces = [spot.on_rectangle(x, y) for x in spans for y in spans]
    x, y = spot.pixels.edges
    exact = np.diff(x**4 / 4) @ flux @ np.diff(y**3 / 3) / flux.mean()
    assert sum(fraction.sum() for _, _, fraction in pieces) == pytest.approx(1, abs=1e-13)
    assert sum((x**3 * y**2 * fraction).sum() for x, y, fraction in pieces) == pytest.approx(exact, abs=1e-15)


def test_rings_hold_the_power_inside_each_circle():
    uniform = square(np.ones((5, 5)))
    assert uniform.on_ring((0, 0.3))[1].sum() == pytest.approx(math.pi * 0.3**2, rel=1e-6)
    lone = np.zeros((500, 500))
    lone[480, 250] = 1
    assert square(lone).on_ring((0.458, 0.464))[1].sum() == pytest.approx(1)


def test_mirrors_are_found_in_the_data():
    flux = np.outer([1, 2, 1], [1, 2, 3.0])
    assert [square(flux).is_symmetric(axis) for axis in (0, 1)] == [True, False]
    flux[0, 0] += 0.01
    assert not square(flux).is_symmetric(0)


def test_features_mark_edges_and_hot_spots():
    flux = np.pad(np.ones((60, 60)), 20)
    assert [f.position for f in square(flux).features(0) if f.sharp] == pytest.approx([-0.3, 0.3])
    at = np.linspace(-0.495, 0.495, 100)
    hot = square(1 + Gaussian(0.03, (0.35, 0)).density(at[:, None], at) / 4)
    finest = min((f for f in hot.features(0) if not f.sharp), key=lambda feature: feature.width)
    assert (finest.position, finest.width) == pytest.approx((0.35, 2.355 * 0.03), abs=0.015)


def test_a_small_hot_spot_beside_a_broad_noisy_one_gets_its_own_feature():
    at = np.linspace(-0.499, 0.499, 500)
    broad, small = (spot.density(at[:, None], at) for spot in (Gaussian(0.2), Gaussian(0.02, (-0.1, 0.2))))
    rays = np.random.default_rng(0).poisson(5 * (broad + 0.03 * small))
    finest = [min(square(1.0 * rays).features(axis), key=lambda feature: feature.width) for axis in (0, 1)]
    assert [feature.position for feature in finest] == pytest.approx([-0.1, 0.2], abs=0.01)
    assert [feature.width for feature in finest] == pytest.approx([2.355 * 0.02] * 2, abs=0.015)


@pytest.mark.parametrize("kind", ["3d", "axisymmetric", "planar", "1d"])
def test_a_sampled_gaussian_heats_as_the_gaussian_does(saved, kind):
    at = np.linspace(-7.95e-3, 7.95e-3, 160)
    sampled = saved(rows(Gaussian(1.5e-3).density(at[:, None], at)), size=["16 mm", "16 mm"])
    mapped, smooth = (
        solve(build_case(plate(s, kind))) for s in (sampled, {"shape": "gaussian", "sigma": "1.5 mm"})
    )
    assert mapped.summary["final"]["power"]["absorbed"] == pytest.approx(3, rel=1e-9)
    assert mapped.probes["peak"] == pytest.approx(smooth.probes["peak"], abs=2 * smooth.summary["tolerance"])


def test_what_misses_the_body_is_reported(saved):
    # The plate ends at x = ±2 mm, so it meets only the two middle columns.
    final = solve(build_case(plate(saved(zemax()), size="4 mm"))).summary["final"]
    assert final["power"]["absorbed"] == pytest.approx(3 * 21.5 / 48)
    assert final["lost"]["missed"] == pytest.approx(3 * 26.5 / 48)


def series_rise(flux, side=20e-3, thickness=1e-3, conductivity=20, coefficient=2000):
    """The lit face of `plate` under 3 W spread as `flux[x, y]`, by separation of variables in cosines."""
    from scipy.fft import dctn, idctn

    waves = np.pi / side * np.arange(len(flux))
    wave = np.maximum(np.hypot(waves[:, None], waves), 1e-6)
    stiffness, damping = conductivity * wave, np.tanh(wave * thickness)
    resistance = (stiffness + coefficient * damping) / (stiffness * (stiffness * damping + coefficient))
    return idctn(dctn(flux / flux.mean() * 3 / side**2) * resistance)


def test_a_lopsided_map_gives_the_series_solution(saved):
    at = np.linspace(-9.95e-3, 9.95e-3, 200)
    broad, small = (s.density(at[:, None], at) for s in (Gaussian(2e-3), Gaussian(3e-4, (-2e-3, 4e-3))))
    flux = broad + 0.2 * small
    case = plate(saved(rows(flux.T[::-1]), size=["20 mm", "20 mm"]))
    case["probe"] += [{"name": "mirrored", "at": ["2.05 mm", "4.05 mm", "0 mm"]}]
    result, exact = solve(build_case(case)), 298.15 + series_rise(flux)
    assert result.probes["peak"] == pytest.approx(exact.max(), abs=result.summary["tolerance"])
    assert result.probes["mirrored"] == pytest.approx(exact[120, 140], abs=result.summary["tolerance"])
