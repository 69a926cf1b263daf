"""Integrals of fields over a region."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from thermosim.core.arrays import Array, Sparse
from thermosim.fem.isoparametric import measures, normals, positions
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements, Region
from thermosim.mesh.reference_element import basis, gauss_rule


class Quadrature:
    """Gauss points on a region. `sampling @ field` is a field's value at them."""

    def __init__(self, space: Space, region: Region) -> None:
        self.space, self.region = space, region
        self._rules = [gauss_rule(elements.shape, space.degree + 1) for elements in region]
        self.weights: Array = np.concatenate(
            [
                (measures(space.mesh, elements, points) * weights).ravel()
                for elements, (points, weights) in zip(region, self._rules, strict=True)
            ]
        )
        blocks = []
        for elements, (points, _) in zip(region, self._rules, strict=True):
            values = basis(elements.shape, space.degree, points)
            columns = np.tile(space.nodes(elements), len(points)).ravel()
            starts = np.arange(0, len(columns) + 1, values.shape[1])
            entries = (np.tile(values.ravel(), len(elements)), columns, starts)
            blocks.append(csr_array(entries, shape=(len(starts) - 1, space.size)))
        self.interpolation: Sparse = vstack(blocks, format="csr")
        self._spreading = self.interpolation.T

    @cached_property
    def points(self) -> Array:
        pairs = zip(self.region, self._rules, strict=True)
        return np.concatenate([positions(elements, points).reshape(-1, 3) for elements, (points, _) in pairs])

    @cached_property
    def normals(self) -> Array:
        """Outward unit normals (point, xyz), on a region of facets."""
        pairs = zip(self.region, self._rules, strict=True)
        return np.concatenate(
            [normals(self.space.mesh, facets, points).reshape(-1, 3) for facets, (points, _) in pairs]
        )

    def each_point(self, of_elements: Callable[[Elements], Array]) -> Array:
        """A value for each element, repeated for each of its points."""
        pairs = zip(self.region, self._rules, strict=True)
        return np.concatenate(
            [np.repeat(of_elements(elements), len(points)) for elements, (points, _) in pairs]
        )

    def interpolate(self, field: Array) -> Array:
        """B·u: a nodal field's values at the points."""
        return np.asarray(self.interpolation @ field)

    def integrate(self, amounts: Array) -> Array:
        """Amounts at the points, shared out to the nodes."""
        return np.asarray(self._spreading @ amounts)

    def matrix(self, amounts: Array) -> Sparse:
        """The derivative of `integrate` by the field, given each amount's by the field at its own point."""
        return self._spreading @ (diags_array(amounts) @ self.interpolation)

    def fit_weights(self, moments: Callable[[Elements], Array]) -> Array:
        """Weights that hold a density too rough for the points, from its integrals against the basis.

        `moments` gives those integrals (element, node). The load that the weights give is then exact.
        """
        fitted = []
        for elements, (points, weights) in zip(self.region, self._rules, strict=True):
            values = basis(elements.shape, self.space.degree, points)
            weighted = values.T * weights
            fitted.append((moments(elements) @ np.linalg.solve(weighted @ values, weighted)).ravel())
        return np.concatenate(fitted)
