"""Manufactured solutions: a chosen temperature, and the volume heating that makes it exact.

No case file can state such heating, so this module alone reaches into the solver.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thermosim import build_case
from thermosim.core.arrays import Array
from thermosim.core.schedule import ALWAYS, STEADY_TIME, Schedule
from thermosim.fem.quadrature import Quadrature
from thermosim.mesh.grid import Axis
from thermosim.model.meshing.boxes import mesh_boxes
from thermosim.model.model import Model
from thermosim.solvers.energy import EnergyCategory
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.newton import Newton, State
from thermosim.solvers.system import ODESystem
from thermosim.solvers.terms import Load
from thermosim.solvers.time.dirk import DirkIntegrator, Step, StepController

from .building import AMBIENT, Tables, kelvin, one_body

_RISE = 100.0
_EXPONENT = -1.3
_CAPACITY = 100.0
_FREQUENCY = 5.0
_CURVATURE = 0.5
_NEWTON_FRACTION = 1e-8


@dataclass(frozen=True)
class _Harmonic(Schedule):
    """cos(ωt − phase)."""

    phase: float

    def __call__(self, time: float) -> float:
        return float(np.cos(_FREQUENCY * time - self.phase))


class _Body:
    """A unit cube, or a cylinder of unit radius and height, in equal cells.

    `coordinates` (solved axis, point) run from 0 at the left, lower or front face, or the axis, to 1.
    """

    def __init__(self, kind: str, cells: int, material: Tables, tables: Tables) -> None:
        self.is_round = kind == "axisymmetric"
        directional = {"conductivity": dict(zip("xyz", _conductivities(kind), strict=True))}
        body = one_body(kind, directional | material, 1.0, 2.0 if self.is_round else 1.0)
        case = build_case(body | tables)
        starts = np.array([0.0 if self.is_round else -0.5, -0.5, -1.0])
        grid = tuple(Axis(starts[axis] + np.linspace(0, 1, cells + 1), np.array([])) for axis in case.axes)
        self.model = Model(case, mesh_boxes(case, grid, ()))
        self.volume = Quadrature(self.model.space, self.model.space.mesh.elements)
        self.coordinates = np.abs(self.volume.points - [*starts[:2], 0.0]).T[list(case.axes)]
        self.conductivities = np.array(_conductivities(kind))[list(case.axes), None]

    def product(self, values: Array, slopes: Array, bends: Array) -> tuple[Array, Array, Array]:
        """For u, a product of one factor an axis: u, ∇u·K·∇u and ∇·K∇u."""
        if self.is_round:
            bends = np.array([bends[0] + slopes[0] / self.coordinates[0], bends[1]])
        others = np.array([np.delete(values, axis, axis=0).prod(axis=0) for axis in range(len(values))])
        return (
            values.prod(axis=0),
            (self.conductivities * (slopes * others) ** 2).sum(axis=0),
            (self.conductivities * bends * others).sum(axis=0),
        )

    def heated(self, densities: Mapping[Schedule, Array]) -> ODESystem:
        """With watts per volume at the quadrature's points, each times its schedule."""
        own, volume = self.model.system, self.volume
        loads = [
            Load(EnergyCategory("absorbed"), volume, volume.integrate(volume.weights * density), strength)
            for strength, density in densities.items()
        ]
        return ODESystem(
            own.conduction, [*own.terms, *loads], own.dirichlet, own.breakpoints, own.starts_uniform
        )

    def error(self, rise: Array, exact: Array) -> float:
        squares = (self.volume.interpolation @ rise - exact) ** 2
        return float(np.sqrt(np.average(squares, weights=self.volume.weights)))


def error_in_space(kind: str, cells: int) -> float:
    """The RMS error [K] of a steady product of cosines, with k(T), on so many cells an axis."""
    held = {"boundary": [{"on": "body.back", "temperature": kelvin(AMBIENT)}]}
    body = _Body(kind, cells, {"conductivity_exponent": _EXPONENT}, held)
    waves = np.full((len(body.coordinates), 1), np.pi)
    waves[-1] /= 2
    phase = waves * body.coordinates
    shape, steepness, bending = body.product(
        np.cos(phase), -waves * np.sin(phase), -(waves**2) * np.cos(phase)
    )
    temperature = AMBIENT + _RISE * shape
    density = (
        -((temperature / 300) ** _EXPONENT) * _RISE * (bending + _EXPONENT * _RISE * steepness / temperature)
    )
    system = body.heated({ALWAYS: density})
    state = Newton(system, body.model.new_tolerance(), FactorCache(system), _NEWTON_FRACTION).steady(
        STEADY_TIME
    )
    return body.error(state.rise, _RISE * shape)


def error_in_time(kind: str, steps: int) -> float:
    """The largest RMS error [K] of a swinging product of parabolas, which the elements hold exactly."""
    faces = {"3d": "right upper back", "planar": "upper back", "axisymmetric": "sides back", "1d": "back"}[
        kind
    ]
    along = dict(zip(("right", "upper", "back"), _conductivities(kind), strict=True))
    # With these coefficients the parabolas meet the condition at each cooled face.
    cooled = [
        {
            "on": f"body.{face}",
            "convection": along.get(face, along["right"]) * 2 * _CURVATURE / (1 - _CURVATURE),
        }
        for face in faces.split()
    ]
    body = _Body(
        kind, 2, {"density": _CAPACITY, "specific_heat": 1}, {"boundary": cooled, "time": {"end": 1}}
    )
    at = body.coordinates
    shape, _, bending = body.product(
        1 - _CURVATURE * at**2, -2 * _CURVATURE * at, np.full_like(at, -2 * _CURVATURE)
    )
    cosine, sine = (_Harmonic((), (), phase) for phase in (0.0, np.pi / 2))
    system = body.heated({cosine: _RISE * _CAPACITY * _FREQUENCY * shape, sine: -_RISE * bending})
    assert system.breakpoints
    taken: list[Step] = []
    DirkIntegrator(
        system, body.model.new_tolerance(), FactorCache(system), _NEWTON_FRACTION
    ).integrate_through(
        State.at_rest(system, 0.0, np.zeros(system.size)),
        system.breakpoints,
        [lambda step, reports: taken.append(step)],
        StepController(),
        np.linspace(0, 1, steps + 1)[1:].tolist(),
    )
    return max(body.error(s.last.rise, _RISE * np.sin(_FREQUENCY * s.last.time) * shape) for s in taken)


def _conductivities(kind: str) -> tuple[float, float, float]:
    return (3.0, 3.0, 1.0) if kind == "axisymmetric" else (3.0, 2.0, 1.0)
