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
    volumes, places = sweeper.volumes, np.arange(sweeper.volumes.size)
    rises, flux = sweeper.conduction.on_faces(state)
    leaving, temperature = flux * volumes.area, sweeper.reference + state
    part = np.r_[volumes.part, volumes.part[volumes.skin_owner]]
    numbers = {boundary.name: FIRST_BOUNDARY - n for n, boundary in enumerate(sweeper.case.boundaries)}
    gained = sum((load.strength(time) * load.pattern for load in sweeper.loads), np.zeros(volumes.size))

    def leave(into: int, entries: Index, watts: Array) -> tuple[Any, ...]:
        return part[entries], into, watts, temperature[entries], temperature[entries], entries

    yield leave(SUPPLY, places, -gained)
    for loss in sweeper.losses:
        watts = sweeper.leaving(loss, time, state)
        gained[volumes.count :] -= watts
        yield leave(numbers.get(loss.category.boundary or "", SUPPLY), places[volumes.count :], watts)
    for fixed in sweeper.fixed:
        watts = (leaving[volumes.skin] + gained[volumes.count :])[fixed.unknowns - volumes.count]
        yield leave(numbers[fixed.category.boundary or ""], fixed.unknowns, watts)
    if sweeper.case.time:
        yield leave(STORE, places[: volumes.count], gained[: volumes.count] - leaving.sum(axis=(0, 1)))
    axis, side, number = np.nonzero(volumes.is_interface)
    other = volumes.neighbour[axis, side, number]
    near, far = (sweeper.reference + rises[at] for at in ((axis, side, number), (axis, 1 - side, other)))
    yield volumes.part[number], volumes.part[other], leaving[axis, side, number], near, far, -1
