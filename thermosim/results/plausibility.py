"""Warnings about inputs and results that no real receiver has, which mostly mean a wrong unit."""

import re
from collections.abc import Iterator

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.heat_sources import Light
from thermosim.case.material import find_material
from thermosim.case.surroundings import Boundary, Coolant
from thermosim.core.schedule import Series
from thermosim.core.wording import length
from thermosim.physics.convection.liquids import LIQUIDS
from thermosim.physics.materials.library import library_entry, usual_thickness
from thermosim.physics.materials.properties import Material, Property, Tabulated, at_room_temperature

# A layer is suspect if it is this thick, in metres, and this many times as thick as it is wide.
_DEEP, _SLENDER = 0.5, 20.0
_THINNEST, _WIDEST = 1e-9, 50.0
_USUAL_AIR = (150.0, 1500.0)
# 1 / sin² of the sun's half-angle.
_MOST_SUNS = 46_000
_STEEPEST_EFFICIENCY = 0.01
_NO_SOLID_ABOVE = 4300.0
# The extent [m] of a block, of fins or of a whole imported mesh.
_LARGEST_PART, _SMALLEST_MESH = 10.0, 2e-4
# A region's bounds may hold far more than its thickness.
_BOUNDS_TO_THICKNESS = 5.0
# In W/(m² K): from a loose, dry joint to a few microns of solder. Only films [m] are bonded better.
_CONTACTS, _FILM = (150.0, 8e6), 20e-6
# In W/(m² K): from thick insulation to boiling in microchannels.
_COEFFICIENTS = (0.2, 1e6)
_MOST_IN_AIR, _LEAST_IN_LIQUID = 2000.0, 50.0
# A law's length or gap, over the body's extent.
_LENGTH_RATIOS = (1 / 300, 50.0)
# A coolant is suspect if its ṁc exceeds both: 60 L/min of water [W/K], and that on 0.01 m² [W/(m² K)].
_LARGE_STREAM, _LARGE_STREAM_PER_AREA = 4000.0, 4e5
# Near Mach 0.3, where air is no longer incompressible [m/s].
_FASTEST_WIND = 100.0
# Sunlight before the optics [W/m²].
_IRRADIANCES = (2.0, 2000.0)

# All SI. Each bound lies a little beyond the real material that is named beside it.
_MOST_DENSITY = 25_000.0  # Osmium, 22,590. In g/cm³, every solid lies below a thousandth of this.
_SPECIFIC_HEATS = (50.0, 15_000.0)  # Uranium, 116; hydrogen, 14,300.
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


def of_inputs(case: Case) -> Iterator[str]:
    for layer in case.layers:
        width = max(layer.size or [layer.diameter or 0.0])
        usual = min(usual_thickness(layer.material), usual_thickness(layer.name))
        thick = f'Layer "{layer.name}" is {length(layer.thickness)} thick'
        if layer.thickness > usual:
            yield f"{thick}, where more than {length(usual)} is unusual. Check the unit."
        elif layer.thickness > max(_DEEP, _SLENDER * width) or width > _WIDEST or layer.thickness < _THINNEST:
            yield f"{thick} and {length(width)} wide. Check the units."
    yield from _of_sizes(case)
    for material in dict.fromkeys(part.material for part in case.parts if not part.is_void):
        yield from _of_material(material)
    yield from _of_contacts(case)
    for sink in case.sinks:
        yield from (f'Boundary "{sink.name}": {warning}' for warning in _of_boundary(case, sink))
    wind = max(case.environment.conditions.wind.values)
    if wind > _FASTEST_WIND:
        keys = "weather.wind_factor" if case.weather else "its unit"
        yield f"The wind reaches {wind:.4g} m/s, where air is no longer incompressible. Check {keys}."
    if case.light:
        yield from _of_irradiance(case.light)
    if not _USUAL_AIR[0] < case.environment.temperature < _USUAL_AIR[1]:
        yield f"The environment is at {round(case.environment.temperature, 2):g} K. Check the unit."
    elif (case.initial_temperature or _USUAL_AIR[0]) < _USUAL_AIR[0]:
        yield f"time.initial is {case.initial_temperature:.4g} K. Check the unit."
    slope = case.cell.efficiency_slope if case.cell else 0.0
    if abs(slope) > _STEEPEST_EFFICIENCY:
        yield f'cell.efficiency_slope is {100 * slope:g} %/K. Did you mean "{slope:g} %/K"?'
    if case.light and (case.light.concentration or 0) > _MOST_SUNS:
        yield f"light.concentration is above {_MOST_SUNS:,}, the most that mirrors can make of sunlight."


