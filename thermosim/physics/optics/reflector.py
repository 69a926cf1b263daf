"""The spectrally selective reflector of Maghanga and Mwamburi, in Solar Power (InTech, 2012)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.optics.spectrum import PHOTON_VOLT_METRES, Curve, Spectrum, standard_spectrum

# The band that silicon converts, and the one that only heats it.
BAND_EDGES = np.array([300e-9, 1100e-9, 2500e-9])

_CHARGE, _ELECTRON_MASS, _VACUUM_PERMITTIVITY = 1.602176634e-19, 9.1093837e-31, 8.8541878e-12
_LIGHT_SPEED = 299792458.0
_FILM_WAVELENGTHS = np.geomspace(250e-9, 5e-6, 500)
# Rakić, Djurišić, Elazar and Majewski, Applied Optics 37, 5271 (1998): strength, resonance and width [eV].
_ALUMINIUM_PLASMA = 14.98
_ALUMINIUM_OSCILLATORS = (
    (0.523, 0.0, 0.047),
    (0.227, 0.162, 0.333),
    (0.050, 1.544, 0.312),
    (0.166, 1.808, 1.351),
    (0.030, 3.473, 3.382),
)
# Malitson and Dodge, J. Opt. Soc. Am. 62, 1405 (1972), ordinary ray: strength and resonance [m].
_ALUMINA_SELLMEIER = ((1.4313493, 0.0726631e-6), (0.65054713, 0.1193242e-6), (5.3414021, 18.028251e-6))


def figures_of(reflectance: Curve) -> dict[str, float | None]:
    """The reflectance in each band under AM1.5 global, and the figure of merit 0.8 + 0.2·R_therm/R_cell."""
    sun = Spectrum.of(standard_spectrum("global"))
    reflected = sun.through(reflectance)
    r_cell, r_therm = np.diff(reflected.power_below(BAND_EDGES)) / np.diff(sun.power_below(BAND_EDGES))
    merit = float(0.8 + 0.2 * r_therm / r_cell) if r_cell > 1e-12 else None
    return {"r_cell": float(r_cell), "r_therm": float(r_therm), "figure_of_merit": merit}


@dataclass(frozen=True)
class DrudeFilm:
    """A transparent conductor, in SI units. `effective_mass` is in electron masses."""

    thickness: float
    carrier_density: float
    mobility: float
    effective_mass: float
    permittivity: float

    def index(self, wavelength: Array) -> Array:
        """The complex index √ε, where ε = ε∞ − ω_p²/(ω² + i·γ·ω), ω_p² = n·e²/(ε₀·m) and γ = e/(m·μ)."""
        mass, frequency = self.effective_mass * _ELECTRON_MASS, 2 * np.pi * _LIGHT_SPEED / wavelength
        plasma_squared = self.carrier_density * _CHARGE**2 / (_VACUUM_PERMITTIVITY * mass)
        damping = _CHARGE / (mass * self.mobility)
        carriers = plasma_squared / (frequency * (frequency + 1j * damping))
        return np.asarray(np.sqrt(self.permittivity - carriers))


def aluminium_index(wavelength: Array) -> Array:
    """The complex index √ε of the Lorentz–Drude model, ε = 1 + E_p²·Σ f/(E_j² − E² − i·Γ·E)."""
    energy = PHOTON_VOLT_METRES / wavelength
    response = sum(f / (at**2 - energy**2 - 1j * energy * width) for f, at, width in _ALUMINIUM_OSCILLATORS)
    return np.asarray(np.sqrt(1 + _ALUMINIUM_PLASMA**2 * response))


def alumina_index(wavelength: Array) -> Array:
    """The index by Sellmeier's equation, n² = 1 + Σ B/(1 − λ_j²/λ²)."""
    return np.asarray(np.sqrt(1 + sum(b / (1 - (at / wavelength) ** 2) for b, at in _ALUMINA_SELLMEIER)))


@lru_cache(maxsize=16)
def coated_aluminium(film: DrudeFilm, alumina: float, angle: float) -> Curve:
    """The unpolarised reflectance of a film on `alumina` [m] on aluminium, by the transfer-matrix method."""
    from tmm import coh_tmm

    at = _FILM_WAVELENGTHS
    indices = np.column_stack([np.ones_like(at), film.index(at), alumina_index(at), aluminium_index(at)])
    # Past this depth nothing returns, and tmm would print a notice of its own.
    extinction = np.sqrt(film.index(at) ** 2 - np.sin(angle) ** 2).imag
    depths = np.minimum(film.thickness, 2 * at / (extinction + 1e-30))
    polarisations = "sp" if angle > 0 else "s"
    reflectances = []
    for stack, depth, wavelength in zip(indices, depths, at, strict=True):
        thicknesses = [np.inf, depth, alumina, np.inf]
        reflectances.append([coh_tmm(p, stack, thicknesses, angle, wavelength)["R"] for p in polarisations])
    return Curve.of(at, np.mean(reflectances, axis=1))
