"""The one place where a case's sources, light and boundaries become terms, for every back end."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from thermosim.case.case import Case
from thermosim.case.checks import no_way_out
from thermosim.case.heat_sources import Source
from thermosim.case.surroundings import Boundary
from thermosim.core.arrays import Array, Index
from thermosim.core.errors import InputError, located
from thermosim.core.schedule import ALWAYS, STEADY_TIME, Schedule, Series, held, multiplied
from thermosim.model.discretisation import Discretisation, R
from thermosim.model.solar_cell import DiodeCell, IncidentFlux, RatedCell, SolarCell
from thermosim.model.stream import Stream
from thermosim.physics.convection.exposure import Exposure, Value
from thermosim.physics.optics.beam import Beam
from thermosim.solvers.energy import EnergyCategory, Kind
from thermosim.solvers.terms import Dirichlet, Load, Pointwise, Term

ABSORBED = EnergyCategory("absorbed")

# Each of these gives further terms for a case, or none. See docs/extending.md.
BINDERS: list[Callable[[Case, Discretisation[Any]], Iterable[Term]]] = []


@dataclass(frozen=True)
class Spillage:
    """The fractions of a beam's or a spot's power [W] that miss the body, and that it reflects."""

    name: str
    power_at: Callable[[float], float]
    missed: float
    reflected: float = 0.0


@dataclass
class Binding:
    """A case on one discretisation. Temperatures are solved for as rises above `reference` [K]."""

    reference: float
    terms: list[Term] = field(default_factory=list)
    dirichlet: list[Dirichlet] = field(default_factory=list)
    cells: list[SolarCell] = field(default_factory=list)
    spillages: list[Spillage] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SurfaceLaw:
    """A boundary's Robin condition: `flux` [W/m²] of the surface's temperature, the ambient and the exposure.

    Its drivers are the ambient temperature, the wind and the tilt.
    """

    boundary: Boundary
    flux: Callable[[Array, Value, Exposure], Array]
    exposure: Exposure
    varies: bool

    def __call__(self, temperature: Array, drivers: Sequence[Value]) -> Array:
        ambient, wind, tilt = drivers
        exposure = self.exposure.under(tilt, wind) if self.varies else self.exposure
        return self.flux(temperature, ambient, exposure)

    def at(self, points: Index) -> "SurfaceLaw":
        return replace(self, exposure=self.exposure.take(points), varies=True)


def bind(case: Case, body: Discretisation[R]) -> Binding:
    reference = case.initial_temperature or case.sink_temperatures(0.0 if case.time else STEADY_TIME)[0]
    binding = Binding(reference)
    losses = _bind_boundaries(case, body, binding)
    for source in case.sources:
        with located(f'source "{source.name}"'):
            _bind_source(case, body, source, binding)
    bind_light(case, body, binding)
    # Checkpoints store the energies in this order.
    binding.terms += losses
    binding.terms += [term for binder in BINDERS for term in binder(case, body)]
    return binding


def bind_light(case: Case, body: Discretisation[R], binding: Binding) -> None:
    """The light that is absorbed, and the cells that turn some of it into electricity."""
    lit = body.surface(body.is_lit) if case.beams else None
    if lit is None:
        return
    # An array's beams go together, since only their sum has the symmetry of the solved domain.
    alike = defaultdict(list)
    for beam in case.beams:
        alike[beam.start].append(beam)
    owners, fluxes = body.parts_at(lit), []
    absorptances = np.array([part.absorptance for part in case.parts])[owners]
    for beams in alike.values():
        fractions = np.sum([body.beam_fractions(beam.spot, lit) for beam in beams], axis=0)
        flux, absorbed = IncidentFlux(tuple(beams), _strength(beams[0]), fractions), fractions * absorptances
        fluxes.append(flux)
        binding.terms.append(Load(ABSORBED, lit, flux.power * lit.integrate(absorbed), flux.strength))
        binding.spillages.append(_light_spillage(flux, float(absorbed.sum())))
    if case.cell is None:
        return
    for number in case.cell_parts:
        face = body.surface(body.is_lit & (body.facet_parts == number))
        if face:
            own = [replace(flux, fractions=flux.fractions[owners == number]) for flux in fluxes]
            kind = DiodeCell if case.cell.junctions else RatedCell
            binding.cells.append(kind(case, body, case.parts[number], face, own, binding.reference))
    found = {name for cell in binding.cells for name in cell.images}
    for name in (case.parts[number].name for number in case.cell_parts):
        if name not in found:
            raise InputError(f'cell: layer = "{name}" is hidden from the light. Name the layer that is lit.')
    binding.terms += [term for cell in binding.cells for term in cell.terms]


def _strength(beam: Beam) -> Schedule:
    """A beam's strength in time: its schedule, and zero before it starts and after it stops."""
    points = [(beam.start, 0.0), (beam.start, 1.0), (beam.stop, 1.0), (beam.stop, 0.0)]
    switches = [(time, value) for time, value in points if math.isfinite(time)]
    return multiplied(beam.schedule, Series(*zip(*switches, strict=True))) if switches else beam.schedule


