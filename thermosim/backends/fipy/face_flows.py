"""The heat that crosses each face of each part at one instant, from the control volumes' balances."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from thermosim.backends.fipy.sweeps import Sweeper
from thermosim.backends.solution import FIRST_BOUNDARY, STORE, SUPPLY, Flows
from thermosim.core.arrays import Array, Index


def volume_flows(sweeper: Sweeper, time: float, state: Array) -> Flows:
    return Flows.joined(_volume_rows(sweeper, time, state))


def _volume_rows(sweeper: Sweeper, time: float, state: Array) -> Iterator[tuple[Any, ...]]:
    cells, places = sweeper.cells, np.arange(sweeper.cells.size)
    rises, flux = sweeper.solid.on_faces(state)
    leaving, temperature = flux * cells.area, sweeper.reference + state
    part = np.r_[cells.part, cells.part[cells.skin_owner]]
    numbers = {boundary.name: FIRST_BOUNDARY - n for n, boundary in enumerate(sweeper.case.boundaries)}
    heating = sum((load.strength(time) * load.pattern for load in sweeper.loads), np.zeros(cells.size))

    def leave(into: int, entries: Index, watts: Array) -> tuple[Any, ...]:
        return part[entries], into, watts, temperature[entries], temperature[entries], entries

    yield leave(SUPPLY, places, -heating)
    for loss in sweeper.losses:
        watts = sweeper.leaving(loss, time, state)
        heating[cells.count :] -= watts
        yield leave(numbers.get(loss.category.boundary or "", SUPPLY), places[cells.count :], watts)
    for fixed in sweeper.fixed:
        watts = (leaving[cells.skin] + heating[cells.count :])[fixed.unknowns - cells.count]
        yield leave(numbers[fixed.category.boundary or ""], fixed.unknowns, watts)
    if sweeper.case.time:
        yield leave(STORE, places[: cells.count], heating[: cells.count] - leaving.sum(axis=(0, 1)))
    axis, side, cell = np.nonzero(cells.is_interface)
    other = cells.neighbour[axis, side, cell]
    near, far = (sweeper.reference + rises[at] for at in ((axis, side, cell), (axis, 1 - side, other)))
    yield cells.part[cell], cells.part[other], leaving[axis, side, cell], near, far, -1
