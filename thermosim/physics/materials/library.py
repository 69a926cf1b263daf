"""The shipped materials. Each entry is a case file's `[material.NAME]` table."""

import math
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def library() -> dict[str, dict[str, Any]]:
    file = files("thermosim.physics.materials") / "library.toml"
    return tomllib.loads(file.read_text(encoding="utf-8"))


def library_entry(name: str) -> dict[str, Any] | None:
    """The table of a material by its name or an alias, in any letter case."""
    return {key: value for key, value in _find(name).items() if key not in ("aliases", "thickest")} or None


def usual_thickness(name: str) -> float:
    """The most [m] that a layer of this material plausibly has."""
    return float(_find(name).get("thickest", math.inf))


def _find(name: str) -> dict[str, Any]:
    for key, entry in library().items():
        if _plain(name) in map(_plain, [key, *entry.get("aliases", [])]):
            return entry
    return {}


def _plain(name: str) -> str:
    return name.casefold().replace("-", " ").replace("_", " ")