def _of_sizes(case: Case) -> Iterator[str]:
    """Warnings about the parts that are not layers."""
    remedy = "Check geometry.unit." if case.imported else "Check the units."
    for part in case.parts:
        if part.table in ("layer", "void"):
            continue
        sizes = [part.size[axis] for axis in case.axes]
        usual = usual_thickness(part.material.name)
        if max(sizes) > _LARGEST_PART:
            yield f'Part "{part.written_name}" is {length(max(sizes))} across. {remedy}'
        elif min(sizes) > _BOUNDS_TO_THICKNESS * usual:
            yield (
                f'Part "{part.written_name}" is {length(min(sizes))} thick, where more than '
                f"{length(usual)} is unusual. {remedy}"
            )
    extent = max(_extents(case)[axis] for axis in case.axes)
    if case.imported and extent < _SMALLEST_MESH:
        yield f"The whole mesh is {length(extent)} across. {remedy}"


def _extents(case: Case) -> tuple[float, float, float]:
    setting = case.setting
    return setting.width, setting.height, setting.depth


def _of_contacts(case: Case) -> Iterator[str]:
    for numbers, conductance in case.conductances.items():
        one, other = (case.parts[number] for number in numbers)
        joint = (
            f'The contact between "{one.written_name}" and "{other.written_name}" is '
            f"{conductance:.4g} W/(m² K)"
        )
        if conductance < _CONTACTS[0]:
            yield (
                f"{joint}, less than a loose, dry joint has. It is a conductance, and a bare number is "
                'in W/(m² K): check it, and write its unit, as in "10 kW/(m^2*K)".'
            )
        elif conductance > _CONTACTS[1] and min(*one.size, *other.size) > _FILM:
            yield f"{joint}, more than solder gives. Check the unit, or leave it out for a perfect joint."


def _of_boundary(case: Case, boundary: Boundary) -> Iterator[str]:
    yield from _of_coefficient(boundary)
    ratio = (boundary.length or 0.0) / max(_extents(case))
    if ratio and not _LENGTH_RATIOS[0] < ratio < _LENGTH_RATIOS[1]:
        yield f"length is {length(boundary.length or 0.0)}, far from the body's size. Check the unit."
    if boundary.gap and boundary.gap > _LENGTH_RATIOS[1] * min(_extents(case)[:2]):
        yield f"gap is {length(boundary.gap)}, far more than the body's size. Check the unit."
    outside = boundary.temperature or boundary.ambient
    coldest = min(outside.values) if isinstance(outside, Series) else outside
    # Only radiation can face the cold of space.
    is_touched = boundary.temperature or boundary.convection
    if coldest and is_touched and coldest < _USUAL_AIR[0] < case.environment.temperature:
        key = "temperature" if boundary.temperature else "ambient"
        yield f"{key} is {round(coldest, 2):g} K. Check the unit."
    if boundary.coolant:
        yield from _of_coolant(case, boundary.coolant)


