"""A diode cell's I–V curve, in a case's light and at one temperature."""

import math
from typing import Any

import numpy as np

from thermosim.backends.fem.mesher import first_mesher
from thermosim.case.case import Case
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, located
from thermosim.core.schedule import STEADY_TIME
from thermosim.fem.space import Space
from thermosim.model.binding import Binding, bind_light
from thermosim.model.discretisation import FiniteElements
from thermosim.model.solar_cell import DiodeCell
from thermosim.physics.pv.circuit import TEMPERATURE_RANGE
from thermosim.results.cell_results import cell_warnings

FORMAT = 1
_POINTS_EACH_SIDE = 50


def trace_curve(
    case: Case, temperature: float | None, voc: float | None
) -> tuple[Array, Array, dict[str, Any]]:
    """The voltages [V], the currents [A] and the summary, at a temperature [K] or that which gives `voc`."""
    with located(case.origin):
        term = _lit_cell(case)
    light, inferred = term.pixel_light(STEADY_TIME), None
    if voc is not None:
        inferred = _temperatures_at(term, light, voc)
        temperature = inferred["by_slope"] or inferred["by_model"]
    elif temperature is None:
        temperature = term.cell.reference_temperature
    low, high = TEMPERATURE_RANGE
    if temperature is None or not low <= temperature <= high:
        raise InputError(f"the temperature, {temperature:g} K, must lie between {low:g} and {high:g} K.")
    circuit = term.circuit.expose(light, temperature)
    best, highest = circuit.on_load("maximum power"), circuit.on_load(math.inf).voltage
    # Closer together at the knee than on the flat before it.
    steps = np.linspace(0, 1, _POINTS_EACH_SIDE + 1)
    before_knee = best.voltage * (1 - steps[:0:-1] ** 2)
    voltage = np.append(before_knee, np.linspace(best.voltage, highest, len(steps)))
    current = np.array([*(circuit.at_voltage(at).current for at in voltage[:-1].tolist()), 0.0])
    summary = {
        "format": FORMAT,
        "title": case.title,
        "cell": term.part.name,
        "temperature": float(temperature),
        "light": float(light.sum()),
        "voc": highest,
        "isc": float(current[0]),
        "pmax": best.power,
        "fill_factor": best.power / (highest * current[0]) if highest * current[0] > 0 else 0.0,
        "vmp": best.voltage,
        "imp": best.current,
        "efficiency": best.power / float(light.sum()),
        "temperature_from_voc": inferred,
        "warnings": list(cell_warnings(case, {})),
    }
    return voltage, current, summary


def _lit_cell(case: Case) -> DiodeCell:
    """The cell's term on the first mesh, so that its light is that of a run, shadows included."""
    if case.cell is None or not case.cell.junctions:
        raise InputError(
            "cell: an I–V curve needs diodes. Give [cell] a [[cell.junction]] for each, as in the case "
            "that `thermosim new twinfocus` writes."
        )
    binding = Binding(reference=0.0)
    bind_light(case, FiniteElements(case, Space(first_mesher(case).mesh, 2)), binding)
    term = binding.cells[0]
    assert isinstance(term, DiodeCell)
    if not term.pixel_light(STEADY_TIME).any():
        raise InputError("light: none reaches the cell. Check its irradiance, concentration and spot.")
    return term


def _temperatures_at(term: DiodeCell, light: Array, voc: float) -> dict[str, float | None]:
    """The temperature [K] that gives `voc`: by the diodes' own laws, and by the data sheet's slope."""
    from scipy.optimize import brentq

    def excess(temperature: float) -> float:
        return term.circuit.expose(light, temperature).on_load(math.inf).voltage - voc

    (low, high), cell = TEMPERATURE_RANGE, term.cell
    if not excess(high) < 0 < excess(low):
        raise InputError(
            f"a Voc of {voc:g} V fits no temperature: in this light the cell gives {excess(low) + voc:.3g} V "
            f"at {low:g} K and {excess(high) + voc:.3g} V at {high:g} K. Check that it is one cell's."
        )
    reference = cell.reference_temperature
    return {
        "by_model": float(brentq(excess, low, high, xtol=1e-7)),
        "by_slope": cell.voc_slope and reference - excess(reference) / cell.voc_slope,
    }
