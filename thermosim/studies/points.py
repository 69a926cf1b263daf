"""The points of a sweep, from lists, ranges and distributions."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from thermosim.case.case import Case
from thermosim.case.loading import plain
from thermosim.core import units
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError, suggest
from thermosim.core.limits import SWEEP_POINTS
from thermosim.studies.keys import Key, find_key, parse_value, unit_of

# For each key: text as `--vary` takes it, or the values themselves.
Vary = Mapping[str, str | Iterable[object]]

DEFAULT_SAMPLES = 128
_DEFAULT_COUNT = 11
_DISTRIBUTIONS = ("normal", "uniform", "loguniform")
_CALL = re.compile(r"([A-Za-z_]+)\s*\((.*)\)", re.DOTALL)
_STARTS_WITH_NUMBER = re.compile(r"\s*[-+−]?\.?[0-9]")


@dataclass(frozen=True)
class Listed:
    key: Key
    settings: list[object]


@dataclass(frozen=True)
class Drawn:
    key: Key
    quantile: Callable[[Array], Array]


@dataclass(frozen=True)
class Plan:
    """Every combination of the listed values, the last key fastest, each with the same random samples."""

    keys: list[Key]
    listed: list[Listed]
    drawn: list[Key]
    samples: int
    points: list[dict[str, object]]

    @property
    def listed_values(self) -> dict[str, list[object]]:
        return {axis.key.name: list(map(axis.key.recorded, axis.settings)) for axis in self.listed}

    def values(self, number: int) -> dict[str, object]:
        return {key.name: key.recorded(self.points[number][key.name]) for key in self.keys}

    def describe(self, number: int) -> str:
        values = self.values(number)
        return ", ".join(f"{key.name} = {key.text(values[key.name])}" for key in self.keys)


def plan_points(case: Case, vary: Vary, samples: int | None = None, seed: int = 0) -> Plan:
    axes = []
    for name, given in vary.items():
        if not isinstance(given, str):
            given = [plain(value) for value in given] if isinstance(given, Iterable) else []
            if not given:
                raise InputError(f"{name} has no list of values. Give at least one, in a list.")
        axes.append(_axis(find_key(case, name, first_value(given)), given))
    listed = [axis for axis in axes if isinstance(axis, Listed)]
    drawn = [axis for axis in axes if isinstance(axis, Drawn)]
    if samples is not None and not drawn:
        raise InputError('samples needs a key to draw at random. Write, say, "KEY=normal(3 mm, 0.1 mm)".')
    count = (DEFAULT_SAMPLES if samples is None else samples) if drawn else 1
    if drawn and (count < 2 or seed < 0):
        raise InputError("samples must be at least 2, and seed must not be negative.")
    SWEEP_POINTS.check(math.prod(len(axis.settings) for axis in listed) * count, "the sweep has")
    draws = _draw(drawn, count, seed) if drawn else [{}]
    names = [axis.key.name for axis in listed]
    points = [
        dict(zip(names, combination, strict=True)) | draw
        for combination in product(*(axis.settings for axis in listed))
        for draw in draws
    ]
    return Plan([axis.key for axis in axes], listed, [axis.key for axis in drawn], count, points)


def split_list(text: str) -> list[str]:
    """The pieces between commas that are outside brackets and quotes. A quote after a digit is the inch."""
    pieces, depth = [""], 0
    for token in re.findall(r"""(?<![0-9])(?<![0-9] )(?:"[^"]*"|'[^']*')|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def split_range(text: str) -> list[str]:
    """The fields of "LOW:HIGH:COUNT" or "LOW..HIGH:COUNT". One field if it is no range."""
    fields = [field.strip() for field in re.split(r":|\.\.", text)]
    is_range = len(fields) > 1 and all(_STARTS_WITH_NUMBER.match(field) for field in fields[:2])
    return fields if is_range else [text.strip()]


def first_value(given: str | list[object]) -> object:
    """A value that shows the unit in which they are all written."""
    if not isinstance(given, str):
        return given[0]
    call = _CALL.fullmatch(given.strip())
    return split_range(split_list(call[2] if call else given)[0])[:2][-1]


def with_common_unit(texts: list[str]) -> list[str]:
    """The texts with the last one's unit, if no other has any: "1, 2, 3 mm" is three lengths."""
    unit = unit_of(texts[-1])
    if unit and all(_STARTS_WITH_NUMBER.match(text) and not unit_of(text) for text in texts[:-1]):
        return [*(f"{text} {unit}" for text in texts[:-1]), texts[-1]]
    return texts


def read_ends(key: Key, texts: list[str]) -> tuple[Key, float, float]:
    """The key in the unit that they are written in, and two values in SI."""
    first, second = _with_units(key, texts)
    return key.in_unit_of(second), key.number(first), key.number(second)


