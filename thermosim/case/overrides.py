"""Changing a case's keys before it is validated, as `--set` does."""

import re
import tomllib
import unicodedata
from copy import deepcopy
from typing import Any

from thermosim.core.errors import InputError, suggest
from thermosim.core.limits import NESTING
from thermosim.readers.toml_files import check_nesting

_NAMED_LISTS = ("layer", "block", "boundary", "source", "probe", "region", "face", "void")
COMPONENTS = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}
_STEP = re.compile(r'\s*(?:"([^"]+)"|([^."]*[^."\s]))\s*(?:\.(?!\s*$)|$)')


def parse_assignment(text: str) -> tuple[str, object]:
    """KEY=VALUE, where the value is TOML or plain text. No value at all removes the key."""
    # In an ASCII locale, Python keeps an argument's other letters as bytes in disguise.
    text = text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    key, equals, value = (piece.strip() for piece in unicodedata.normalize("NFC", text).partition("="))
    if not equals or not key:
        raise InputError(f'--set {text} is not KEY=VALUE. Write, say, --set "layer.plate.thickness=2 mm".')
    if ("\n" in value and value[0] not in "[{") or re.match(r"[^\"'\[{]*#", value):
        # As TOML, all but the start of it would be dropped.
        return key, value
    try:
        parsed = tomllib.loads(f"value = {value}")["value"] if value else None
    except (ValueError, RecursionError) as error:
        if value[0] in "[{":
            raise InputError(
                f"--set {key}: {value[:200]} is not TOML ({error}). Quote each quantity in it."
            ) from None
        return key, value
    check_nesting(parsed, f"--set {key}")
    return key, parsed


def assign(data: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key, such as "layer.plate.thickness". None removes it."""
    steps = _with_whole_name(_steps(key), data)
    holder: Any = data
    for depth, step in enumerate(steps):
        if depth == 0 and step in _NAMED_LISTS:
            holder.setdefault(step, [])
        slot = _slot(holder, step, key, steps[depth - 1])
        if depth < len(steps) - 1:
            holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
        elif value is not None:
            holder[slot] = deepcopy(value)
        elif isinstance(holder, list) or slot in holder:
            del holder[slot]
        else:
            raise InputError(f'cannot remove {key}: there is no "{step}". {suggest(step, holder)}')


def _steps(key: str) -> list[str]:
    """The names between a key's dots. One in quotes may hold a dot."""
    NESTING.check(key.count(".") + 1, f"the key {key[:40]}… has", "Check it")
    found = list(_STEP.finditer(key[:1000]))
    if not found or "".join(step[0] for step in found) != key:
        raise InputError(f'cannot set "{key[:200]}": it is not a key. Write, say, layer.plate.thickness.')
    return [step[1] or step[2] for step in found]


def _with_whole_name(steps: list[str], data: dict[str, Any]) -> list[str]:
    """Joins the steps that spell a name with dots in it, such as that of "Al0.3GaAs"."""
    tables = data.get(steps[0])
    if isinstance(tables, list):
        tables = {str(table.get("name")): table for table in tables if isinstance(table, dict)}
    for end in range(len(steps), 2, -1):
        name = ".".join(steps[1:end])
        if isinstance(tables, dict) and name in tables:
            return [steps[0], name, *steps[end:]]
    return steps


def _slot(holder: object, step: str, key: str, parent: str) -> Any:
    if isinstance(holder, dict):
        return step
    if not isinstance(holder, list):
        raise InputError(f"cannot set {key}: {parent} is a single value. Set it as a whole.")
    if all(isinstance(entry, dict) for entry in holder):
        names = [str(entry.get("name", number)) for number, entry in enumerate(holder, start=1)]
        if step not in names:
            raise InputError(f'cannot set {key}: there is no {parent} "{step}". {suggest(step, names)}')
        return names.index(step)
    if COMPONENTS.get(step, len(holder)) >= len(holder):
        raise InputError(f'cannot set {key}: {parent} has no component "{step}". Use x, y or z.')
    return COMPONENTS[step]
