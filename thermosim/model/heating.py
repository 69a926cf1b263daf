"""Sources, light and the cell as terms of the model."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermosim.case.case import Case
from thermosim.case.heat_sources import Source
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, located
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.cell_terms import CellFace, IncidentFlux, cells_on
from thermosim.model.spot_load import source_fractions, spot_fractions
from thermosim.model.terms import Load, Term
from thermosim.solvers.energy import EnergyCategory


@dataclass(frozen=True)
class Spillage:
    """The fate of a beam's or a spot's power: the shares that miss the body, and that it reflects."""

    name: str
    power_at: Callable[[float], float]
    missed: float
    reflected: float = 0.0


def heating_terms(
    case: Case, space: Space, reference: float
) -> tuple[list[Term], list[Spillage], list[CellFace]]:
    terms: list[Term] = []
    spillages = []
    for source in case.sources:
        with located(f'source "{source.name}"'):
            pattern = _source_pattern(case, space, source)
        terms.append(Load(EnergyCategory("absorbed"), pattern, source.schedule))
        if source.spot and source.power:
            spillages.append(source_spillage(source, float(pattern.sum())))
    if not case.beams:
        return terms, spillages, []
    lit, incident_fluxes = lighting(case, space)
    absorptances = np.array([part.absorptance for part in case.parts])
    for incident_flux in incident_fluxes:
        absorbed = incident_flux.fractions * lit.each_point(lambda facets: absorptances[facets.part])
        terms.append(Load(EnergyCategory("absorbed"), lit.integrate(absorbed), incident_flux.power_at))
        spillages.append(_light_delivery(incident_flux, float(absorbed.sum())))
    cells = cells_on(case, lit, incident_fluxes, reference)
    return terms + [term for cell in cells for term in cell.terms], spillages, cells


def lighting(case: Case, space: Space) -> tuple[Quadrature, list[IncidentFlux]]:
    """All that light meets, and what falls on it.

    An array's beams go together, since only their sum has the symmetry of the solved share.
    """
    lit = Quadrature(space, space.mesh.surface(space.mesh.is_lit))
    alike = defaultdict(list)
    for beam in case.beams:
        alike[beam.start].append(beam)
    return lit, [
        IncidentFlux(tuple(beams), np.sum([spot_fractions(case, beam.spot, lit) for beam in beams], axis=0))
        for beams in alike.values()
    ]


def _light_delivery(incident_flux: IncidentFlux, absorbed: float) -> Spillage:
    count, landed = len(incident_flux.beams), float(incident_flux.fractions.sum())
    return Spillage(
        "light",
        lambda time: count * incident_flux.power_at(time),
        1 - landed / count,
        (landed - absorbed) / count,
    )


def source_spillage(source: Source, landed: float) -> Spillage:
    """For a source with a spot, of which `landed` watts reach the body at full strength."""
    power = source.power or 0.0
    return Spillage(f'source "{source.name}"', lambda time: power * source.schedule(time), 1 - landed / power)


def _source_pattern(case: Case, space: Space, source: Source) -> Array:
    mesh, parts = space.mesh, case.place(source.on).parts
    region = (
        mesh.volume(parts)
        if parts
        else mesh.surface(mesh.face_fractions(case.surface(source.on)) * mesh.is_open)
    )
    if not region:
        raise InputError("on names only faces that other parts cover. Name an open face, or a part's volume.")
    quadrature = Quadrature(space, region)
    if source.power is None:
        return quadrature.integrate(quadrature.weights * (source.flux or 0.0))
    if source.spot is None:
        return quadrature.integrate(quadrature.weights * source.power / quadrature.weights.sum())
    fractions = source_fractions(case, source.spot.spot(), quadrature)
    if not parts and fractions.sum() > 1 + 1e-6:
        raise InputError("on names faces that lie one behind another, under the spot. Name only one of them.")
    return quadrature.integrate(fractions * source.power)
