"""Sources, light and the cell as terms of the model."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermosim.case.case import Case
from thermosim.case.sources import Source
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, located
from thermosim.fem.quadrature import Quadrature
from thermosim.fem.space import Space
from thermosim.model.cell_terms import CellFace, Shine, cells_on
from thermosim.model.spreading import source_shares, spot_shares
from thermosim.model.terms import Account, Load, Term


@dataclass(frozen=True)
class Delivery:
    """The fate of a beam's or a spot's power: the shares that miss the body, and that it reflects."""

    name: str
    power_at: Callable[[float], float]
    missed: float
    reflected: float = 0.0


def heating_terms(
    case: Case, space: Space, reference: float
) -> tuple[list[Term], list[Delivery], list[CellFace]]:
    terms: list[Term] = []
    deliveries = []
    for source in case.sources:
        with located(f'source "{source.name}"'):
            pattern = _source_pattern(case, space, source)
        terms.append(Load(Account("absorbed"), pattern, source.schedule))
        if source.spot and source.power:
            deliveries.append(source_delivery(source, float(pattern.sum())))
    if not case.beams:
        return terms, deliveries, []
    lit, shines = lighting(case, space)
    absorptances = np.array([part.absorptance for part in case.parts])
    for shine in shines:
        absorbed = shine.shares * lit.each_point(lambda facets: absorptances[facets.part])
        terms.append(Load(Account("absorbed"), lit.load(absorbed), shine.power_at))
        deliveries.append(_light_delivery(shine, float(absorbed.sum())))
    cells = cells_on(case, lit, shines, reference)
    return terms + [term for cell in cells for term in cell.terms], deliveries, cells


def lighting(case: Case, space: Space) -> tuple[Quadrature, list[Shine]]:
    """All that light meets, and what falls on it.

    An array's beams go together, since only their sum has the symmetry of the solved share.
    """
    lit = Quadrature(space, space.mesh.surface(space.mesh.is_lit))
    alike = defaultdict(list)
    for beam in case.beams:
        alike[beam.start].append(beam)
    return lit, [
        Shine(tuple(beams), np.sum([spot_shares(case, beam.spot, lit) for beam in beams], axis=0))
        for beams in alike.values()
    ]


def _light_delivery(shine: Shine, absorbed: float) -> Delivery:
    count, landed = len(shine.beams), float(shine.shares.sum())
    return Delivery(
        "light", lambda time: count * shine.power_at(time), 1 - landed / count, (landed - absorbed) / count
    )


def source_delivery(source: Source, landed: float) -> Delivery:
    """For a source with a spot, of which `landed` watts reach the body at full strength."""
    power = source.power or 0.0
    return Delivery(f'source "{source.name}"', lambda time: power * source.schedule(time), 1 - landed / power)


def _source_pattern(case: Case, space: Space, source: Source) -> Array:
    mesh, parts = space.mesh, case.place(source.on).parts
    region = (
        mesh.volume(parts)
        if parts
        else mesh.surface(mesh.face_shares(case.surface(source.on)) * mesh.is_open)
    )
    if not region:
        raise InputError("on names only faces that other parts cover. Name an open face, or a part's volume.")
    quadrature = Quadrature(space, region)
    if source.power is None:
        return quadrature.load(quadrature.weights * (source.flux or 0.0))
    if source.spot is None:
        return quadrature.load(quadrature.weights * source.power / quadrature.weights.sum())
    shares = source_shares(case, source.spot.spot(), quadrature)
    if not parts and shares.sum() > 1 + 1e-6:
        raise InputError("on names faces that lie one behind another, under the spot. Name only one of them.")
    return quadrature.load(shares * source.power)
