"""A silicon cell under a lamp

The shipped case silicon_fan: a spectrum, a reflectance, the Gamma collection law and one diode. Its
inputs are from a thesis of the Air Force Institute of Technology (about 2011) on a fan-cooled
polycrystalline silicon cell.
"""

from importlib.resources import files
from typing import Any

import numpy as np

from thermosim import Case, iv_curve, load_case, solve
from thermosim.case.cell_model import absorbed_light
from thermosim.physics.pv.junction import SILICON_GAP

from ..check import Check, Curve, Findings, Plot, check
from ..references import lamp_cell
from ..references.radiating_lump import steady_temperature

_COMPUTED = (
    "The inputs of the Air Force Institute of Technology's thesis, "
    "worked through in validation/references/lamp_cell.py"
)
_BINS = "The reference sums the lamp's table in bins of 18 nm; thermosim interpolates it."
_AREA, _AIR, _COEFFICIENT = 15e-4, 300.0, 18.57
_SUNS = (1, 2, 3, 4)


def _case(changes: dict[str, object]) -> Case:
    return load_case(str(files("thermosim.cases") / "silicon_fan.toml"), changes)


def _cell(suns: float, held_at: float | None = None) -> dict[str, Any]:
    changes: dict[str, object] = {"light.concentration": suns}
    if held_at:
        changes |= {"boundary": [{"on": "cell.front", "temperature": f"{held_at} K"}], "geometry.kind": "1d"}
    return dict(solve(_case(changes)).summary["final"]["cells"]["cell"])


def _vertex(levels: list[float], powers: list[float]) -> float:
    """Of the parabola through all the points but the outer two."""
    parabola = np.polyfit(levels[1:-1], powers[1:-1], 2)
    return float(-parabola[1] / (2 * parabola[0]))


@check
def current() -> Findings:
    """The short-circuit current at one sun, by the Gamma law and with every absorbed photon collected.

    The thesis measured 253.9 mA, between the two: its law does not describe its cell well.
    """
    reason = "1.5 %: the reference takes all of the table's last bin, 4 nm of which lie past the cut-off."
    full = {"cell.junction.1.quantum_efficiency": 1, "cell.efficiency_of": "absorbed"}
    for name, changes in (("Gamma law", {}), ("full collection", full)):
        reference = 1e3 * lamp_cell.photocurrent(collects_all=changes is full)
        found = 1e3 * iv_curve(_case(changes), 300.0).summary["isc"]
        yield Check(name, found, reference, 0.015 * reference, "mA", _COMPUTED, reason)


@check
def conserving_balance() -> Findings:
    """Heat = absorbed − electrical, with radiation to a room at 300 K. The power peaks near 3 suns."""
    cells = {suns: _cell(suns) for suns in (1, 2, 2.5, 3, 3.5, 4, 5)}
    balances = {suns: lamp_cell.conserving_balance(suns) for suns in cells}
    for suns in _SUNS:
        reference = balances[suns][0]
        yield Check(f"{suns} suns", cells[suns]["temperature"], reference, 1.0, "K", _COMPUTED, _BINS)
    levels, powers = list(cells), [cell["power"] for cell in cells.values()]
    references = [power for _, power in balances.values()]
    best, expected = _vertex(levels, powers), _vertex(levels, references)
    yield Check("best concentration", best, expected, 0.5, "suns", _COMPUTED, "The step between the levels.")
    yield Check("best power", max(powers), max(references), 0.005, "W", _COMPUTED, _BINS)
    yield Plot(
        "More light, then less power", "Suns", "Power (W)", (Curve("thermosim", levels, powers, "joined"),)
    )


@check
def thesis_balance() -> Findings:
    """The thesis's own balance, from thermosim's absorbed spectrum, band gap and Joule heat.

    It counts the photons' energy above the gap, all light beyond 1.1034 µm, and Joule heat. It drops
    recombination and radiates to a room at 0 K, so it does not conserve energy, and is 28 to 48 K too cool.
    The thesis's script gives 361 K at 3 suns.
    """
    case = _case({})
    assert case.cell and case.light
    absorbed = absorbed_light(case.cell, case.parts[0], case.light.arriving).scaled(case.light.irradiance)
    for suns in _SUNS:
        temperature, reference = _AIR, lamp_cell.thesis_balance(suns)
        # The heat hardly depends on the temperature, so three rounds settle it.
        for _ in range(3):
            kept = float(SILICON_GAP(temperature) * absorbed.current_below(1.1034e-6))
            heat = suns * (absorbed.power - kept) + _cell(suns, held_at=temperature)["heat"]["joule"] / _AREA
            temperature = steady_temperature(heat, 1.0, _COEFFICIENT, _AIR, walls=0.0)
        yield Check(f"{suns} suns", temperature, reference, 1.0, "K", _COMPUTED, _BINS)
