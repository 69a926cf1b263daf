"""`iv_curve`, and the `IVCurve` that it returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermosim.case.case import Case
from thermosim.case.cell import VOLTAGE
from thermosim.core.arguments import explains_types
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.units import TEMPERATURE, named_to_si
from thermosim.output.iv_files import write_curve
from thermosim.results.iv import trace_curve


@dataclass(frozen=True)
class IVCurve:
    """What `iv_curve` returns, in SI units and kelvin.

    Attributes:
        voltage: Rising from short circuit to open circuit, through the point of maximum power.
        current: At those voltages.
        summary: What `thermosim iv --json` prints: `voc`, `isc`, `pmax`, `fill_factor` and more.
    """

    voltage: Array
    current: Array
    summary: dict[str, Any]

    @explains_types
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write iv.json, iv.csv and iv.png."""
        write_curve(self.voltage, self.current, self.summary, Path(folder))


@explains_types
def iv_curve(
    case: Case, temperature: str | float | None = None, *, voc: str | float | None = None
) -> IVCurve:
    """The curve of the case's cell, all at one `temperature` [K]: by default, its reference temperature.

    Given a measured `voc` [V] instead, the temperature is inferred from that.
    Either may also be text with a unit, such as "65 degC".
    """
    if isinstance(temperature, str):
        temperature = named_to_si("temperature", temperature, TEMPERATURE)
    if isinstance(voc, str):
        voc = named_to_si("voc", voc, VOLTAGE)
    if temperature is not None and voc is not None:
        raise InputError("give a temperature, or a voc to infer it from, but not both.")
    return IVCurve(*trace_curve(case, temperature, voc))
