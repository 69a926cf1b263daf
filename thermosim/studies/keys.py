"""A case's key as a study sees it: its dimension, its present value, and the unit to show it in."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from thermosim.case.case import Case
from thermosim.case.overrides import COMPONENTS, parse_assignment
from thermosim.core import units
from thermosim.core.errors import InputError, suggest
from thermosim.core.units import Dimension, QueriedError, Query, conversion, named_to_si
from thermosim.physics.materials.properties import at_room_temperature
from thermosim.studies.jobs import case_with

_UNIT = re.compile(r"\s*[-+−]?[0-9.]+(?:[eE][-+]?[0-9]+)?\s*(.*)", re.DOTALL)
_PRETTY = {"degC": "°C", "degF": "°F", "deg": "°", "um": "µm"}


@dataclass(frozen=True)
class Key:
    """A dotted key, and the `unit` to show it in. A name, file, count or switch has no `dimension`."""

    name: str
    dimension: Dimension | None
    unit: str = ""

    @property
    def si_unit(self) -> str:
        return self.dimension.si_unit if self.dimension else ""

    @property
    def label(self) -> str:
        return f"{self.name} ({pretty(self.unit)})" if self.unit else self.name

    def setting(self, value: float) -> object:
        """An SI value as a case file would hold it."""
        return f"{float(value)!r} {self.si_unit}" if self.si_unit else float(value)

    def number(self, value: object, dimension: Dimension | None = None) -> float:
        """The SI value of what the user wrote."""
        return named_to_si(self.name, value, dimension or self.dimension or units.NUMBER)

    def recorded(self, value: object) -> object:
        """A quantity in SI, and anything else as it is."""
        try:
            return self.number(value) if self.dimension else value
        except InputError:
            return str(value) if isinstance(value, float) else value

    def in_unit_of(self, example: object) -> "Key":
        if self.dimension is None or not isinstance(self.recorded(example), float):
            return self
        return replace(self, unit=unit_of(example) or self.si_unit)

    def shown(self, value: Any) -> Any:
        """SI values in `unit`."""
        scale, offset = conversion(self.unit, self.dimension) if self.dimension and self.unit else (1, 0)
        return (value - offset) / scale

    def text(self, value: object, error: float | None = None) -> str:
        """As in "3.18 mm", or "3.18 ± 0.02 mm"."""
        if not isinstance(value, float):
            return str(value)
        digits = f"{self.shown(value):.6g}"
        spread = abs(self.shown(value + error) - self.shown(value)) if error else 0.0
        if spread:
            decimals = max(1 - math.floor(math.log10(spread)), 0)
            digits = f"{self.shown(value):.{decimals}f} ± {spread:.{decimals}f}"
        return f"{digits} {pretty(self.unit)}".rstrip()


def pretty(unit: str) -> str:
    return _PRETTY.get(unit, unit).replace("^2", "²").replace("^3", "³").replace("*", " ")


def unit_of(value: object) -> str:
    match = _UNIT.fullmatch(value) if isinstance(value, str) else None
    return match[1].strip() if match else ""


def parse_value(name: str, text: str) -> object:
    """One value, read as `--set` reads it."""
    return parse_assignment(f"{name}={text}")[1]


def find_key(case: Case, name: str, example: object = None) -> Key:
    """The key of this name. The case's own reader says what it measures, so no list is kept here.

    Some keys take either a total or an amount per area. The unit of `example`, or else the case's, decides.
    """
    written = _written(case, name)
    for unit in dict.fromkeys((unit_of(written if example is None else example), "")):
        try:
            case_with(case.bundle, {name: Query(f"1 {unit}")})
        except QueriedError as answer:
            dimension: Dimension = answer.args[0]
            key = Key(name, dimension, "" if dimension == units.NUMBER else dimension.usual_unit)
            return key.in_unit_of(written) if unit_of(written) else key
        except InputError as error:
            if "unknown key" in str(error) or "cannot set" in str(error):
                raise
    return Key(name, None)


def quantity_key(case: Case, name: str, example: object = None) -> Key:
    key = find_key(case, name, example)
    if key.dimension is None:
        raise InputError(
            f"{name} is not a quantity that can change smoothly. Name one number, such as "
            '"layer.plate.thickness" or "layer.plate.size.x". A sweep can try names and counts.'
        )
    return key


def present_value(case: Case, key: Key) -> float | None:
    """What the case holds for a key, written or by default. None if that is not one number."""
    value = key.recorded(_written(case, key.name))
    if isinstance(value, float):
        return value
    steps = key.name.split(".")
    if steps[0] == "material" and len(steps) == 3:
        for part in case.parts:
            if part.material.name.casefold() == steps[1].casefold():
                held: Any = getattr(part.material, steps[2], None)
                return float(at_room_temperature(held)) if callable(held) else _number(held)
    if key.name == "time.initial":
        return case.initial_temperature
    default = _number(_follow(case, steps))
    if default is None and key.dimension == units.TEMPERATURE:
        return case.environment.temperature
    return default


def is_allowed(case: Case, settings: Mapping[str, object]) -> bool:
    try:
        case_with(case.bundle, settings)
    except InputError:
        return False
    return True


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) else None


def _written(case: Case, name: str) -> object:
    return _follow(case.bundle.tables, name.split("."))


def _follow(holder: Any, steps: list[str]) -> object:
    """What a dotted key leads to, through tables as written or as validated."""
    for step in steps:
        if isinstance(holder, BaseModel):
            fields = type(holder).model_fields
            holder = {field.alias or name: getattr(holder, name) for name, field in fields.items()}
        elif isinstance(holder, list | tuple) and all(isinstance(e, dict | BaseModel) for e in holder):
            holder = {str(dict(entry).get("name", n)): entry for n, entry in enumerate(holder, start=1)}
        elif isinstance(holder, list | tuple):
            holder = {letter: holder[index] for letter, index in COMPONENTS.items() if index < len(holder)}
        holder = holder.get(step) if isinstance(holder, dict) else None
    return holder


def require_probe(case: Case, name: str) -> None:
    names = [probe.name for probe in case.probes]
    if name not in names:
        raise InputError(f'{case.origin} has no probe "{name}". {suggest(name, names)}')
