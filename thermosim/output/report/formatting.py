"""Numbers, verdicts and inputs in words, for every kind of report."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from thermosim.core.units import KILOWATT_HOUR, ZERO_CELSIUS
from thermosim.output.report.page import Block, Listing, Table, Text, Tone
from thermosim.output.stored_results import Json

# What a concentrator cell may reach in operation, to compare with when a case has no cell.
USUAL_LIMIT = ZERO_CELSIUS + 100
HEADLINES: dict[Tone, str] = {
    "good": "Within the limit",
    "close": "Too close to call",
    "bad": "Over the limit",
}

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def figure(value: float | None, unit: str = "", digits: int = 4) -> str:
    """A number to so many significant digits, with no exponent unless it is extreme."""
    if value is None:
        return ""
    if value and not 1e-5 <= abs(value) < 1e10:
        return f"{value:.{min(digits, 3)}g} {unit}".rstrip()
    decimals = max(digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2]), 0) if value else 0
    return f"{value + 0.0:,.{decimals}f} {unit}".rstrip()


def plus_minus(value: float, error: float | None, unit: str = "") -> str:
    if not error:
        return f"{value:.6g} {unit}".rstrip()
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f} {unit}".rstrip()


def degrees(kelvin: float) -> str:
    """A round temperature in °C, such as a limit."""
    return f"{round(kelvin - ZERO_CELSIUS, 6) + 0.0:.6g} °C"


def provenance(facts: dict[str, str], inputs: Json) -> Iterator[Block]:
    facts = facts | ({"Case": inputs["case"]} if "case" in inputs else {})
    files = {
        f"File {name}": f"SHA-256 {digest}" for name, digest in inputs.get("files", {}).items() if digest
    }
    yield Table(["Made with", ""], [*(facts | files).items()], words=2)
    if inputs.get("tables"):
        yield Text("The case as it was solved, with any keys that were set on the command line:")
        yield Listing(as_toml(inputs["tables"]))


def as_toml(tables: Json) -> str:
    """Text that reads back as these tables."""
    plain, headed = {}, []
    for key, value in tables.items():
        if isinstance(value, dict):
            inner = {_key(key): value}
            if value and all(isinstance(entry, dict) for entry in value.values()):
                inner = {f"{_key(key)}.{_key(name)}": table for name, table in value.items()}
            headed += [f"[{name}]\n{_keys(table)}" for name, table in inner.items()]
        elif value and isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            headed += [f"[[{_key(key)}]]\n{_keys(entry)}" for entry in value]
        else:
            plain[key] = value
    return "\n\n".join([_keys(plain), *headed]).strip()


def _keys(table: Json, separator: str = "\n") -> str:
    return separator.join(
        f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None
    )


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {_keys(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)


def energy(joules: float, largest: float = 0.0) -> str:
    """An energy in the unit that suits the largest of its kind."""
    largest = max(abs(joules), largest)
    unit, size = ("kWh", KILOWATT_HOUR) if largest >= 1e6 else ("kJ", 1e3) if largest >= 1e4 else ("J", 1)
    return figure(joules / size, unit)
