"""A face cooled by a stream that warms as it passes, and stores no heat of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from thermosim.case.case import Case
from thermosim.case.surroundings import Boundary, Coolant
from thermosim.core.arrays import Array, Sparse
from thermosim.fem.isoparametric import measures, positions
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.reference_element import basis, gauss_rule
from thermosim.physics.convection.liquids import warming
from thermosim.solvers.energy import EnergyCategory

# Stations along the path, and samples along each side of a facet to share its area among them. Both
# grow with the elements' degree, so that the error estimate sees what they cost.
_STATIONS_A_DEGREE, _SAMPLES_A_DEGREE, _SAMPLE_BUDGET = 48, 12, 300_000


@dataclass(frozen=True)
class StreamSlope:
    """The derivative of a stream's heating. `tocsr` holds only the part that acts at the point itself."""

    stream: "Stream"
    coefficients: Array
    warming: Array

    def __matmul__(self, change: Array) -> Array:
        surface, areas = self.stream.surface, self.stream.areas
        wall = surface.interpolation @ change
        coolant = self.warming @ (areas @ (self.coefficients * wall))
        return surface.integrate(
            self.coefficients * (self.stream.spreading @ coolant - surface.weights * wall)
        )

    def tocsr(self) -> Sparse:
        return self.stream.surface.matrix(-self.stream.surface.weights * self.coefficients)


class Stream:
    """The path is cut into stations. `areas` (station, point) shares each point's weight among them."""

    def __init__(self, case: Case, boundary: Boundary, surface: Quadrature, reference: float) -> None:
        assert boundary.coolant
        self.category = EnergyCategory("convected", boundary.name)
        self.boundary, self.surface = boundary, surface
        self.areas = _station_areas(boundary.coolant, surface)
        self.spreading = self.areas.T
        self._case, self._reference, self._capacity_rate = case, reference, boundary.coolant.capacity_rate
        self._constant: tuple[float, StreamSlope] | None = None

    def heating(self, time: float, rise: Array) -> Array:
        inlet = self.boundary.outside_temperature(self._case.environment, time)
        return self.slope(time, rise) @ (rise + (self._reference - inlet))

    def slope(self, time: float, rise: Array) -> StreamSlope:
        strength = self.boundary.strength(time)
        if self._constant and self._constant[0] == strength:
            return self._constant[1]
        own = self.boundary.given_coefficient(self._reference + self.surface.interpolation @ rise)
        coefficients = strength * own * np.ones_like(self.surface.weights)
        conductances = (self.areas @ coefficients).clip(min=1e-12 * self._capacity_rate)
        slope = StreamSlope(self, coefficients, warming(conductances / self._capacity_rate) / conductances)
        if isinstance(own, float):
            self._constant = strength, slope
        return slope


def _station_areas(coolant: Coolant, surface: Quadrature) -> Sparse:
    """A facet may span many stations, so each one's strip of it is projected on the facet's basis."""
    space, mesh = surface.space, surface.space.mesh
    fitting = int(np.sqrt(_SAMPLE_BUDGET / sum(map(len, surface.region))))
    stations = _STATIONS_A_DEGREE * space.degree
    count = max(min(fitting, _SAMPLES_A_DEGREE * space.degree), space.degree + 1)
    count = count if len(mesh.axes) == 3 else stations
    rules = [gauss_rule(facets.shape, count) for facets in surface.region]
    along = [
        coolant.distance(positions(facets, points), mesh.is_revolved)
        for facets, (points, _) in zip(surface.region, rules, strict=True)
    ]
    first, last = min(each.min() for each in along), max(each.max() for each in along)
    rows, columns, entries, offset = [], [], [], 0
    for facets, (points, weights), distance in zip(surface.region, rules, along, strict=True):
        station = ((distance - first) * (stations / (last - first + 1e-9))).astype(np.intp)
        strips, strip = np.unique(np.arange(len(facets))[:, None] * stations + station, return_inverse=True)
        sample = np.tile(np.arange(len(points)), len(facets))
        area = coo_array(((measures(mesh, facets, points) * weights).ravel(), (strip.ravel(), sample)))
        own_points, own_weights = gauss_rule(facets.shape, space.degree + 1)
        values = basis(facets.shape, space.degree, own_points)
        weighted = values.T * own_weights
        fractions = area @ (
            basis(facets.shape, space.degree, points) @ np.linalg.solve(weighted @ values, weighted)
        )
        rows.append(np.repeat(strips % stations, len(own_points)))
        columns.append(
            np.add.outer(offset + strips // stations * len(own_points), range(len(own_points))).ravel()
        )
        entries.append(fractions.ravel())
        offset += len(facets) * len(own_points)
    areas = coo_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns)))).tocsr()
    # On a curved facet the two rules differ a little, and the stream must gain just what the face loses.
    areas.data *= (surface.weights / areas.sum(axis=0))[areas.indices]
    return areas
