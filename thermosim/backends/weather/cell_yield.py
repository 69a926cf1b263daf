"""A solar cell's power against its light and its mean temperature, whatever its model."""

import numpy as np

from thermosim.core.arrays import Array
from thermosim.model.cell_terms import CellFace
from thermosim.model.model import Model

_LEVELS = 14


def mean_weights(cell: CellFace) -> Array:
    """The weights on the nodes that give the mean over its lit face."""
    return cell.face.integrate(cell.face.weights / cell.face.weights.sum())


def power_by_light(
    model: Model, cell: CellFace, times: Array, temperatures: Array, profile: Array
) -> tuple[Array, Array]:
    """Levels of the light's schedule, and the watts per unit of it (level, temperature).

    The levels are those of instants among `times`. `profile` is how the nodes' temperature departs
    from the cell's mean at a level of one.
    """
    assert model.case.light
    light = model.case.light.schedule.sample(times)
    wanted = light.max() * np.linspace(0, 1, _LEVELS + 1)[1:] ** 2
    instants = np.unique([np.abs(np.where(light > 0, light, np.inf) - level).argmin() for level in wanted])
    levels, first = np.unique(light[instants], return_index=True)
    watts = [
        [
            cell.state(time, level * profile + (each - model.reference)).power / (level or 1.0)
            for each in temperatures
        ]
        for time, level in zip(times[instants[first]].tolist(), levels, strict=True)
    ]
    return levels, np.array(watts)


def cold_electricity(model: Model, times: Array) -> float:
    """The joules that the cells would give if they stayed at their reference temperature."""
    case, joules = model.case, 0.0
    if not (case.cell and case.light):
        return 0.0
    rated, middles = np.array([case.cell.reference_temperature]), (times[1:] + times[:-1]) / 2
    for start, stop in {(beam.start, beam.stop) for beam in case.beams}:
        if not (shines := (middles > start) & (middles < stop)).any():
            continue
        light = case.light.schedule.sample(middles[shines])
        for cell in model.cells:
            levels, watts = power_by_light(model, cell, middles[shines], rated, np.zeros(model.space.size))
            power = light * np.interp(light, levels, watts[:, 0])
            joules += len(cell.images) * float(np.diff(times)[shines] @ power)
    return joules
