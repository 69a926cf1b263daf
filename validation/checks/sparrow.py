"""Sparrow and Gregg's vertical plate

Laminar free convection under a uniform flux, which is what `convection = "sparrow"` applies.
"""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.physics.convection.sparrow import similarity_constant, similarity_wall_values

from ..building import AMBIENT, one_body, point, run
from ..check import Check, Curve, Findings, Plot, check
from ..references.similarity import wall_values


@check
def table() -> Findings:
    """The wall values of the similarity equations, from which the law takes its constant."""
    for prandtl in (0.1, 0.7, 1.0, 10.0, 100.0):
        references = wall_values(prandtl)
        pairs = zip(("θ(0)", "F″(0)"), similarity_wall_values(prandtl), references, strict=True)
        for symbol, value, reference in pairs:
            yield Check(
                f"{symbol} at Pr = {prandtl:g}",
                value,
                reference,
                1e-5,
                "",
                "Sparrow and Gregg's equations by SciPy's solve_bvp, in validation/references/similarity.py",
                "Five decimals; both solve the same equations.",
            )
    constant = _fujii_constant(0.7)
    yield Check(
        "constant for air",
        similarity_constant(0.7),
        constant,
        0.002 * constant,
        "",
        "Fujii and Fujii's correlation",
        "0.2 %: the correlation is itself a fit, good to about 0.12 %.",
    )


@check
def wall() -> Findings:
    """A foil 300 mm high that gives 100 W/m² to still air: the rise along it.

    The foil conducts too little to matter, so its temperature is the similarity solution's.
    """
    flux, height = 100.0, 0.3
    heights = np.linspace(0.025, 0.275, 11)
    result = run(
        one_body("planar", {"conductivity": 0.2}, 50e-6, height=height)
        | {
            "source": [{"on": "body.back", "flux": flux}],
            "boundary": [{"on": "body.front", "convection": "sparrow"}],
            "probe": [point(f"{at * 1e3:.0f} mm up", y=at - height / 2) for at in heights],
        }
    )
    names = list(result.probes)
    found, exact = np.array([result.probes[name][-1] - AMBIENT for name in names]), _wall_rise(flux, heights)
    for index in (1, 5, 9):
        yield Check(
            names[index],
            found[index],
            exact[index],
            0.01 * exact[index],
            "K",
            "The similarity solution, with Fujii and Fujii's constant and Sutherland's laws for air",
            "1 %: the two sets of air properties differ by up to that.",
        )
    along = np.linspace(1e-4, height, 200)
    curves = (
        Curve("similarity solution", along, _wall_rise(flux, along)),
        Curve("thermosim", heights, found, "points"),
    )
    yield Plot("A heated foil in still air", "Height (m)", "Rise (K)", curves)


def _fujii_constant(prandtl: float) -> float:
    return float((prandtl**2 / (4 + 9 * prandtl**0.5 + 10 * prandtl)) ** 0.2)


def _wall_rise(flux: float, height: Array) -> Array:
    """With air at the film temperature, by formulas that share nothing with the product's table."""
    rise = np.zeros_like(height)
    for _ in range(20):
        film = AMBIENT + rise / 2
        viscosity = 1.458e-6 * film**1.5 / (film + 110.4)
        conductivity = 2.64638e-3 * film**1.5 / (film + 245.4 * 10 ** (-12 / film))
        kinematic = viscosity * 287.05 * film / 101325
        grashof = 9.80665 / film * flux * height**4 / (conductivity * kinematic**2)
        constant = np.array([_fujii_constant(prandtl) for prandtl in viscosity * 1007 / conductivity])
        rise = flux * height / (conductivity * constant * grashof**0.2)
    return rise