def _with_units(key: Key, texts: list[str]) -> list[str]:
    # Elsewhere a bare number is SI, as in a case file.
    return with_common_unit(texts) if key.dimension and key.dimension.needs_unit else texts


def _axis(key: Key, given: str | list[object]) -> Listed | Drawn:
    settings: list[object] = []
    if isinstance(given, str):
        call = _CALL.fullmatch(given.strip())
        if call:
            return _distribution(key, call[1].casefold().replace("_", ""), split_list(call[2]))
        texts = split_list(given)
        if not all(texts):
            raise InputError(f'{key.name}={given} has an empty value. Write, say, "{key.name}=A,B,C".')
        has_range = any(len(split_range(text)) > 1 for text in texts)
        for text in texts if has_range else _with_units(key, texts):
            fields = split_range(text)
            settings += _range(key, fields) if len(fields) > 1 else [parse_value(key.name, text)]
    else:
        settings = given
    return Listed(key.in_unit_of(settings[0]).in_unit_of(first_value(given)), settings)


def _range(key: Key, fields: list[str]) -> list[object]:
    _, low, high = read_ends(key, fields[:2])
    is_log = fields[-1].casefold() == "log"
    rest = fields[2 : -1 if is_log else None] or [str(_DEFAULT_COUNT)]
    if len(rest) > 1 or not rest[0].isdecimal() or float(rest[0]) < 2:
        raise InputError(
            f"{key.name}={':'.join(fields)} is not LOW:HIGH:COUNT, with a count of 2 or more. "
            'Write, say, "1 mm:5 mm:9", or "100:10000:5:log".'
        )
    SWEEP_POINTS.check(float(rest[0]), f"{key.name} has")
    if is_log and min(low, high) <= 0:
        raise InputError(f"{key.name}: a log range needs both ends above zero. Raise them, or drop :log.")
    values = (np.geomspace if is_log else np.linspace)(low, high, int(rest[0]))
    # Rounding keeps 0.3 from becoming 0.30000000000000004, and the middle of -1:1 from missing zero.
    values[np.abs(values) < (0 if is_log else 1e-13 * abs(high - low))] = 0
    return [_setting(key, float(f"{value:.12g}")) for value in values]


def _setting(key: Key, value: float) -> object:
    return int(value) if key.dimension is None and value.is_integer() else key.setting(value)


def _distribution(key: Key, kind: str, arguments: list[str]) -> Drawn:
    from scipy.special import ndtri

    if kind not in _DISTRIBUTIONS:
        raise InputError(f'{key.name}: "{kind}" is not a distribution. {suggest(kind, _DISTRIBUTIONS)}')
    if len(arguments) != 2:
        raise InputError(f"{key.name}: {kind} takes two values: normal(MEAN, SD), or uniform(LOW, HIGH).")
    if key.dimension is None:
        raise InputError(f"{key.name} is not a quantity, so it cannot be drawn at random. List its values.")
    if kind == "normal":
        mean, deviation = key.number(arguments[0]), _deviation(key, *arguments)
        if deviation <= 0:
            raise InputError(f"{key.name}: the standard deviation must be above zero. Give a larger one.")
        return Drawn(key.in_unit_of(arguments[0]), lambda fraction: mean + deviation * ndtri(fraction))
    key, low, high = read_ends(key, arguments)
    if low >= high or (kind == "loguniform" and low <= 0):
        raise InputError(f"{key.name}: write {kind}(LOW, HIGH) with LOW below HIGH, and above 0 for a log.")
    if kind == "uniform":
        return Drawn(key, lambda fraction: low + (high - low) * fraction)
    return Drawn(key, lambda fraction: low * (high / low) ** fraction)


def _deviation(key: Key, mean: str, deviation: str) -> float:
    if key.dimension == units.TEMPERATURE:
        return key.number(deviation, units.TEMPERATURE_DIFFERENCE)
    if unit_of(deviation) == "%" and "%" not in mean:
        return abs(key.number(mean)) * key.number(deviation, units.NUMBER)
    return key.number(deviation)


def _draw(drawn: list[Drawn], count: int, seed: int) -> list[dict[str, object]]:
    """Scrambled Sobol points: they fill the space evenly, and a longer run starts with a shorter one's."""
    from scipy.stats import qmc

    fractions = qmc.Sobol(len(drawn), seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
    levels = fractions.T.clip(1e-9, 1 - 1e-9)
    columns = [axis.quantile(column) for axis, column in zip(drawn, levels, strict=True)]
    return [
        {axis.key.name: axis.key.setting(value) for axis, value in zip(drawn, row, strict=True)}
        for row in zip(*columns, strict=True)
    ]
