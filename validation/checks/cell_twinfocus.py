"""A distributed triple-junction cell

The shipped case twinfocus: 13 × 13 pixels of three diodes each, from a PhD thesis on the TwinFocus mirror
concentrator (Legnaro, about 2015). The thesis does not publish its flux map, so the case has a synthetic
one of the same power, width and peak.
"""

from importlib.resources import files

from thermosim import Case, iv_curve, load_case

from ..check import Check, Curve, Findings, Plot, check
from ..references.twinfocus_pixel import one_pixel_figures

_THESIS = "The PhD thesis on the TwinFocus concentrator (Legnaro, about 2015)"
# By °C: Voc, Isc, fill factor and Pmax.
_PUBLISHED = {25: (3.21, 2.09, 0.844, 5.65), 65: (3.04, 2.14, 0.824, 5.37)}
_FIGURES = (
    ("voc", "Voc", "V"),
    ("isc", "Isc", "A"),
    ("fill_factor", "fill factor", ""),
    ("pmax", "Pmax", "W"),
)


def _case(changes: dict[str, object] | None = None) -> Case:
    return load_case(str(files("thermosim.cases") / "twinfocus.toml"), changes)


@check
def published() -> Findings:
    """The thesis's I–V figures at 25 °C and 65 °C."""
    case, curves = _case(), []
    for celsius, row in _PUBLISHED.items():
        curve = iv_curve(case, celsius + 273.15)
        tolerances = (0.02, 0.015 * row[1], 0.01, 0.015 * row[3])
        for (key, name, unit), reference, tolerance in zip(_FIGURES, row, tolerances, strict=True):
            reason = "The figures have three digits, and the map is synthetic."
            yield Check(
                f"{name} at {celsius} °C", curve.summary[key], reference, tolerance, unit, _THESIS, reason
            )
        curves.append(Curve(f"{celsius} °C", curve.voltage, curve.current))
        curves.append(Curve(f"{celsius} °C", [0, row[0]], [row[1], 0], "points"))
    yield Plot("TwinFocus, with the published Isc and Voc", "Voltage (V)", "Current (A)", tuple(curves))


@check
def one_pixel() -> Findings:
    """The same junctions as one pixel behind a constant 0.114 Ω."""
    lumped = {"pixels": 1, "series_resistance": "0.114 ohm", "finger_resistance": 0, "resistance_slope": 0}
    case = _case({f"cell.{key}": value for key, value in lumped.items()})
    for celsius in _PUBLISHED:
        found = iv_curve(case, celsius + 273.15).summary
        references = one_pixel_figures(celsius + 273.15)
        for key, name, unit in _FIGURES:
            yield Check(
                f"{name} at {celsius} °C",
                found[key],
                references[key],
                1.5e-3 * references[key],
                unit,
                "The thesis's inputs in closed form, in validation/references/twinfocus_pixel.py",
                "0.15 %: the photocurrent's slope is stated at 50 W/cm², not at 48.7.",
            )


@check
def temperature_from_voc() -> Findings:
    """The cell's temperature from a measured Voc of 3.04 V, by the data sheet's −4.3 mV/K.

    The thesis's own diode law gives −3.9 mV/K, and so about 68 °C. `thermosim iv` prints both.
    """
    found = iv_curve(_case(), voc=3.04).summary["temperature"] - 273.15
    yield Check("temperature", found, 65, 1.2, "°C", _THESIS, "The Voc is rounded by up to 5 mV, or 1.2 K.")


@check
def best_efficiency() -> Findings:
    """The thesis has the efficiency peak near 39 %, at 200 to 300 suns."""
    suns = (10, 50, 100, 175, 250, 325, 400, 541, 800)
    cases = (_case({"light.concentration": level, "light.optical_efficiency": 1}) for level in suns)
    found = [100 * iv_curve(case).summary["efficiency"] for case in cases]
    yield Check("peak", max(found), 39, 0.5, "%", _THESIS, "Two digits.")
    yield Plot(
        "TwinFocus at 25 °C",
        "Suns of 900 W/m²",
        "Efficiency (%)",
        (Curve("thermosim", suns, found, "joined"),),
    )
