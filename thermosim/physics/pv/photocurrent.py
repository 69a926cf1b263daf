"""What becomes of a cell's photons: the current that they give, and the heat that they leave."""

from collections.abc import Sequence

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.optics.spectrum import PHOTON_VOLT_METRES, Curve, Spectrum

# Silicon's log₁₀(α·cm) = a − b·λ/µm, from one wavelength to another [µm].
_ABSORPTION = ((0.1, 0.5, 7.4, 6.7), (0.5, 0.8, 5.6, 3.3), (0.8, 1.1034, 8.4, 6.7))


def gamma_collection(emitter_depth: float) -> Curve:
    """The "Gamma" law: an emitter of depth d [m] collects ½·(1 + αd)·exp(−αd) of the absorbed photons.

    The law and α are from an Air Force Institute of Technology thesis on a polycrystalline silicon cell.
    """
    pieces = [np.linspace(start, stop, 200) for start, stop, _, _ in _ABSORPTION]
    per_metre = [100 * 10 ** (a - b * at) for at, (_, _, a, b) in zip(pieces, _ABSORPTION, strict=True)]
    depth = np.concatenate(per_metre) * emitter_depth
    return Curve.of(1e-6 * np.concatenate(pieces), (1 + depth) * np.exp(-depth) / 2).zero_outside


def current_in_band(photons: Spectrum, gap: Array, gap_above: Array | None) -> Array:
    """The current [A] of the photons that clear a gap [eV], less those that the junction above has taken."""
    taken = 0.0 if gap_above is None else photons.current_below(PHOTON_VOLT_METRES / gap_above)
    return np.asarray(photons.current_below(PHOTON_VOLT_METRES / gap) - taken).clip(0)


def heat_split(absorbed: Spectrum, gaps: Sequence[float], power: float, joule: float) -> dict[str, float]:
    """The heat [W] by its cause, which adds up to absorbed − electrical. `gaps` [eV] go from the top down.

    Each photon is taken by the first junction whose gap it clears. Recombination is all that then
    fails to reach the resistances and the load: carriers that are lost, and the fall from gap to voltage.
    """
    edges = PHOTON_VOLT_METRES / np.array(gaps)
    at_the_gaps = float(np.diff(absorbed.current_below(edges), prepend=0) @ np.array(gaps))
    above_the_gap = float(absorbed.power_below(edges[-1]))
    return {
        "thermalisation": above_the_gap - at_the_gaps,
        "below_gap": absorbed.power - above_the_gap,
        "recombination": at_the_gaps - joule - power,
        "joule": joule,
    }
