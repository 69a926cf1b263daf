"""Sources, light and the cell."""

import numpy as np

from thermosim.backends.fipy.control_volumes import ControlVolumes
from thermosim.backends.fipy.electricity import SolarCell
from thermosim.backends.fipy.exchange import Load
from thermosim.case.heat_sources import Source
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError, located
from thermosim.model.heating import Spillage, source_spillage
from thermosim.physics.optics.spots import Spot
from thermosim.solvers.energy import EnergyCategory


def heating_terms(cells: ControlVolumes) -> tuple[list[Load], list[Spillage], SolarCell | None]:
    case = cells.case
    loads, spillages = [], []
    for source in case.sources:
        with located(f'source "{source.name}"'):
            pattern = _source_pattern(cells, source)
        loads.append(Load(EnergyCategory("absorbed"), pattern, source.schedule))
        if source.spot and source.power:
            spillages.append(source_spillage(source, float(pattern.sum())))
    lit = np.flatnonzero(cells.is_lit())
    absorptance = np.array([part.absorptance for part in case.parts])[cells.part[cells.skin_owner[lit]]]
    fractions = [_spot_fractions(cells, beam.spot, cells.skin_owner[lit]) for beam in case.beams]
    for beam, incident in zip(case.beams, fractions, strict=True):
        absorbed = np.zeros(cells.size)
        absorbed[cells.count + lit] = incident * absorptance
        loads.append(Load(EnergyCategory("absorbed"), absorbed, beam.power_at))
        landed = float(incident.sum())
        spillages.append(Spillage("light", beam.power_at, 1 - landed, landed - float(absorbed.sum())))
    return loads, spillages, SolarCell(cells, lit, fractions) if case.cell else None


def _source_pattern(cells: ControlVolumes, source: Source) -> Array:
    case, parts = cells.case, cells.case.place(source.on).parts
    measure = np.zeros(cells.size)
    if parts:
        measure[: cells.count] = cells.volume * cells.in_parts(parts)
    else:
        measure[cells.count :] = (cells.area * cells.face_fractions(case.surface(source.on)))[cells.skin]
    if not measure.any():
        raise InputError("on names only faces that other parts cover. Name an open face, or a part's volume.")
    if source.power is None:
        return measure * (source.flux or 0.0)
    if source.spot is None:
        return np.asarray(measure * source.power / measure.sum())
    chosen = np.flatnonzero(measure)
    under = np.r_[np.arange(cells.count), cells.skin_owner][chosen]
    fractions = _spot_fractions(cells, source.spot.spot(), under)
    if parts:
        fractions *= cells.width[2, under] / sum(case.parts[case.part_number(name)].size[2] for name in parts)
    elif fractions.sum() > 1 + 1e-6:
        raise InputError("on names faces that lie one behind another, under the spot. Name only one of them.")
    measure[chosen] = fractions * source.power
    return measure


def _spot_fractions(cells: ControlVolumes, spot: Spot, under: Index) -> Array:
    """The share of the spot's power on the footprint of each of these cells, and on its mirror images."""
    case, first = cells.case, cells.case.parts[0]

    def fraction(x0: float, x1: float, y0: float, y1: float) -> float:
        if case.kind == "axisymmetric":
            return float(spot.on_ring((x0, x1))[1].sum())
        if first.is_round:
            return float(spot.on_ring((0.0, first.radius))[1].sum())
        return float(spot.on_rectangle((x0, x1), (y0, y1))[2].sum())

    footprints, which = np.unique(cells.ends[:2, :, under].reshape(4, -1).T, axis=0, return_inverse=True)
    return np.asarray(np.array([fraction(*ends) for ends in footprints])[which] * 2 ** len(cells.mirrors))
