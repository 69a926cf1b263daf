"""The solvers, and a ladder of settings for each. The first of a ladder is the one tuned to the target.

The peers' meshes and steps were tuned with the answer known, to the fewest unknowns, steps and step
sizes found that meet the target. thermosim is only told the tolerance, and also estimates its error.
`hexahedra.Hexahedra` explains the meshes' keys, and `stepping.march` the plans.
"""

from dataclasses import dataclass

TARGET = 0.05
OURS = "thermosim"


@dataclass(frozen=True)
class Solver:
    label: str
    package: str
    imports: str
    module: str | None
    settings: dict[str, list[dict]]
    is_default: bool = True


def _setting(plan, neck, step, growth, depth, **others) -> dict:
    """Cell sizes are in millimetres here."""
    return {"plan": plan, "neck": neck / 1e3, "step": step / 1e3, "growth": growth, "depth": depth, **others}


def _halved(plan):
    return [(until, 2 * steps) for until, steps in plan]


_WARMUP = [(0.1, 2), (1, 3), (10, 3), (61, 3), (1801, 8)]
_MAIN = [(60, 4), (300, 4), (2400, 11), (2460, 4), (2700, 4), (3600, 5)]

_ELEMENTS = {
    "warmup": [
        _setting(_WARMUP, 3, 10, 3, 8),
        _setting(_WARMUP, 4, 20, 6, 8),
        _setting(_halved(_WARMUP), 1, 4, 3, 2),
        _setting(_halved(_halved(_WARMUP)), 0.4, 1.5, 2.5, 1),
    ],
    "main": [
        _setting(_MAIN, 2.5, 12, 3.2, 8, foot=0.01),
        _setting(_MAIN, 4, 20, 6, 8),
        _setting(_halved(_MAIN), 1, 4, 3, 2, foot=0.003),
    ],
}
# Finite volumes run hot here, and backward Euler lags. These steps make the two errors cancel, which only
# the reference makes possible. With second-order steps, 61,000 cells still miss the target.
_CANCELLING = [(0.1, 2)] + [
    (until, steps, "euler") for until, steps in ((1, 30), (10, 12), (60, 7), (300, 11), (600, 22), (1800, 33))
]
_VOLUMES = {
    "warmup": [
        _setting(_CANCELLING, 0.3, 1, 1.15, 1),
        _setting(_WARMUP, 0.6, 2, 1.3, 1),
        _setting(_WARMUP, 0.3, 1, 1.15, 1),
    ],
    "main": [
        _setting([(60, 4), (300, 6), (2400, 17), (2460, 4), (2700, 4), (3600, 4)], 0.11, 0.7, 1.09, 0.8),
        _setting(_MAIN, 0.6, 2, 1.3, 1),
        _setting(_MAIN, 0.3, 1, 1.15, 1),
    ],
}
_STOCK_VOLUMES = {"warmup": [setting | {"stock_solver": True} for setting in _VOLUMES["warmup"][:1]]}
_TOLERANCES = [
    {"accuracy.tolerance": kelvin, "accuracy.max_unknowns": 200_000} for kelvin in (TARGET, 0.5, 0.015)
]

SOLVERS = {
    OURS: Solver("thermosim", "thermosim", "thermosim", None, {"warmup": _TOLERANCES, "main": _TOLERANCES}),
    "ngsolve": Solver("NGSolve", "ngsolve", "ngsolve", "with_ngsolve", _ELEMENTS),
    "skfem": Solver("scikit-fem", "scikit-fem", "skfem", "with_skfem", _ELEMENTS),
    "fipy": Solver("FiPy, with its factors kept", "fipy", "fipy", "with_fipy", _VOLUMES),
    # It factorises at every solve, and takes many minutes.
    "fipy-stock": Solver("FiPy, with its own LU solver", "fipy", "fipy", "with_fipy", _STOCK_VOLUMES, False),
}
