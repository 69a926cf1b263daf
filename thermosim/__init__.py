"""Heat conduction in concentrator photovoltaic receivers.

The names in `__all__` are the public API. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from thermosim.api.iv_curves import IVCurve, iv_curve
    from thermosim.api.reporting import report
    from thermosim.api.solving import Result, solve
    from thermosim.case.case import Case
    from thermosim.case.heat_sources import reflector_figures
    from thermosim.case.loading import build_case, load_case
    from thermosim.core.errors import InputError, SolveError
    from thermosim.output.viewer.viewing import view
    from thermosim.physics.pv.lumped import lumped_temperature
    from thermosim.studies.cooling_curve import tau
    from thermosim.studies.fit import fit
    from thermosim.studies.limit import limit
    from thermosim.studies.sweep import sweep

__all__ = [
    "Case",
    "IVCurve",
    "InputError",
    "Result",
    "SolveError",
    "build_case",
    "fit",
    "iv_curve",
    "limit",
    "load_case",
    "lumped_temperature",
    "reflector_figures",
    "report",
    "solve",
    "sweep",
    "tau",
    "view",
]

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "Case": "case.case",
    "IVCurve": "api.iv_curves",
    "InputError": "core.errors",
    "Result": "api.solving",
    "SolveError": "core.errors",
    "build_case": "case.loading",
    "fit": "studies.fit",
    "iv_curve": "api.iv_curves",
    "limit": "studies.limit",
    "load_case": "case.loading",
    "lumped_temperature": "physics.pv.lumped",
    "reflector_figures": "case.heat_sources",
    "report": "api.reporting",
    "solve": "api.solving",
    "sweep": "studies.sweep",
    "tau": "studies.cooling_curve",
    "view": "output.viewer.viewing",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"thermosim.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'thermosim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
