"""A face cooled by a stream that warms as it passes, and stores no heat of its own."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from thermosim.case.surroundings import Boundary, Coolant
from thermosim.core.arrays import Array, Sparse
from thermosim.core.schedule import held
from thermosim.fem.isoparametric import measures, positions
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.reference_element import basis, gauss_rule
from thermosim.physics.convection.liquids import warming
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.terms import Coupled, Linearisation, Region

# Stations along the path, and samples along each side of a facet to divide its area among them. Both
# grow with the elements' degree, so that the error estimate sees what they cost.
_STATIONS_A_DEGREE, _SAMPLES_A_DEGREE, _SAMPLE_BUDGET = 48, 12, 300_000


class Stream(Coupled):
    """A coolant, as stations along its path. `areas` (station, point) splits the points' weights among them.

    A station takes h·A·(T − T_coolant), which warms the coolant downstream by that over its capacity rate.
    The drivers are the inlet's temperature and the factor on h.
    """

    def __init__(self, boundary: Boundary, surface: Region, areas: Sparse) -> None:
        assert boundary.coolant
        self.category, self.region = EnergyCategory("convected", boundary.name), surface
        self.drivers = (held(boundary.coolant.inlet), boundary.strength)
        self._boundary, self._capacity_rate = boundary, boundary.coolant.capacity_rate
        self._areas, self._transposed = areas, areas.T
        self._constant: tuple[float, Linearisation] | None = None

    def exchange(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> tuple[Array, Array]:
        apply = self.jacobian(drivers, temperature, lumped).apply
        assert apply
        return apply(temperature - drivers[0], lumped)

    def jacobian(self, drivers: Sequence[float], temperature: Array, lumped: Array) -> Linearisation:
        """With h held as it is, the heat is linear in the wall's excess over the inlet."""
        _, strength = drivers
        if self._constant and self._constant[0] == strength:
            return self._constant[1]
        weights, own = self.region.weights, self._boundary.given_coefficient(temperature)
        coefficients = strength * own * np.ones_like(weights)
        conductances = (self._areas @ coefficients).clip(min=1e-12 * self._capacity_rate)
        downstream = warming(conductances / self._capacity_rate) / conductances

        def apply(wall: Array, lumped: Array) -> tuple[Array, Array]:
            coolant = downstream @ (self._areas @ (coefficients * wall))
            return coefficients * (self._transposed @ coolant - weights * wall), lumped

        linearisation = Linearisation(-weights * coefficients, apply)
        if isinstance(own, float):
            self._constant = strength, linearisation
        return linearisation


def station_areas(coolant: Coolant, surface: Quadrature) -> Sparse:
    """The areas (station, point) [m²]. Each station's strip of a facet is projected on the facet's basis."""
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
        projection = np.linalg.solve(weighted @ values, weighted)
        fractions = area @ (basis(facets.shape, space.degree, points) @ projection)
        rows.append(np.repeat(strips % stations, len(own_points)))
        first_points = offset + strips // stations * len(own_points)
        columns.append(np.add.outer(first_points, range(len(own_points))).ravel())
        entries.append(fractions.ravel())
        offset += len(facets) * len(own_points)
    areas = coo_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns)))).tocsr()
    # On a curved facet the two rules differ a little, and the stream must gain just what the face loses.
    areas.data *= (surface.weights / areas.sum(axis=0))[areas.indices]
    return areas
