"""A stack of equal footprints with insulated sides, heated by a spot on its front: the exact series.

Across the plate the temperature is a sum of cosines, or of Bessel functions on a disc. Each term passes
through the layers and contacts as a pair of temperature and flux, in Laplace's domain for a transient.
The steady case is that of Yovanovich, Muzychka and Culham, "Spreading resistance of isoflux rectangles
and strips on compound flux channels" (1998).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import j0, j1, jn_zeros

from thermosim.core.arrays import Array

from .laplace import Complex, invert

# A term has reached its steady value once it has decayed by this many e-foldings.
_SETTLED = 30.0
# A ramp is long ago after this many times its length.
_LONG_AGO = 100.0


@dataclass(frozen=True)
class Slab:
    """`conductivity` is along x, y and z, `capacity` is ρc, and `contact` joins it to the next."""

    thickness: float
    conductivity: tuple[float, float, float]
    capacity: float
    contact: float = math.inf


@dataclass(frozen=True)
class Patch:
    """A spot that lies wholly on the plate. `width` is its side, diameter or standard deviation."""

    shape: Literal["rectangle", "disc", "gaussian"]
    width: float
    center: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class CompoundPlate:
    """A square of side `width`, or a disc of that diameter. An infinite coefficient fixes a temperature.

    In 1d the spot covers the front, and in a planar body it is a strip along x.
    """

    kind: Literal["1d", "planar", "axisymmetric", "3d"]
    width: float
    slabs: tuple[Slab, ...]
    spot: Patch
    power: float
    back_coefficient: float
    front_coefficient: float = 0.0
    terms: int = 400

    def rise(self, point: tuple[float, float] | None, layer: int, time: float = math.inf) -> float:
        """At (x, y) on a layer's front, or its mean there, a time after the power is switched on.

        One past the last layer is the plate's back.
        """
        return self._response(point, layer, time, power=1)

    def history(
        self,
        point: tuple[float, float] | None,
        layer: int,
        times: Array,
        schedule: Sequence[tuple[float, float]] = ((0.0, 1.0),),
    ) -> Array:
        """The rise under a schedule that starts at time 0, as a sum of steps and ramps."""

        def rise(time: float) -> float:
            changes = [(0.0, schedule[0][1], 1)]
            for (start, first), (end, last) in pairwise(schedule):
                if time - end > _LONG_AGO * (end - start):
                    # Two opposed ramps would cancel to noise, so Gauss's rule turns them into two steps.
                    middle, offset = (start + end) / 2, (end - start) / math.sqrt(12)
                    changes += [(middle + way * offset, (last - first) / 2, 1) for way in (-1, 1)]
                elif end > start:
                    slope = (last - first) / (end - start)
                    changes += [(start, slope, 2), (end, -slope, 2)]
            return sum(
                size * self._response(point, layer, time - start, power)
                for start, size, power in changes
                if size and time > start
            )

        return np.array([rise(time) for time in times], dtype=float)

    def _response(self, point: tuple[float, float] | None, layer: int, time: float, power: int) -> float:
        """To a load whose transform is s^(−power): a step for 1, and a ramp for 2."""
        along_x, along_y, flux = self._modes
        if point is None:
            along_x, along_y, flux = along_x[:1], along_y[:1], flux[:1]
        elif self.kind == "axisymmetric":
            flux = flux * j0(along_x * math.hypot(*point))
        else:
            x, y = np.add(point, self.width / 2)
            flux = flux * np.cos(along_x * x) * np.cos(along_y * y)
        slowest = min(min(slab.conductivity[:2]) / slab.capacity for slab in self.slabs)
        with np.errstate(invalid="ignore"):
            moving = (along_x**2 + along_y**2) * slowest * time < _SETTLED
        moving |= (along_x + along_y == 0) & (time < math.inf)
        # A settled term follows a ramp at a fixed lag, which a small imaginary s gives without cancellation.
        tiny = 1e-8j / time if power == 2 else 0.0
        settled = self._impedance(along_x[~moving], along_y[~moving], tiny, layer) @ flux[~moving]
        total = float(settled.real * time + settled.imag / tiny.imag if power == 2 else settled.real)
        if moving.any():
            x, y, flux = along_x[moving], along_y[moving], flux[moving]
            total += float(invert(lambda s: self._impedance(x, y, s, layer) @ flux / s**power, time))
        return total

    def _impedance(self, along_x: Array, along_y: Array, s: complex, layer: int) -> Complex:
        """Each term's rise at a layer's front, per unit of the flux that falls on the plate."""
        below: Complex = np.full(len(along_x), 1 / self.back_coefficient)
        passed: Complex = np.ones(len(along_x))
        for number, slab in reversed(list(enumerate(self.slabs))):
            kx, ky, kz = slab.conductivity
            # Never quite zero, so that the steady mean needs no formula of its own.
            decay = np.sqrt((kx * along_x**2 + ky * along_y**2 + slab.capacity * s) / kz + 1e-30)
            behind = below + 1 / slab.contact
            tanh, stiffness = np.tanh(decay * slab.thickness), kz * decay
            ahead = behind + tanh / stiffness
            if number < layer:
                fall = np.exp(-decay * slab.thickness)
                passed = passed * below / ahead * 2 * fall / (1 + fall**2)
            below = ahead / (1 + behind * stiffness * tanh)
        return np.asarray(passed * below / (1 + self.front_coefficient * below))

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """Wavenumbers along x (or the radius) and y, and the flux in each term, the mean first."""
        spot, count = self.spot, self.terms
        # Tapering the last terms makes the sum converge exponentially away from the spot's edge.
        taper = np.exp(-36 * (np.arange(count) / count) ** 8)
        if self.kind == "axisymmetric":
            radius = self.width / 2
            radial = np.r_[0.0, jn_zeros(1, count - 1)] / radius
            flux = self._transform(radial, 0 * radial) * taper / (np.pi * (radius * j0(radial * radius)) ** 2)
            return radial, 0 * radial, self.power * flux
        wavenumbers, weights = [], []
        for center, is_solved in zip(spot.center, (self.kind == "3d", self.kind != "1d"), strict=True):
            order = np.arange(count if is_solved else 1)
            wavenumber = order * np.pi / self.width
            weight = np.where(order, 2, 1) * np.cos(wavenumber * (center + self.width / 2)) * taper[order]
            wavenumbers.append(wavenumber[np.abs(weight) > 1e-12])
            weights.append(weight[np.abs(weight) > 1e-12] / self.width)
        along_x, along_y = (grid.ravel() for grid in np.meshgrid(*wavenumbers, indexing="ij"))
        return along_x, along_y, self.power * np.outer(*weights).ravel() * self._transform(along_x, along_y)

    def _transform(self, along_x: Array, along_y: Array) -> Array:
        """The Fourier transform of the spot, about its own centre."""
        width, radial = self.spot.width, np.hypot(along_x, along_y)
        if self.spot.shape == "gaussian":
            return np.asarray(np.exp(-((radial * width) ** 2) / 2))
        if self.spot.shape == "disc":
            argument = np.maximum(radial * width / 2, 1e-30)
            return np.asarray(2 * j1(argument) / argument)
        return np.sinc(along_x * width / (2 * np.pi)) * np.sinc(along_y * width / (2 * np.pi))