def _light_spillage(flux: IncidentFlux, absorbed: float) -> Spillage:
    count, landed = len(flux.beams), float(flux.fractions.sum())
    missed, reflected = 1 - landed / count, (landed - absorbed) / count
    return Spillage("light", lambda time: count * flux.beams[0].power_at(time), missed, reflected)


def _bind_source(case: Case, body: Discretisation[R], source: Source, binding: Binding) -> None:
    parts, power = case.place(source.on).parts, source.power
    region = body.volume(parts) if parts else body.surface(body.open_fractions(case.surface(source.on)))
    if region is None:
        raise InputError("on names only faces that other parts cover. Name an open face, or a part's volume.")
    if power is None:
        watts = region.weights * (source.flux or 0.0)
    elif source.spot is None:
        watts = region.weights * power / region.weights.sum()
    else:
        fractions = body.source_fractions(source.spot.spot(), region)
        if not parts and fractions.sum() > 1 + 1e-6:
            raise InputError(
                "on names faces that lie one behind another, under the spot. Name only one of them."
            )
        watts = fractions * power
    pattern = region.integrate(watts)
    binding.terms.append(Load(ABSORBED, region, pattern, source.schedule))
    if source.spot and power:
        missed = 1 - float(pattern.sum()) / power
        name = f'source "{source.name}"'
        binding.spillages.append(Spillage(name, lambda at: power * source.schedule(at), missed))


def _bind_boundaries(case: Case, body: Discretisation[R], binding: Binding) -> list[Term]:
    """Adds the Dirichlet conditions, and returns the terms. The last boundary to name a facet governs it."""
    governing = np.full(len(body.is_lit), -1)
    for number, boundary in enumerate(case.boundaries):
        is_named = body.open_fractions(case.surface(boundary.on)) > 0
        if not is_named.any():
            raise InputError(
                f'boundary "{boundary.name}": on names only faces that other parts cover. Name an open face.'
            )
        governing[is_named] = number
    losses: list[Term] = []
    fixed = []
    for number, boundary in enumerate(case.boundaries):
        surface = body.surface(governing == number)
        if surface is None:
            continue
        if boundary.temperature is not None:
            fixed.append((boundary, surface, *body.unknowns_on(surface)))
        elif boundary.coolant:
            losses.append(Stream(boundary, surface, body.stations(boundary.coolant, surface)))
        else:
            losses += _robin_terms(case, body, boundary, surface, binding)
    if case.initial_temperature is None and not losses and not fixed:
        raise no_way_out()
    total = np.sum([areas for *_, areas in fixed], axis=0)
    for boundary, surface, unknowns, areas in fixed:
        category, fractions = EnergyCategory("conducted", boundary.name), areas[unknowns] / total[unknowns]
        temperature = partial(boundary.outside_temperature, case.environment)
        is_constant = boundary.schedule == ALWAYS
        binding.dirichlet.append(Dirichlet(category, surface, unknowns, fractions, temperature, is_constant))
    return losses


def _robin_terms(
    case: Case, body: Discretisation[R], boundary: Boundary, surface: R, binding: Binding
) -> Iterator[Pointwise]:
    """Convection, q = h·(T − T∞), and radiation."""
    environment, conditions = case.environment, case.environment.conditions
    exposure, warnings = body.exposure(boundary, surface)
    if boundary.convection or boundary.emissivity:
        binding.warnings += [f'Boundary "{boundary.name}": {warning}' for warning in warnings]
    drivers = (held(boundary.outside(environment)), conditions.wind, conditions.tilt)
    varies = any(len(series.times) > 1 for series in (conditions.air, conditions.wind, conditions.tilt))

    def convected(temperature: Array, ambient: Value, exposure: Exposure) -> Array:
        return np.asarray(boundary.coefficient(temperature, ambient, exposure) * (temperature - ambient))

    def term(kind: Kind, flux: Callable[[Array, Value, Exposure], Array]) -> Pointwise:
        law = SurfaceLaw(boundary, flux, exposure, varies)
        return Pointwise(EnergyCategory(kind, boundary.name), surface, surface.weights, law, drivers)

    if boundary.convection:
        is_constant = not varies and all(schedule == ALWAYS for schedule in boundary.schedules)
        is_linear = is_constant and isinstance(boundary.convection, float)
        yield replace(term("convected", convected), strength=boundary.strength, is_linear=is_linear)
    if boundary.emissivity:
        yield term("radiated", partial(boundary.radiated, environment=environment))
