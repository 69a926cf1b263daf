"""A reflector's figures, from a curve written as in a case file."""

import os
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from thermosim.case.messages import explain
from thermosim.case.sources import Mirror
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError
from thermosim.physics.optics.reflector import figures_of


@explains_types
def reflector_figures(
    reflectance: str | os.PathLike[str] | float | dict[str, Any] | Sequence[Sequence[Any]],
) -> dict[str, float | None]:
    """`r_cell`, `r_therm` and `figure_of_merit` of anything that a mirror's `reflectance` may be.

    The first two are the reflectance weighted by AM1.5 global, over 300–1100 nm and 1100–2500 nm. The last
    is 0.8 + 0.2 · r_therm / r_cell, or None if r_cell is zero.
    """
    value = os.fspath(reflectance) if isinstance(reflectance, os.PathLike) else reflectance
    data = {"name": "mirror", "reflectance": value}
    try:
        return figures_of(Mirror.model_validate(data).reflectance)
    except ValidationError as error:
        raise InputError(explain(error, data)) from None
