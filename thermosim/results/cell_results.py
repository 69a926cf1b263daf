"""The cells' and the light's entries in the summary, their fields, and their warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.cell_model import absorbed_light
from thermosim.case.heat_sources import MapSpot
from thermosim.case.parts import Part
from thermosim.core.arrays import Array
from thermosim.core.units import ONE_SUN
from thermosim.model.solar_cell import CellState
from thermosim.physics.optics.reflector import figures_of
from thermosim.physics.pv.circuit import TEMPERATURE_RANGE
from thermosim.physics.pv.photocurrent import heat_split

# The fraction of the light beyond a curve's last points that deserves a warning.
_NOTABLE_EXTRAPOLATION = 0.05


def states_at(case: Case, solution: Solution, frame: int) -> dict[str, CellState]:
    """Each solar cell's state at a frame, in the order of the case's parts."""
    states = solution.field.cells(frame, float(solution.frame_times[frame]))
    return {part.name: states[part.name] for part in case.parts if part.name in states}


def final_cells(case: Case, solution: Solution) -> dict[str, dict[str, Any]]:
    states = states_at(case, solution, -1)
    return {part.name: _entry(case, part, states[part.name]) for part in case.parts if part.name in states}


def cell_histories(case: Case, solution: Solution) -> dict[str, dict[str, list[float]]]:
    count = len(solution.frame_times) if case.cell else 1
    frames = [states_at(case, solution, frame) for frame in range(count)]
    return {
        name: {key: [getattr(states[name], key) for states in frames] for key in ("temperature", "power")}
        for name in frames[0]
    }


def _entry(case: Case, part: Part, state: CellState) -> dict[str, Any]:
    assert case.cell and case.light
    point, heat = state.pixels and state.pixels.point, None
    if point:
        absorbed = absorbed_light(case.cell, part, case.light.arriving).scaled(state.light)
        temperature = min(state.temperature, TEMPERATURE_RANGE[1])
        gaps = [float(junction.band_gap(temperature)) for junction in case.cell.junctions]
        heat = heat_split(absorbed, gaps, point.power, point.joule)
    return {
        "temperature": state.temperature,
        "light": state.light,
        "absorbed": state.light * part.absorptance,
        "power": state.power,
        "efficiency": state.power / state.light if state.light > 0 else None,
        "voltage": point and point.voltage,
        "current": point and point.current,
        "heat": heat,
    }


def light_summary(case: Case) -> dict[str, Any] | None:
    if case.light is None:
        return None
    return {
        "power": sum(beam.power for beam in case.beams if beam.stop == np.inf),
        "throughput": case.light.throughput,
        "mirrors": {mirror.name: figures_of(mirror.reflectance) for mirror in case.light.mirrors},
    }


def map_summary(case: Case) -> dict[str, dict[str, float | None]]:
    """Each flux map, by what it spreads."""
    spots = {f'source "{source.name}"': (source.spot, source.power, ONE_SUN) for source in case.sources}
    if case.light:
        spots["light"] = (case.light.spot, case.beams[0].power, case.light.irradiance)
    return {
        name: {"power": power, "file_power": spot.own_power(sun), "peak_to_mean": spot.spot().peak_to_mean}
        for name, (spot, power, sun) in spots.items()
        if isinstance(spot, MapSpot)
    }


def cell_fields(case: Case, solution: Solution, frame: int) -> dict[str, Array]:
    """A diode cell's local current density and voltage at the field's points, and zero in other parts."""
    field = solution.field
    fields: dict[str, Array] = {}
    if case.cell and case.cell.junctions:
        for name, state in states_at(case, solution, frame).items():
            inside = field.part == case.part_number(name)
            if state.pixels and inside.any():
                point = state.pixels.point
                by_pixel = {"current_density": point.current_densities, "voltage": point.voltages}
                for key, values in by_pixel.items():
                    fields.setdefault(key, np.zeros(len(inside)))
                    fields[key][inside] = state.pixels.at(values, field.points[inside])
    return fields


def cell_warnings(case: Case, cells: dict[str, dict[str, Any]]) -> Iterator[str]:
    light, cell = case.light, case.cell
    if light is None:
        return
    curves = {f'mirror "{mirror.name}"': mirror.reflectance for mirror in light.mirrors}
    curves |= {f'filter "{filter_.name}"': filter_.transmittance for filter_ in light.filters}
    if cell and not cell.junctions and not all(curve.is_flat for curve in curves.values()):
        yield (
            "cell.efficiency knows nothing of wavelength, so it is applied as it stands to the light that "
            "mirrors and filters pass. Use [[cell.junction]] to see what they do to the cell's power."
        )
    if isinstance(light.spot, MapSpot) and light.concentration is None and light.mapped_power is None:
        yield (
            "The flux map only spreads light.irradiance times the cell's area. Give a concentration, "
            "or remove irradiance to use the map's own power."
        )
    if cell and cell.reflectance:
        curves["cell.reflectance"] = cell.reflectance
    for name, curve in curves.items():
        first, last = curve.wavelengths[0], curve.wavelengths[-1]
        beyond = 1 - float(light.emitted.power_below(last) - light.emitted.power_below(first))
        if first < last and beyond > _NOTABLE_EXTRAPOLATION:
            yield (
                f"The curve of {name} spans {first * 1e9:.0f} to {last * 1e9:.0f} nm. "
                f"Its end values are held for the {beyond:.0%} of the light that lies beyond."
            )
    for name, entry in cells.items():
        if entry["heat"] and entry["heat"]["recombination"] < -1e-6 * entry["absorbed"]:
            yield f'Cell "{name}" delivers more than its band gaps allow. Check its saturation_current.'
        if entry["heat"] and not TEMPERATURE_RANGE[0] <= entry["temperature"] <= TEMPERATURE_RANGE[1]:
            yield (
                f'Cell "{name}" is at {entry["temperature"]:.0f} K. Its diodes are modelled from '
                f"{TEMPERATURE_RANGE[0]:g} to {TEMPERATURE_RANGE[1]:g} K, and held as they are there."
            )
