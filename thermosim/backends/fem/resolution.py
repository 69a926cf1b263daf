"""A guard against a mesh that is too coarse for a pulse, where the error estimate is blind too.

A pulse of duration w heats a layer of depth ℓ = √(αw). Its response x solves (M/w + K)·x = b, roughly. If
the layer is resolved, conduction and storage hold equal energies: xᵀKx = xᵀMx/w. In a quadratic element of
thickness δ ≫ ℓ their ratio is 37·ℓ²/δ² instead, and the face's true rise is δ/9ℓ times the element's. So the
true rise is less than the computed one over the root of that ratio.
"""

import math

import numpy as np

from thermosim.backends.fem.enrichment import EnrichmentEstimate
from thermosim.backends.fem.transient import MeshRun
from thermosim.case.instants import shortest_pulse
from thermosim.core.arrays import Array
from thermosim.solvers.linear.factorisation import FactorCache
from thermosim.solvers.system import ODESystem
from thermosim.solvers.terms import Load

# A ratio of the energies may be small since heat is spread evenly. Then p-enrichment changes nothing.
_RESOLVED_GAIN = 1.3


def unresolved_pulse(run: MeshRun, estimate: EnrichmentEstimate) -> tuple[dict[str, float], list[str]]:
    """How much higher [K] each peak may be than both models show, with a warning if that is so."""
    model, start, pulse = run.model, run.history.start.rise, shortest_pulse(run.model.case)
    system, enriched = model.system, estimate.enriched.system
    # The meshes that thermosim makes are graded for the pulse, unless they are told to be coarser.
    may_be_coarse = model.case.imported or (model.case.accuracy.refinement or 1) < 1
    if system.breakpoints is None or pulse == math.inf or not may_be_coarse:
        return {}, []
    missing = dict.fromkeys(model.peak_functionals, 0.0)
    corners = np.array([0.0, *system.breakpoints.breakpoints])
    for load, twin in zip(system.terms, enriched.terms, strict=True):
        if not (isinstance(load, Load) and isinstance(twin, Load)) or load.category.is_deduction:
            continue
        strengths = np.r_[load.strength.sample(corners[1:]), load.strength.sample(corners[:-1], "right")]
        swing = float(np.ptp(strengths))
        response, work = _response(system, run.factors, start, load, pulse)
        _, enriched_work = _response(enriched, estimate.factors, np.zeros(enriched.size), twin, pulse)
        if swing and enriched_work > _RESOLVED_GAIN * work:
            stored = float(response @ system.capacity(start)(response)) / pulse
            factor = math.sqrt(max(stored / max(work - stored, 1e-12 * work), 1.0)) - 1
            for name, functional in model.peak_functionals.items():
                missing[name] += swing * factor * float(np.abs(functional.at_places(response)).max())
    if max(missing.values()) <= run.tolerance(0.0, start):
        return missing, []
    return missing, [
        f"The mesh is too coarse for a pulse of {pulse:.3g} s, so the highest temperature may be too low by "
        f"up to {max(missing.values()):.2g} K. Make the elements under the heated face much thinner."
    ]


def _response(
    system: ODESystem, factors: FactorCache, rise: Array, load: Load, duration: float
) -> tuple[Array, float]:
    """The response x [K] to a pulse of a load b, and the work bᵀx."""
    response, pattern = np.zeros(system.size), system.padded(load.pattern)
    response[system.free] = factors.add(0.0, rise, 1 / duration).solve(pattern[system.free])
    return response, float(pattern @ response)