def _of_coefficient(boundary: Boundary) -> Iterator[str]:
    coefficient = boundary.largest_coefficient
    given = f"convection is {coefficient:.4g} W/(m² K)"
    is_ambient_air = "exposed" in boundary.on and not (boundary.coolant or boundary.ambient)
    if 0 < coefficient < _COEFFICIENTS[0]:
        yield f"{given}, far less than still air gives. Check the unit, or write 0 to insulate."
    elif coefficient > _COEFFICIENTS[1]:
        yield f"{given}, more than boiling gives. Check the unit, or fix the face's temperature instead."
    elif coefficient > _MOST_IN_AIR and is_ambient_air:
        yield (
            f"{given} on every exposed face, far more than air gives. Check the unit. "
            "If the body lies in a liquid, give its temperature as ambient."
        )
    elif coefficient < _LEAST_IN_LIQUID and boundary.coolant and _is_liquid(boundary.coolant):
        yield f'{given}, far less than a liquid gives. Check it, and write its unit, as in "5 kW/(m^2*K)".'


def _is_liquid(coolant: Coolant) -> bool:
    # `fluid` is water by default, even where a specific heat describes another.
    is_named = "fluid" in coolant.model_fields_set or coolant.specific_heat is None
    return is_named and coolant.fluid in LIQUIDS


def _of_coolant(case: Case, coolant: Coolant) -> Iterator[str]:
    heat, density = coolant.specific_heat, coolant.density
    if heat and not _SPECIFIC_HEATS[0] < heat < _SPECIFIC_HEATS[1]:
        yield f"the coolant's specific_heat is {heat:.4g} J/(kg K), which no fluid has. Check the unit."
    if density and (density > _MOST_DENSITY or (density < _MOST_DENSITY / 1000 and _is_liquid(coolant))):
        yield f"the coolant's density is {density:.4g} kg/m³, which no liquid has. Check the unit."
    width, height, _ = _extents(case)
    if coolant.capacity_rate > max(_LARGE_STREAM, _LARGE_STREAM_PER_AREA * width * height):
        yield (
            f"the coolant carries {coolant.capacity_rate:.4g} W/K, a torrent for a body of this size. "
            'A bare flow is in kg/s: check it, and write its unit, as in "2 L/min".'
        )


def _of_irradiance(light: Light) -> Iterator[str]:
    given = f"light.irradiance is {light.irradiance:.4g} W/m²"
    is_concentrated = light.lens or (light.concentration or 1) > 1
    if 0 < light.irradiance < _IRRADIANCES[0]:
        yield f'{given}, a thousandth of sunlight or so. Did you mean "{light.irradiance:g} kW/m^2"?'
    elif light.irradiance > _IRRADIANCES[1] and is_concentrated:
        yield f"{given} before it is concentrated, more than the sun gives. Check the unit."


def of_result(solution: Solution) -> Iterator[str]:
    hottest = solution.bounds[1].max()
    if hottest > _NO_SOLID_ABOVE:
        yield f"The body reaches {hottest:.0f} K, where nothing is solid. Check the power and the cooling."


def _of_material(material: Material) -> Iterator[str]:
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
    if most_heat < _SPECIFIC_HEATS[0]:
        yield "specific_heat", most_heat, "below any material's at room temperature"
    if least_heat > _SPECIFIC_HEATS[1]:
        yield "specific_heat", least_heat, "above any material's"

    if density is None:
        return
    may_be_light = (
        conductivity <= _MOST_CONDUCTIVITY_IF_LIGHT
        or least_heat > _LIGHT_GAS_SPECIFIC_HEAT
        or _PORE.search(material.name)
    )
    holds_less_than_gas = material.specific_heat and density * most_heat < _LEAST_HEAT_CAPACITY
    if density > _MOST_DENSITY:
        yield "density", density, "above any material's"
    elif density < _MOST_DENSITY / 1000 and not may_be_light:
        yield "density", density, "too light for a solid that conducts so well"
    elif holds_less_than_gas and most_heat >= _SPECIFIC_HEATS[0]:
        yield "density", density, "so that it holds less heat than a gas"
    elif any(density > heavy and conductivity < least for heavy, least in _LEAST_CONDUCTIVITY_IF_DENSE):
        yield "conductivity", conductivity, f"too low for a solid with a density of {density:.4g} kg/m³"


def _span(quantity: Property) -> tuple[float, float]:
    values = quantity.values if isinstance(quantity, Tabulated) else (quantity.value,)
    return min(values), max(values)
