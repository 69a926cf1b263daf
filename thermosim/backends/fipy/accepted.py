"""The case keys that this back end obeys. Any other is refused, so that none is silently ignored."""

from collections.abc import Iterator

from pydantic import BaseModel

from thermosim.case.case import Case
from thermosim.core.errors import InputError

_SPOT = "shape size diameter sigma center blur file unit length_unit layout flip"
# By table. What a key holds is looked into only if it has an entry of its own.
_KEYS = {
    "": "format title geometry material layer contact environment boundary source light cell time "
    "accuracy probe",
    "geometry": "kind symmetry",
    "material": "conductivity conductivity_exponent density specific_heat valid_range melting_point source",
    "layer": "name material thickness size diameter inner_diameter center absorptance contact",
    "contact": "between conductance",
    "environment": "temperature wind tilt sky_temperature",
    "boundary": "name on temperature schedule convection emissivity ambient length",
    "source": "name on flux power spot schedule",
    "source.spot": _SPOT,
    "light": "irradiance concentration optical_efficiency spot lens schedule spectrum mirror filter",
    "light.spot": _SPOT,
    "light.lens": "size focal_length distance blur center",
    "cell": "layer limit efficiency efficiency_of efficiency_slope reference_temperature reflectance load "
    "junction reference_irradiance series_resistance shunt_resistance resistance_slope voc_slope",
    "time": "end initial report",
    "accuracy": "tolerance estimate refinement max_unknowns",
    "probe": "name at on take",
}


def check_accepted(case: Case) -> None:
    refused = [*_other_keys(case, ""), *_other_values(case)]
    if refused:
        raise refusal(", ".join(dict.fromkeys(refused)))


def refusal(what: str) -> InputError:
    remedy = "Use the native back end, which is the default."
    return InputError(f"the fipy back end does not support {what}. {remedy}")


def _other_keys(table: BaseModel, path: str) -> Iterator[str]:
    for name, field in type(table).model_fields.items():
        value, key = getattr(table, name), field.alias or name
        if name not in table.model_fields_set or value == field.default:
            continue
        inner = f"{path}.{key}".lstrip(".")
        if key not in _KEYS[path].split():
            yield inner if path else f"[[{key}]]" if isinstance(value, tuple) else f"[{key}]"
        elif inner in _KEYS:
            entries = value.values() if isinstance(value, dict) else value
            for entry in [value] if isinstance(value, BaseModel) else entries:
                yield from _other_keys(entry, inner)


def _other_values(case: Case) -> Iterator[str]:
    bores = {f"{layer.name}.inner" for layer in case.layers if layer.inner_diameter}
    for boundary in case.boundaries:
        if boundary.convection == "fin_channel":  # It needs the gaps, which only a mesh is searched for.
            yield f'boundary.convection = "{boundary.convection}"'
        if boundary.emissivity and bores & case.surface(boundary.on):
            yield "boundary.emissivity on the inner face of a ring"
    if case.kind in ("3d", "planar") and any(layer.diameter for layer in case.layers):
        yield f'layer.diameter with geometry.kind = "{case.kind}"'
