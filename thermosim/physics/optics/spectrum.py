"""Light by wavelength [m], and the curves that reflect, transmit or collect it."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from thermosim.core.arrays import Array

# hc/e: a photon's energy in eV times its wavelength.
PHOTON_VOLT_METRES = 1.239841984e-6
SECOND_RADIATION_CONSTANT = 1.438776877e-2
STANDARD_SPECTRA = ("extraterrestrial", "global", "direct")

_LEAST_BINS = 2000


@dataclass(frozen=True)
class Curve:
    """A function of wavelength, linear between its points and held beyond. A repeated point is a step."""

    wavelengths: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, wavelengths: Array, values: Array) -> "Curve":
        return cls(tuple(wavelengths.tolist()), tuple(values.tolist()))

    @classmethod
    def flat(cls, value: float) -> "Curve":
        return cls((1e-6,), (value,))

    def __call__(self, wavelength: Array) -> Array:
        return np.asarray(np.interp(wavelength, self.wavelengths, self.values))

    @property
    def is_flat(self) -> bool:
        return min(self.values) == max(self.values)

    @property
    def complement(self) -> "Curve":
        return Curve(self.wavelengths, tuple(1 - value for value in self.values))

    @property
    def zero_outside(self) -> "Curve":
        first, last = self.wavelengths[0], self.wavelengths[-1]
        return Curve((first, *self.wavelengths, last), (0.0, *self.values, 0.0))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Light as `powers` [W] in narrow bins between `edges`."""

    edges: Array
    powers: Array

    @classmethod
    def of(cls, density: Curve) -> "Spectrum":
        """One watt, spread as a spectral irradiance is."""
        known = np.array(density.wavelengths)
        edges = np.union1d(known, np.geomspace(known[0], known[-1], _LEAST_BINS))
        powers = density(_middles(edges)) * np.diff(edges)
        return cls(edges, powers / powers.sum())

    @property
    def power(self) -> float:
        return float(self._powers_below[-1])

    def scaled(self, factor: float) -> "Spectrum":
        return Spectrum(self.edges, self.powers * factor)

    def through(self, curve: Curve) -> "Spectrum":
        edges = np.union1d(self.edges, np.clip(curve.wavelengths, self.edges[0], self.edges[-1]))
        return Spectrum(edges, np.diff(self.power_below(edges)) * curve(_middles(edges)))

    def power_below(self, wavelength: Array | float) -> Array:
        return np.asarray(np.interp(wavelength, self.edges, self._powers_below))

    def current_below(self, wavelength: Array | float) -> Array:
        """The current ∫ P(λ)·λ·e/(hc) dλ [A], at one electron for each photon of a shorter wavelength."""
        return np.asarray(np.interp(wavelength, self.edges, self._currents_below))

    @cached_property
    def _powers_below(self) -> Array:
        return np.append(0.0, np.cumsum(self.powers))

    @cached_property
    def _currents_below(self) -> Array:
        return np.append(0.0, np.cumsum(self.powers * _middles(self.edges) / PHOTON_VOLT_METRES))


@cache
def standard_spectrum(name: str) -> Curve:
    """One of ASTM G173-03's spectral irradiances [W/m³], from pvlib."""
    # Importing pvlib takes longer than most runs, so its file is read directly where it can be found.
    package = find_spec("pvlib")
    file = Path(package.origin or "" if package else "").parent / "data" / "ASTMG173.csv"
    if file.exists():
        table = np.loadtxt(file, delimiter=",", skiprows=2)
        return Curve.of(1e-9 * table[:, 0], 1e9 * table[:, 1 + STANDARD_SPECTRA.index(name)])
    from pvlib.spectrum import get_reference_spectra

    column = get_reference_spectra()[name]
    return Curve.of(1e-9 * column.index.to_numpy(), 1e9 * column.to_numpy())


def black_body(temperature: float) -> Curve:
    """The shape of Planck's law, x⁵/(eˣ − 1) with x = c₂/(λT), over all but 2e-5 of its power."""
    reduced = np.geomspace(30, 0.07, _LEAST_BINS)
    return Curve.of(SECOND_RADIATION_CONSTANT / (reduced * temperature), reduced**5 / np.expm1(reduced))


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2
