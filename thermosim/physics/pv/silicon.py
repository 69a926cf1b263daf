"""Silicon, as in an Air Force Institute of Technology thesis on a concentrated polycrystalline cell."""

import numpy as np

from thermosim.physics.optics.spectrum import Curve
from thermosim.physics.pv.junction import BandGap

SILICON_GAP = BandGap(1.17, 4.73e-4, 636.0)
# log₁₀(α·cm) = a − b·λ/µm, from one wavelength to another [µm].
_ABSORPTION = ((0.1, 0.5, 7.4, 6.7), (0.5, 0.8, 5.6, 3.3), (0.8, 1.1034, 8.4, 6.7))


def gamma_collection(emitter_depth: float) -> Curve:
    """The "Gamma" law: the share ½·(1 + αd)·exp(−αd) of the absorbed photons is collected."""
    pieces = [np.linspace(start, stop, 200) for start, stop, _, _ in _ABSORPTION]
    per_metre = [100 * 10 ** (a - b * at) for at, (_, _, a, b) in zip(pieces, _ABSORPTION, strict=True)]
    depth = np.concatenate(per_metre) * emitter_depth
    return Curve.of(1e-6 * np.concatenate(pieces), (1 + depth) * np.exp(-depth) / 2).zero_outside
