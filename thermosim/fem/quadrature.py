"""Gauss quadrature of finite element fields over a volume or a surface."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from thermosim.core.arrays import Array, Index, Sparse
from thermosim.fem.isoparametric import measures, normals, positions
from thermosim.fem.space import Space
from thermosim.mesh.mesh import Elements, Region
from thermosim.mesh.reference_element import basis, gauss_rule


class Quadrature:
    """Gauss points x_q on a region, with `weights` [m² or m³] and the `interpolation` matrix B = φᵢ(x_q)."""

    def __init__(self, space: Space, region: Region) -> None:
        self.space, self.region = space, region
        self._rules = [(group, *gauss_rule(group.shape, space.degree + 1)) for group in region]
        scaled, blocks = [], []
        for group, points, weights in self._rules:
            scaled.append((measures(space.mesh, group, points) * weights).ravel())
            values = basis(group.shape, space.degree, points)
            columns = np.tile(space.nodes(group), len(points)).ravel()
            starts = np.arange(0, len(columns) + 1, values.shape[1])
            entries = (np.tile(values.ravel(), len(group)), columns, starts)
            blocks.append(csr_array(entries, shape=(len(starts) - 1, space.size)))
        self.weights: Array = np.concatenate(scaled)
        self.interpolation: Sparse = vstack(blocks, format="csr")
        self._transpose = self.interpolation.T

    @cached_property
    def points(self) -> Array:
        return np.concatenate([positions(group, points).reshape(-1, 3) for group, points, _ in self._rules])

    @cached_property
    def normals(self) -> Array:
        """Outward unit normals (point, xyz), on a region of facets."""
        mesh = self.space.mesh
        return np.concatenate([normals(mesh, group, at).reshape(-1, 3) for group, at, _ in self._rules])

    @cached_property
    def owners(self) -> Index:
        """The element of each point, numbered through the region."""
        counts = np.concatenate([np.full(len(group), len(points)) for group, points, _ in self._rules])
        return np.arange(len(counts)).repeat(counts)

    def interpolate(self, field: Array) -> Array:
        """B·u: a nodal field's values at the points."""
        return np.asarray(self.interpolation @ field)

    def integrate(self, amounts: Array) -> Array:
        """Bᵀ·a: the load vector ∫ f φᵢ, where the `amounts` are f at the points, already times `weights`."""
        return np.asarray(self._transpose @ amounts)

    def matrix(self, amounts: Array) -> Sparse:
        """Bᵀ·diag(a)·B: the mass matrix ∫ f φᵢ φⱼ, with `amounts` as in `integrate`."""
        return self._transpose @ (diags_array(amounts) @ self.interpolation)

    def fit_weights(self, moments: Callable[[Elements], Array]) -> Array:
        """Moment fitting: the amounts that `integrate` takes to the exact load vector of a rough density f.

        `moments` gives ∫ f φᵢ (element, node).
        """
        fitted = []
        for group, points, weights in self._rules:
            values = basis(group.shape, self.space.degree, points)
            weighted = values.T * weights
            fitted.append((moments(group) @ np.linalg.solve(weighted @ values, weighted)).ravel())
        return np.concatenate(fitted)
