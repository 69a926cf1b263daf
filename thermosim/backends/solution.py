"""What every back end returns: arrays and functions of them, with none of the back end's own objects."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Index, Mask
from thermosim.mesh.mesh import Mirror
from thermosim.mesh.reference_element import Shape
from thermosim.model.binding import Spillage
from thermosim.model.model import HOTTEST
from thermosim.model.solar_cell import CellState
from thermosim.solvers.energy import EnergyBalance
from thermosim.solvers.time.peak import Curve, Highest

# Called with what the solver is doing, and the fraction of that which is done.
Progress = Callable[[str, float], None]

# What stands in for a probe, in a case that has none.
HOTTEST_POINT = "hottest point"

# Where heat can go besides a part. Boundary number n is FIRST_BOUNDARY − n.
SUPPLY, STORE, FIRST_BOUNDARY = -1, -2, -3


@dataclass(frozen=True)
class Patch:
    """Elements of one shape. `nodes` (element, node) number the field's points, in the shape's order."""

    shape: Shape
    degree: int
    nodes: Index


@dataclass(frozen=True)
class Field:
    """The temperature field on the solved domain, in its solved dimensions. Each point is in one part.

    `temperature` (point) [K] and `heat_flux` (point, xyz) [W/m²] take the number of a frame.
    `cells` takes the time itself too, and gives the solar cells of the whole body by name.
    """

    points: Array
    part: Index
    patches: tuple[Patch, ...]
    mirrors: tuple[Mirror, ...]
    temperature: Callable[[int], Array]
    heat_flux: Callable[[int], Array]
    cells: Callable[[int, float], Mapping[str, CellState]] = lambda frame, time: {}


@dataclass(frozen=True)
class Flows:
    """The heat flows across the faces of the parts at one instant, as columns of a table.

    `watts` leave `part` for `into`, at the temperature `near` [K] on its side and `far` on the other.
    Light, sources and electricity go into SUPPLY, so a gain is negative. A flow between parts is listed
    from both sides. Flows with one `place` cross the same spot of the body.
    """

    part: Index
    into: Index
    watts: Array
    near: Array
    far: Array
    place: Index

    @classmethod
    def joined(cls, blocks: Iterable[tuple[Any, ...]]) -> "Flows":
        """From blocks of rows, whose columns may be single numbers. Rows with no heat are left out."""
        columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        flows = cls(*map(np.concatenate, columns))
        return flows.where(flows.watts != 0)

    def where(self, chosen: Mask) -> "Flows":
        return Flows(*(getattr(self, column.name)[chosen] for column in fields(self)))


@dataclass(frozen=True)
class Hottest(Highest):
    """The peak of the cell's hottest point, with the back end's `state` and the temperature `field` then."""

    state: Array
    field: Array


def drawn_curves(
    curves: Mapping[str, Curve],
    reports: Array,
    probes: Mapping[str, Array],
    highest: Mapping[str, Highest],
    hottest: Highest,
) -> dict[str, Curve]:
    """The probes' curves through their reported and highest values, or else the hottest point's."""
    if not probes:
        return {HOTTEST_POINT: curves[HOTTEST].through(np.zeros(0), np.zeros(0), hottest)}
    return {name: curves[name].through(reports, values, highest[name]) for name, values in probes.items()}


@dataclass(frozen=True)
class WeatherRun:
    """What a run through weather knows at each of its steps' `times`.

    `electricity` is the yield so far [J], and `cells` has each solar cell's "temperature" and "power".
    `cold_electricity` is the yield of cells held at their rated temperature. `reduction` describes the
    reduced model and its check, or is None if the full model ran.
    """

    times: Array
    electricity: Array
    cells: Mapping[str, Mapping[str, Array]]
    cold_electricity: float
    reduction: Mapping[str, Any] | None


@dataclass(frozen=True)
class Solution:
    """A solved case, in SI units and kelvin. A steady one has the one time STEADY_TIME.

    Attributes:
        probes, errors: Each probe at the reported `times`, and its worst error at those.
        highest, hottest: Each probe's greatest value, and that of the cell's hottest point.
        curves: A transient's histories between the reports too, of the probes or else the hottest point.
        bounds: The lowest and the highest temperature at each of the field's points.
        mean_temperature: The volume's mean at each of the solver's own `step_times`.
        power, energy: The balance at the end [W], and of the whole run [J]. Steady, they are the same.
        peak_power, face_flows: The terms' watts, and the parts' heat flows, when the cell is hottest.
        gap_warnings: Warnings of gaps that choke the air, which cost a search of the mesh.
    """

    backend: str
    unknowns: int
    times: Array
    probes: Mapping[str, Array]
    errors: Mapping[str, float] | None
    tolerance: float
    highest: Mapping[str, Highest]
    hottest: Hottest
    curves: Mapping[str, Curve]
    field: Field
    bounds: tuple[Array, Array]
    step_times: Array
    mean_temperature: Array
    power: EnergyBalance
    energy: EnergyBalance
    spillages: Sequence[Spillage]
    face_flows: Callable[[], Flows]
    gap_warnings: Callable[[], Iterable[str]]
    warnings: Sequence[str]
    peak_power: Callable[[], EnergyBalance] | None = None
    field_times: Array | None = None
    weather_run: WeatherRun | None = None

    @property
    def frame_times(self) -> Array:
        """The times of the field's frames: the reported ones, unless a long run kept only a few."""
        return self.times if self.field_times is None else self.field_times
