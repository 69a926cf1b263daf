"""Where a cell's heat comes from."""

from collections.abc import Sequence

import numpy as np

from thermosim.physics.optics.spectrum import PHOTON_VOLT_METRES, Spectrum


def heat_split(absorbed: Spectrum, gaps: Sequence[float], power: float, joule: float) -> dict[str, float]:
    """Watts that add up to absorbed − electrical. `gaps` [eV] go from the top junction down.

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
