"""Spectra, and a spectrally selective reflector

C. M. Maghanga and M. M. Mwamburi describe a mirror that passes on the light that silicon converts, and
absorbs the infrared ("Contribution of spectrally selective reflector surface to heat reduction in silicon
concentrator solar cells", a chapter of Solar Power, InTech, 2012). The balance and its constants are from
that chapter. The reference temperatures are computed here.
"""

from typing import Any

import numpy as np

from thermosim import build_case, lumped_temperature, reflector_figures, solve
from thermosim.physics.optics.reflector import DrudeFilm, alumina_index, aluminium_index, coated_aluminium

from ..check import Check, Curve, Findings, Plot, check
from ..references.radiating_lump import steady_temperature

_CHAPTER = "Maghanga and Mwamburi, in Solar Power (InTech, 2012)"
_SUNS = (1, 5, 10, 20, 50)
_COMPUTED = "Computed from the chapter's balance, in validation/references/radiating_lump.py"


def _balance(merit: float, suns: float) -> float:
    """The chapter's constants: α = ε = 0.85, η = 0.2, h = 5, and areas of 4 and 10 cells."""
    heat = merit * 0.85 * (1 - 0.2) * suns * 1000
    return steady_temperature(heat, 4 * 0.85, 10 * 5, air=300.0, walls=300.0)


def _sheet(light: dict[str, Any]) -> dict[str, Any]:
    """A cell on a sheet five times its size, which conducts so well that it has one temperature."""
    layers = [("cell", "1e-4 mm", "10 mm"), ("sheet", "1e-4 mm", "50 mm")]
    case = {
        "environment": {"temperature": "300 K"},
        "material": {"ideal": {"conductivity": {"x": 1e11, "y": 1e11, "z": 100}}},
        "layer": [
            {
                "name": name,
                "material": "ideal",
                "thickness": depth,
                "size": [width, "10 mm"],
                "absorptance": 0.85,
            }
            for name, depth, width in layers
        ],
        # Ten cell areas convect. At 0.34, they radiate as four would at 0.85.
        "boundary": [{"on": "exposed", "convection": 5, "emissivity": 0.34}],
        "light": {"irradiance": 1000} | light,
        "cell": {"layer": "cell", "efficiency": 0.2, "efficiency_of": "absorbed"},
    }
    return solve(build_case(case)).summary


@check
def temperatures() -> Findings:
    """The lumped balance, behind a grey mirror (ξ = 1) and an ideal one (ξ = 0.8)."""
    curves, fine = [], np.linspace(0, 50, 51)
    for merit in (1.0, 0.8):
        row = [_balance(merit, suns) for suns in _SUNS]
        for suns, reference in zip(_SUNS, row, strict=True):
            found = lumped_temperature(suns, figure_of_merit=merit)
            yield Check(f"ξ = {merit:g}, {suns} suns", found, reference, 0.05, "K", _COMPUTED, "One decimal.")
        line = [lumped_temperature(suns, figure_of_merit=merit) for suns in fine.tolist()]
        curves += [Curve(f"ξ = {merit:g}", fine, line), Curve(f"ξ = {merit:g}", _SUNS, row, "points")]
    yield Plot("The lumped balance", "Suns", "Temperature (K)", tuple(curves))


@check
def thin_body() -> Findings:
    """A thin 3D body with the chapter's areas, against the same balance. A mirror of 0.8 stands for ξ."""
    for merit, suns in ((1.0, 10), (0.8, 50)):
        summary = _sheet({"concentration": suns, "mirror": [{"reflectance": merit}]})
        found, reference = summary["final"]["cells"]["cell"]["temperature"], _balance(merit, suns)
        yield Check(f"ξ = {merit:g}, {suns} suns", found, reference, 0.05, "K", _COMPUTED, "One decimal.")


