"""Pydantic's findings, reworded to name the table, the key and the remedy."""

import json
from itertools import pairwise
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST_FAULTS = 8
_LONGEST_VALUE = 60
_REMEDIES = {
    "model_type": "must be a table of keys. Write it under a [heading], or as {{key = value}}.",
    "dict_type": "must be a table of keys. Write it under a [heading], or as {{key = value}}.",
    "tuple_type": "must be a list. For a table, write its heading with double brackets: [[{key}]].",
    "string_type": "must be text. Put it in quotes.",
    "bool_type": "must be true or false, without quotes.",
    "literal_error": "is not a choice. Write {expected}.",
}


def explain(error: ValidationError, data: dict[str, Any]) -> str:
    return "\n".join(_line(fault, data) for fault in error.errors()[:_MOST_FAULTS])


def _line(fault: ErrorDetails, data: dict[str, Any]) -> str:
    steps = _steps(fault["loc"], data)
    if fault["type"] == "missing":
        return ": ".join(steps) + " is missing. Add it."
    context = fault.get("ctx", {})
    if fault["type"] == "value_error":
        message = str(context["error"])
    elif fault["type"] in _REMEDIES:
        message = _REMEDIES[fault["type"]].format(key=steps[-1] if steps else "", **context)
    else:
        message = f"is not valid. {fault['msg']}."
    if isinstance(fault["input"], dict):
        return ": ".join([*steps, message])
    value = json.dumps(fault["input"], ensure_ascii=False, default=str)
    if len(value) > _LONGEST_VALUE:
        value = value[:_LONGEST_VALUE] + "…"
    joint = ": " if message.startswith("cannot read") or ", line " in message else " "
    return f"{': '.join(steps)} = {value}{joint}{message}"


def _steps(location: tuple[int | str, ...], data: Any) -> list[str]:
    """The way to a key, with tables called by their names: ['layer "ceramic"', 'thickness']."""
    steps: list[str] = []
    for previous, step in pairwise(("", *location)):
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            if isinstance(data, dict):
                steps[-1] += f' "{data["name"]}"' if "name" in data else f" {step + 1}"
        elif steps == ["material"]:
            steps[-1] += f' "{step}"'
            data = data.get(step)
        elif previous == "spot" and steps[-1] == "spot":
            continue  # Pydantic puts the shape here, which is no key.
        else:
            steps.append(step)
            data = data.get(step) if isinstance(data, dict) else None
    return steps
