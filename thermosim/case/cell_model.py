"""From a case's tables to the physics of its cell: what it absorbs, its diodes, and its pixels' light."""

import math
from collections.abc import Callable

import numpy as np

from thermosim.case.case import Case
from thermosim.case.cell import Amount, Cell, JunctionTable
from thermosim.case.heat_sources import Light
from thermosim.case.parts import Part
from thermosim.case.places import BOX_FACES
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError, located
from thermosim.physics.optics.beam import Beam
from thermosim.physics.optics.spectrum import Spectrum
from thermosim.physics.pv.circuit import DiodeCell
from thermosim.physics.pv.junction import BandGap, Junction
from thermosim.physics.pv.photocurrent import current_in_band


def absorbed_light(cell: Cell, part: Part, incident: Spectrum) -> Spectrum:
    if cell.reflectance:
        return incident.through(cell.reflectance.complement)
    return incident.scaled(part.absorptance)


def diode_cell(cell: Cell, light: Light, part: Part) -> DiodeCell:
    """A cell's circuit, on the part's bounding rectangle shrunk to the part's own area."""
    area = part.area
    shrink = math.sqrt(area / (part.size[0] * part.size[1]))
    junctions = []
    for number, table in enumerate(cell.junctions):
        above = cell.junctions[number - 1].band_gap if number else None
        with located(f'junction "{table.name}"' if table.name else f"junction {number + 1}"):
            junctions.append(_junction(table, above, cell, light, part))
    low, high = BOX_FACES[cell.finger_axis]
    return DiodeCell(
        junctions=tuple(junctions),
        size=(part.size[0] * shrink, part.size[1] * shrink),
        reference=cell.reference_temperature,
        series_resistance=cell.series_resistance.per_area(area),
        shunt_resistance=cell.shunt_resistance.per_area(area),
        resistance_slope=cell.resistance_slope,
        finger_resistance=cell.finger_resistance,
        finger_axis=cell.finger_axis,
        ends=(low in cell.bus_bars, high in cell.bus_bars),
    )


def _junction(table: JunctionTable, above: BandGap | None, cell: Cell, light: Light, part: Part) -> Junction:
    reference = cell.reference_temperature
    # Ratings hold for the source's own light. Mirrors and filters then change what each watt yields.
    of_source = float(_collection(table, above, cell, part, light.emitted)(np.array(reference)))
    collected = _collection(table, above, cell, part, light.arriving)
    if of_source <= 0:
        raise InputError(
            "collects none of the light. Check its band_gap and quantum_efficiency, and light.spectrum."
        )
    rated = of_source * cell.reference_irradiance
    if table.photocurrent:
        rated = table.photocurrent.per_area(part.area)
    scale = rated / (of_source * cell.reference_irradiance)
    slope = table.photocurrent_slope
    growth = slope.per_area(part.area) / rated if isinstance(slope, Amount) else slope

    def response(temperature: Array) -> Array:
        warming = np.maximum(1 + growth * (temperature - reference), 0)
        return np.asarray(scale * collected(temperature) * warming)

    return Junction(
        band_gap=table.band_gap,
        response=response,
        ideality=table.ideality,
        reference=reference,
        saturation_exponent=table.saturation_exponent,
        activation_energy=table.activation_energy or table.band_gap,
        saturation_current=table.saturation_current.per_area(part.area) if table.saturation_current else None,
        voc=table.voc or 0.0,
        rated_current=rated,
    )


def _collection(
    table: JunctionTable, above: BandGap | None, cell: Cell, part: Part, incident: Spectrum
) -> Callable[[Array], Array]:
    """Amperes per watt of the incident light, by temperature. For a rated junction, up to a factor."""
    efficiency = table.quantum_efficiency
    is_internal = efficiency is None or efficiency.is_internal or cell.efficiency_of == "absorbed"
    photons = absorbed_light(cell, part, incident) if is_internal else incident
    if efficiency:
        photons = photons.through(efficiency.curve)

    def in_band(temperature: Array) -> Array:
        return current_in_band(photons, table.band_gap(temperature), above(temperature) if above else None)

    if efficiency and efficiency.curve.is_flat:
        return in_band
    # A curve has its own edges, and a rating its own slope.
    fixed = photons.current_below(math.inf) if efficiency else in_band(np.array(cell.reference_temperature))
    return lambda temperature: fixed


def is_ringed(case: Case, part: Part) -> bool:
    """Whether a cell's pixels stand for rings about its centre, and not for their own places."""
    return case.kind == "axisymmetric" or (part.is_round and case.kind == "1d")


def pixel_rings(pixels: tuple[int, int], part: Part) -> tuple[Index, Array]:
    """Each pixel's ring, and the rings' radii. Pixels fill the disc from the centre out, area for area."""
    x, y = (size * (np.arange(n) + 0.5 - n / 2) / n for n, size in zip(pixels, part.size, strict=False))
    distances = np.round(np.hypot.outer(x, y) / part.size[0], 12)
    _, rings, counts = np.unique(distances, return_inverse=True, return_counts=True)
    filled = np.append(0, np.cumsum(counts)) / counts.sum()
    return rings.reshape(pixels), np.sqrt(part.inner_radius**2 + filled * part.area / math.pi)


def pixel_fractions(beam: Beam, part: Part, pixels: tuple[int, int], as_rings: bool) -> Array:
    """The fraction of a beam's power that falls on each pixel (x, y), if nothing shades it."""
    if as_rings and np.allclose(beam.spot.center, part.center, rtol=0, atol=1e-6 * part.radius):
        rings, radii = pixel_rings(pixels, part)
        return np.asarray((beam.fractions_of_rings(radii) / np.bincount(rings.ravel()))[rings])
    x, y = (np.linspace(part.low[axis], part.high[axis], pixels[axis] + 1) for axis in (0, 1))
    return beam.fractions_of_grid(tuple(x.tolist()), tuple(y.tolist()))