@check
def figure_of_merit() -> Findings:
    """The chapter's TiO₂:Nb mirror, as a step from 0.756 to 0.28, and the sunlight in the cell's band."""
    found = reflector_figures({"cutoff": "1100 nm", "below": 0.756, "above": 0.28})["figure_of_merit"]
    yield Check("TiO₂:Nb", found or 0.0, 0.874, 5e-4, "", _CHAPTER, "Three decimals.")
    passed = []
    for cutoff in ("300 nm", "1100 nm", "2500 nm"):
        light = {"irradiance": 1000, "spectrum": "global", "mirror": [{"reflectance": {"cutoff": cutoff}}]}
        passed.append(_throughput(light))
    fraction = (passed[1] - passed[0]) / (passed[2] - passed[0])
    source = "The trapezoidal rule on ASTM G173's global spectrum, as pvlib carries it"
    yield Check("share of the cell's band", fraction, _band_fraction(), 0.005, "", source, "Two decimals.")


def _band_fraction() -> float:
    from pvlib.spectrum import get_reference_spectra

    spectrum = get_reference_spectra()["global"]
    cell, both = spectrum.loc[300:1100], spectrum.loc[300:2500]
    return float(np.trapezoid(cell, cell.index) / np.trapezoid(both, both.index))


def _throughput(light: dict[str, Any]) -> float:
    layer = {"name": "slab", "material": "Si", "thickness": "1 mm", "size": ["1 cm", "1 cm"]}
    case = {"geometry": {"kind": "1d"}, "layer": [layer], "boundary": [{"on": "slab", "convection": 10}]}
    return float(solve(build_case(case | {"light": light})).summary["light"]["throughput"])


@check
def black_body() -> Findings:
    """The share of a black body's power, at 5800 K, that a step at 1100 nm passes."""
    light = {"irradiance": 1000, "spectrum": "5800 K", "filter": [{"transmittance": {"cutoff": "1100 nm"}}]}
    x, n = 1.438776877e-2 / (1100e-9 * 5800), np.arange(1, 30)
    exact = (
        15 / np.pi**4 * float((np.exp(-n * x) / n * (x**3 + 3 * x**2 / n + 6 * x / n**2 + 6 / n**3)).sum())
    )
    reason = "thermosim drops the far tails, which hold 2e-5 of the power."
    yield Check("share", _throughput(light), exact, 3e-5, "", "The series for Planck's integral", reason)


@check
def drude_film() -> Findings:
    """250 nm of SnO₂:F over 155 nm of alumina on aluminium, against Airy's sum of reflections.

    Mwamburi et al. (Applied Optics 41, 2428) measured R_cell = 0.80 and R_therm = 0.42 on such mirrors.
    The carrier density is not known here, so that is a comparison and no check: at 180 nm and 3e20 cm⁻³
    the model gives 0.77 and 0.46.
    """
    film, spacer = DrudeFilm(250e-9, 4e26, 10.5e-4, 0.35, 3.7), 155e-9
    curve = coated_aluminium(film, spacer, 0.0)
    at = np.array(curve.wavelengths)
    indices = [np.ones_like(at), film.index(at), alumina_index(at), aluminium_index(at)]
    amplitude = (indices[2] - indices[3]) / (indices[2] + indices[3])
    for layer, depth in ((2, spacer), (1, film.thickness)):
        face = (indices[layer - 1] - indices[layer]) / (indices[layer - 1] + indices[layer])
        returning = amplitude * np.exp(4j * np.pi * indices[layer] * depth / at)
        amplitude = (face + returning) / (1 + face * returning)
    worst = float(np.abs(np.abs(amplitude) ** 2 - curve.values).max())
    yield Check("worst reflectance", worst, 0.0, 1e-10, "", "Airy's formula", "Both are exact.")
    shown = (at > 300e-9) & (at < 2500e-9)
    line = Curve("thermosim", 1e9 * at[shown], curve(at[shown]))
    yield Plot("SnO₂:F over alumina on aluminium", "Wavelength (nm)", "Reflectance", (line,))
