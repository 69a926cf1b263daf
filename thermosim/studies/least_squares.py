"""Gauss–Newton least squares for a model that is slow, and a little noisy.

A library's minimiser differences over steps so small that it sees only the noise, and wanders along any
direction that the data leave open. This one takes wide differences, and leaves such directions alone.
Positions are on the keys' own scales, where a step of one is a large change.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermosim.core.arrays import Array, Mask
from thermosim.core.errors import SolveError
from thermosim.studies.residuals import rms

# The model's readings at each of some positions, or None where it fails.
Model = Callable[[Sequence[Array]], list[Array | None]]
# The position nearest to the second that can be reached from the first.
Towards = Callable[[Array, Array], Array]

_DIFFERENCES = (0.03, 0.12, 0.5)
_WEAK_DIFFERENCE = 0.15
# Singular values of the Jacobian, with each column scaled to one.
_WEAK, _OPEN = 0.1, 2e-3
_LONGEST_STEP, _DAMPING = 1.5, 0.05
# Over a step shorter than this, the model counts as linear.
LINEAR_STEP = 0.01
_MOST_ITERATIONS = 30
# A standard error on a key's scale, from which the data barely determine it.
LOOSE = 0.5
# One, two, four and six decades.
_FAR_STEPS = (2.3, 4.6, 9.2, 13.8)
# Three standard deviations, as a change in the sum of squares over the variance.
_CLEAR_GAIN = 9.0


@dataclass(frozen=True)
class Jacobian:
    """J = ∂readings/∂position [K], as a `matrix` (reading, key). A key with no effect has a zero column."""

    matrix: Array

    @property
    def null_directions(self) -> Array:
        """The numerical null space: unit rows, each a combination of keys that leaves the model as it is."""
        _, singular_values, directions = self.svd()
        return directions[singular_values < _OPEN]

    def svd(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.matrix / self.sizes, full_matrices=False)

    @property
    def sizes(self) -> Array:
        sizes = np.linalg.norm(self.matrix, axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    def inverse(self, free: Mask | None = None) -> Array:
        """The truncated pseudoinverse: from a change in the readings to the change in each free key."""
        scaled = self.matrix / self.sizes * (True if free is None else free)
        left, singular_values, right = np.linalg.svd(scaled, full_matrices=False)
        kept = singular_values >= _OPEN
        return np.asarray((right[kept].T / singular_values[kept]) @ left[:, kept].T / self.sizes[:, None])


class GaussNewton:
    """Gauss–Newton steps from the start, position zero. `resolution` [K] is the model's own noise.

    `far_changes` holds, for each loose key, the nearest clear change in the readings that it can make.
    """

    def __init__(self, model: Model, towards: Towards, start: Array, count: int, resolution: float) -> None:
        self._model, self._towards, self._resolution = model, towards, resolution
        self.position: Array = np.zeros(count)
        self.readings = start
        self.far_changes: dict[int, Array] = {}
        self._measure_jacobian()

    def run(self, target: Array) -> bool:
        """Go to within a linear step of the least squares. False if that could not be done."""
        for _ in range(len(self.position) + 1):
            has_converged = self._descend(target)
            if not self._leave_plateau(target):
                return has_converged
        return False

    def _descend(self, target: Array) -> bool:
        for _ in range(_MOST_ITERATIONS):
            residuals = target - self.readings
            step = self.step(residuals, is_damped=True)
            gain = np.linalg.norm(self.jacobian.matrix @ step)
            if np.abs(step).max() < LINEAR_STEP or gain < 0.1 * rms(residuals):
                return True
            for fraction in (1, 0.4, 0.15, 0.04):
                trial = self.position + fraction * step
                (readings,) = self._model([trial])
                if readings is not None and rms(target - readings) < rms(residuals):
                    break
            else:
                return bool(gain < max(rms(residuals), self._resolution * np.sqrt(len(target))))
            self.position, self.readings = trial, readings
            if np.abs(trial - self._measured_at).max() > _DIFFERENCES[0]:
                self._measure_jacobian()
        return False

    def step(self, residuals: Array, is_damped: bool = False) -> Array:
        """The Gauss–Newton step, with any key that stands at a bound held there."""
        free = np.ones(len(self.position), dtype=bool)
        while True:
            step = self.jacobian.inverse(free) @ residuals * free
            if is_damped:
                # While much is to be gained, keys that could gain little do not run far for it.
                matrix = self.jacobian.matrix * free
                change = matrix @ step
                damped_normal = matrix.T @ matrix + _DAMPING * (change @ change) * np.eye(len(step))
                step = np.linalg.lstsq(damped_normal, matrix.T @ change)[0] * free
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            room = self._towards(self.position, self.position + step) - self.position
            is_held = (np.abs(room) < 1e-9) & (np.abs(step) > 1e-6)
            if not is_held.any():
                is_cut = np.abs(room) < np.abs(step) - 1e-9
                return np.asarray(step * (room[is_cut] / step[is_cut]).min(initial=1))
            free &= ~is_held

    def _leave_plateau(self, target: Array) -> bool:
        """A key with no say here, such as a near-perfect contact, may have one far off. Go if it helps."""
        self.far_changes = {}
        errors = rms(target - self.readings) * np.linalg.norm(self.jacobian.inverse(), axis=1)
        for key in np.flatnonzero((errors >= LOOSE) | ~self.jacobian.matrix.any(axis=0)).tolist():
            better = self._look_along(key, target)
            if better:
                self.position, self.readings = better
                self._measure_jacobian()
                return True
        return False

    def _look_along(self, key: int, target: Array) -> tuple[Array, Array] | None:
        """A far position that fits clearly better once the other keys have followed, and its readings."""
        way = np.eye(len(self.position))[key]
        following = self.jacobian.inverse(way == 0)

        def misfit(readings: Array) -> float:
            return rms(target - readings - self.jacobian.matrix @ (following @ (target - readings)))

        best, least, margin = None, misfit(self.readings), np.sqrt(1 + _CLEAR_GAIN / len(target))
        for side in (-1, 1):
            for reach in _FAR_STEPS:
                far = self._towards(self.position, self.position + side * reach * way)
                readings = None if np.allclose(far, self.position) else self._model([far])[0]
                if readings is None:
                    break
                if np.abs(readings - self.readings).max() > 5 * self._resolution:
                    self.far_changes.setdefault(key, readings - self.readings)
                    if misfit(readings) > margin * least:
                        break
                    if margin * misfit(readings) < least:
                        best, least = (far, readings), misfit(readings)
                if abs(far[key] - self.position[key]) < 0.99 * reach:
                    break
        return best

    def _measure_jacobian(self) -> None:
        count = len(self.position)
        matrix, unsure = np.zeros((len(self.readings), count)), list(range(count))
        for width in _DIFFERENCES:
            differences = self._differences(np.eye(count)[unsure], width)
            for key, (slope, is_sure) in zip(unsure.copy(), differences, strict=True):
                matrix[:, key] = slope if is_sure or np.abs(slope).max() > self._resolution else 0
                if is_sure:
                    unsure.remove(key)
            if not unsure:
                break
        self.jacobian, self._measured_at = Jacobian(matrix), self.position
        # Where keys nearly cancel, what is left of their columns may be noise. So step along that very way.
        _, singular_values, directions = self.jacobian.svd()
        for scaled in directions[(singular_values < _WEAK) & (singular_values > _OPEN / 4)]:
            way = scaled / self.jacobian.sizes
            way /= np.abs(way).max()
            ends = [self.position + side * _WEAK_DIFFERENCE * way for side in (-1, 1)]
            if all(np.allclose(self._towards(self.position, end), end) for end in ends):
                ((slope, _),) = self._differences(way[None], _WEAK_DIFFERENCE)
                dual = scaled * self.jacobian.sizes
                matrix = matrix + np.outer(slope - matrix @ way, dual / (dual @ way))
        self.jacobian = Jacobian(matrix)

    def _differences(self, ways: Array, width: float) -> list[tuple[Array, bool]]:
        """The central difference along each way, and whether it stands clear of the model's noise."""
        ends = [
            self._towards(self.position, self.position + s * width * way) for way in ways for s in (-1, 1)
        ]
        readings, found = self._model(ends), []
        for number, way in enumerate(ways):
            sides = [
                ((end - self.position) @ way / (way @ way), values - self.readings)
                for end, values in zip(ends[2 * number :][:2], readings[2 * number :], strict=False)
                if values is not None
            ]
            sides = [(move, change) for move, change in sides if abs(move) > 1e-9]
            if not sides:
                raise SolveError("the case cannot be solved on either side of these values. Start elsewhere.")
            span = sum(abs(move) for move, _ in sides)
            slope = np.sum([np.sign(move) * change for move, change in sides], axis=0) / span
            # A change of mesh shows as two sides that disagree.
            bend = max(rms(change - move * slope) for move, change in sides)
            is_clear = np.abs(slope).max() * span > 5 * self._resolution
            found.append((slope, bool(is_clear and bend < (0.01 + width / 2) * rms(slope) * span)))
        return found
