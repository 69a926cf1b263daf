"""What every back end returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from thermosim.backends.weather.time_series import WeatherRun
from thermosim.core.arrays import Array, Index
from thermosim.mesh.mirror import Mirror
from thermosim.mesh.shape import Shape
from thermosim.model.cell_state import CellState
from thermosim.model.heating import Spillage
from thermosim.model.model import Model
from thermosim.model.terms import EnergyCategory
from thermosim.solvers.time.peak import Curve, Highest, Hottest

if TYPE_CHECKING:
    from thermosim.backends.fipy.sweeps import Sweeper

# Called with what the solver is doing, and the share of that which is done.
Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Patch:
    """Cells of one shape. `nodes` (cell, node) number the field's points, in the order of `shape.nodes`."""

    shape: Shape
    degree: int
    nodes: Index


@dataclass(frozen=True)
class Field:
    """The solved share of the body, in its solved dimensions. Each point belongs to one part.

    `temperature` (point) and `heat_flux` (point, xyz) take the number of a reported time.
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
class EnergyBalance:
    """Watts or joules into the whole body by account, and those that it stores, each found on its own.

    `peak` is the most that any account stood at on the way, which matters when heat comes and goes again.
    """

    categories: Sequence[EnergyCategory]
    entering: Array
    stored: float
    peak: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A steady solution has the one time STEADY_TIME, and its `energy` is its `power`.

    `mean_temperature` is the volume's mean at each of the solver's own `step_times`. `highest` is each
    probe's greatest value. `curves` are a transient's histories between the reports too, of the probes or
    else of the hottest point. `bounds` are the lowest and highest temperature at each of the field's points.
    """

    unknowns: int
    times: Array
    probes: Mapping[str, Array]
    errors: Mapping[str, float] | None
    tolerance: float
    power: EnergyBalance
    energy: EnergyBalance
    spillages: Sequence[Spillage]
    step_times: Array
    mean_temperature: Array
    field: Field
    hottest: Hottest
    highest: Mapping[str, Highest]
    curves: Mapping[str, Curve]
    bounds: tuple[Array, Array]
    warnings: Sequence[str] = ()
    model: Model | None = None
    sweeper: "Sweeper | None" = None
    field_times: Array | None = None
    weather_run: WeatherRun | None = None

    @property
    def frame_times(self) -> Array:
        """The times of the field's frames: the reported ones, unless a long run kept only a few."""
        return self.times if self.field_times is None else self.field_times
