"""`[material.NAME]`, alone or on top of the library's entry of that name."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated

from pydantic import PlainValidator

from thermosim.case.value_types import (
    Section,
    Temperature,
    TemperatureRange,
    any_sign,
    positive,
    read_pairs,
    read_positive,
)
from thermosim.core import units
from thermosim.core.errors import InputError, suggest
from thermosim.core.units import Dimension
from thermosim.physics.materials.library import library, library_entry
from thermosim.physics.materials.properties import Material, PowerLaw, Property, Tabulated

Directional = tuple[float, float, float]


def _value_or_table(value: object, dimension: Dimension) -> Property:
    if not isinstance(value, list | tuple):
        return PowerLaw(read_positive(value, dimension))
    temperatures, values = read_pairs(value, units.TEMPERATURE, lambda entry: read_positive(entry, dimension))
    if any(later <= earlier for earlier, later in pairwise(temperatures)):
        raise InputError("must go from cold to hot, with no temperature twice. Sort it.")
    return Tabulated(temperatures, values) if len(values) > 1 else PowerLaw(values[0])


def _conductivity(value: object) -> Property | Directional:
    if not isinstance(value, dict):
        return _value_or_table(value, units.CONDUCTIVITY)
    if set(value) != {"x", "y", "z"}:
        raise InputError("needs exactly the keys x, y and z. Write {x = 400, y = 400, z = 10}.")
    x, y, z = (read_positive(value[axis], units.CONDUCTIVITY) for axis in "xyz")
    return x, y, z


class MaterialTable(Section):
    conductivity: Annotated[Property | Directional, PlainValidator(_conductivity)] | None = None
    conductivity_exponent: Annotated[float, any_sign(units.NUMBER)] | None = None
    density: Annotated[float, positive(units.DENSITY)] | None = None
    specific_heat: (
        Annotated[Property, PlainValidator(lambda value: _value_or_table(value, units.SPECIFIC_HEAT))] | None
    ) = None
    valid_range: TemperatureRange | None = None
    melting_point: Temperature | None = None
    source: str = ""


def find_material(name: str, tables: Mapping[str, MaterialTable]) -> Material:
    """The material of that name, in any letter case. A case's table overrides the library key by key."""
    own = tables.get(name) or {key.casefold(): table for key, table in tables.items()}.get(name.casefold())
    entry = library_entry(name)
    if own is None and entry is None:
        raise InputError(
            f'material = "{name}" is unknown. {suggest(name, [*tables, *library()])} '
            f"Or define it in a [material.{name}] table."
        )
    values = dict(MaterialTable.model_validate(entry or {}))
    if own is not None:
        if own.conductivity is not None:
            values.update(conductivity_exponent=None, valid_range=None, source="")
        values.update({key: getattr(own, key) for key in own.model_fields_set})
    return _material(name, MaterialTable.model_construct(**values))


def _material(name: str, table: MaterialTable) -> Material:
    conductivity, anisotropy = table.conductivity, (1.0, 1.0, 1.0)
    if conductivity is None:
        raise InputError(
            f'material "{name}" has no conductivity. Add one, as in conductivity = "24 W/(m*K)".'
        )
    if isinstance(conductivity, tuple):
        x, y, z = conductivity
        conductivity, anisotropy = PowerLaw(z), (x / z, y / z, 1.0)
    if table.conductivity_exponent:
        if isinstance(conductivity, Tabulated):
            raise InputError(
                f'material "{name}" has conductivity_exponent and a table of conductivity. '
                "Give a single conductivity, for 300 K, with the exponent."
            )
        conductivity = PowerLaw(conductivity.value, table.conductivity_exponent)
    low, high = table.valid_range or (0.0, math.inf)
    for quantity in (conductivity, table.specific_heat):
        if isinstance(quantity, Tabulated):
            low, high = max(low, quantity.temperatures[0]), min(high, quantity.temperatures[-1])
    storage = table.density, table.specific_heat
    return Material(name, conductivity, anisotropy, *storage, (low, high), table.melting_point, table.source)
