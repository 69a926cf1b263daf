"""A guard against a mesh that is too coarse for a pulse, where the error estimate is blind too.

A pulse of duration w heats a layer of depth ℓ = √(αw). Its response x solves (M/w + K)·x = b, roughly. If
the layer is resolved, conduction and storage hold equal energies: xᵀKx = xᵀMx/w. In a quadratic element of
thickness δ ≫ ℓ their ratio is 37·ℓ²/δ² instead, and the face's true rise is δ/9ℓ times the element's. So the
true rise is less than the computed one over the root of that ratio.
"""

import math

import numpy as np

from thermosim.case.instants import shortest_pulse, timeline_of
from thermosim.core.arrays import Array
from thermosim.model.model import Model
from thermosim.model.terms import Load
from thermosim.solvers.newton import Newton
from thermosim.solvers.time.extremes import peak_readers

# A ratio of the energies may be small since heat is spread evenly. Then richer elements change nothing.
_RESOLVED_GAIN = 1.3


def unresolved_pulse(plain: Newton, rich: Newton, start: Array) -> tuple[dict[str, float], list[str]]:
    """How much higher [K] each peak may be than both models show, with a warning if that is so."""
    model, case = plain.model, plain.model.case
    pulse = shortest_pulse(case)
    # The meshes that thermosim makes are graded for the pulse, unless they are told to be coarser.
    may_be_coarse = case.imported or (case.accuracy.refinement or 1) < 1
    if case.time is None or pulse == math.inf or not may_be_coarse:
        return {}, []
    missing = dict.fromkeys(peak_readers(model), 0.0)
    instants = np.array(timeline_of(case, case.time).stops)
    instants = np.r_[instants, np.nextafter(np.r_[0.0, instants[:-1]], math.inf)].tolist()
    for load, rich_load in zip(model.terms, rich.model.terms, strict=True):
        if not (isinstance(load, Load) and isinstance(rich_load, Load) and load.category.kind == "absorbed"):
            continue
        swing = float(np.ptp([load.strength(time) for time in instants]))
        response = _response(plain, start, load.pattern, pulse)
        richer = _response(rich, np.zeros(rich.model.space.size), rich_load.pattern, pulse)
        work = float(load.pattern @ response)
        if swing and rich_load.pattern @ richer > _RESOLVED_GAIN * work:
            stored = float(response @ _heat(model, start, response)) / pulse
            factor = math.sqrt(max(stored / max(work - stored, 1e-12 * work), 1.0)) - 1
            for name, reader in peak_readers(model).items():
                missing[name] += swing * factor * float(np.abs(reader.at_places(response)).max())
    if max(missing.values()) <= plain.tolerance(0.0, start):
        return missing, []
    return missing, [
        f"The mesh is too coarse for a pulse of {pulse:.3g} s, so the highest temperature may be too low by "
        f"up to {max(missing.values()):.2g} K. Make the elements under the heated face much thinner."
    ]


def _response(newton: Newton, rise: Array, watts: Array, duration: float) -> Array:
    response = np.zeros(len(watts))
    free = newton.model.free
    response[free] = newton.store.add(0.0, rise, 1 / duration).solve(watts[free])
    return response


def _heat(model: Model, rise: Array, change: Array) -> Array:
    return model.solid.held(model.solid.capacity(rise) * change[model.space.dof_node])
