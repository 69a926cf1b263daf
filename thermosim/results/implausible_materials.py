"""Warnings about properties that no real material has, which mostly mean a unit 1,000 times off."""

import re
from collections.abc import Iterator

from thermosim.case.material import find_material
from thermosim.physics.materials.library import library_entry
from thermosim.physics.materials.properties import Material, Property, Tabulated, at_room_temperature

# All SI. Each bound lies a little beyond the real material that is named beside it.
MOST_DENSITY = 25_000.0  # Osmium, 22,590. In g/cm³, every solid lies below a thousandth of this.
SPECIFIC_HEATS = (50.0, 15_000.0)  # Uranium, 116; hydrogen, 14,300.
_CONDUCTIVITIES = (1e-3, 1e4)  # A vacuum panel, 0.004; graphene, 5,000, and a usual heat pipe, 10,000.
_LEAST_HEAT_CAPACITY = 500.0  # A monatomic gas at one atmosphere, 840 J/(m³ K).
# What is lighter than any solid, be it a gas, a foam or an aerogel, conducts no better than this.
_MOST_CONDUCTIVITY_IF_LIGHT = 0.08
# Helium and hydrogen are the exceptions, and are known by their specific heats.
_LIGHT_GAS_SPECIFIC_HEAT = 5000.0
# The least conductivity above each density: of plastics; of glasses and filled resins; of heavy oxides.
_LEAST_CONDUCTIVITY_IF_DENSE = ((1000.0, 0.05), (2300.0, 0.25), (6000.0, 0.5))
_FACTOR_FROM_LIBRARY = 50.0
# Effective properties stand for more than conduction, and only a name tells of that.
_PORE = re.compile(r"(?<![a-z])(air|gas|gap|void|vacuum|foam)(?![a-z])|airgap|aerogel", re.IGNORECASE)
_HEAT_PIPE = re.compile(r"heat.?pipe|vapou?r|thermos[iy]phon", re.IGNORECASE)
_UNITS = {"conductivity": "W/(m K)", "density": "kg/m³", "specific_heat": "J/(kg K)"}
_EXAMPLES = {"conductivity": "24 W/(m*K)", "density": "2.7 g/cm^3", "specific_heat": "0.9 kJ/(kg*K)"}


def of_material(material: Material) -> Iterator[str]:
    """At most one warning for each key."""
    reasons: dict[str, tuple[float, str]] = {}
    for key, value, reason in (*_unlike_the_library(material), *_unlike_any(material)):
        reasons.setdefault(key, (value, reason))
    for key, (value, reason) in reasons.items():
        yield (
            f'Material "{material.name}": {key} is {value:.4g} {_UNITS[key]}, {reason}. '
            f'A bare number is in {_UNITS[key]}: check it, and write its unit, as in "{_EXAMPLES[key]}".'
        )


def _unlike_the_library(material: Material) -> Iterator[tuple[str, float, str]]:
    if library_entry(material.name) is None:
        return
    usual = _room_values(find_material(material.name, {}))
    for key, value in _room_values(material).items():
        if not 1 / _FACTOR_FROM_LIBRARY < value / usual[key] < _FACTOR_FROM_LIBRARY:
            yield key, value, f"where the library has {usual[key]:.4g}"


def _room_values(material: Material) -> dict[str, float]:
    values = {"conductivity": at_room_temperature(material.conductivity) * max(material.anisotropy)}
    if material.density:
        values["density"] = material.density
    if material.specific_heat:
        values["specific_heat"] = at_room_temperature(material.specific_heat)
    return values


def _unlike_any(material: Material) -> Iterator[tuple[str, float, str]]:
    values = _room_values(material)
    conductivity, density = values["conductivity"], material.density
    if conductivity > _CONDUCTIVITIES[1] and not _HEAT_PIPE.search(material.name):
        yield "conductivity", conductivity, "far above diamond's, as only a heat pipe's is"
    if conductivity < _CONDUCTIVITIES[0] and not _PORE.search(material.name):
        yield "conductivity", conductivity, "far below any insulation's"

    # A table may dip towards absolute zero, or hold a latent heat in a peak.
    least_heat, most_heat = _span(material.specific_heat) if material.specific_heat else (1000.0, 1000.0)
    if most_heat < SPECIFIC_HEATS[0]:
        yield "specific_heat", most_heat, "below any material's at room temperature"
    if least_heat > SPECIFIC_HEATS[1]:
        yield "specific_heat", least_heat, "above any material's"

    if density is None:
        return
    may_be_light = (
        conductivity <= _MOST_CONDUCTIVITY_IF_LIGHT
        or least_heat > _LIGHT_GAS_SPECIFIC_HEAT
        or _PORE.search(material.name)
    )
    holds_less_than_gas = material.specific_heat and density * most_heat < _LEAST_HEAT_CAPACITY
    if density > MOST_DENSITY:
        yield "density", density, "above any material's"
    elif density < MOST_DENSITY / 1000 and not may_be_light:
        yield "density", density, "too light for a solid that conducts so well"
    elif holds_less_than_gas and most_heat >= SPECIFIC_HEATS[0]:
        yield "density", density, "so that it holds less heat than a gas"
    elif any(density > heavy and conductivity < least for heavy, least in _LEAST_CONDUCTIVITY_IF_DENSE):
        yield "conductivity", conductivity, f"too low for a solid with a density of {density:.4g} kg/m³"


def _span(quantity: Property) -> tuple[float, float]:
    values = quantity.values if isinstance(quantity, Tabulated) else (quantity.value,)
    return min(values), max(values)
