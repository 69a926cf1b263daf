"""A coordinate for searching along a key, on which a step of one is a large but sensible change."""

import math
from dataclasses import dataclass

from thermosim.case.case import Case
from thermosim.core import units
from thermosim.core.errors import InputError
from thermosim.studies.keys import Key, is_allowed, present_value, quantity_key
from thermosim.studies.points import first_value, read_ends, split_list, split_range

# A step of one changes an absolute temperature by a tenth, and other positive keys e times.
_TEMPERATURE_RATE = 0.1
_REACH, _LENGTH_REACH = math.log(1e6), math.log(1e3)
_BISECTIONS = 24
# Where to start when the case has a law's name, or a perfect joint, in place of a number.
_TYPICAL_CONVECTION, _TYPICAL_CONTACT = 10.0, 1e4


@dataclass(frozen=True)
class Parameter:
    """A key to adjust, with the user's first guess or bounds in SI, if any."""

    key: Key
    start: float | None = None
    bounds: tuple[float, float] | None = None

    @property
    def inputs(self) -> dict[str, object]:
        return {"start": self.start, "bounds": self.bounds}


@dataclass(frozen=True)
class Scale:
    """Position against value: log, or asinh(value / `linear_size`) for a key that may be 0. Starts at 0."""

    key: Key
    start: float
    linear_size: float
    bounds: tuple[float, float] | None

    @property
    def _rate(self) -> float:
        return _TEMPERATURE_RATE if self.key.dimension == units.TEMPERATURE else 1.0

    def value(self, position: float) -> float:
        if not self.linear_size:
            return self.start * math.exp(self._rate * position)
        origin = math.asinh(self.start / self.linear_size)
        return self.linear_size * math.sinh(origin + position) if position else self.start

    def position(self, value: float) -> float:
        if not self.linear_size:
            return math.log(value / self.start) / self._rate
        return math.asinh(value / self.linear_size) - math.asinh(self.start / self.linear_size)

    def derivative(self, value: float) -> float:
        """d value / d position."""
        return self._rate * math.hypot(value, self.linear_size)

    def furthest(self, side: int) -> float:
        """The value at which a search down (-1) or up (1) gives up."""
        if self.bounds and (self.linear_size or self.bounds[side > 0] > 0):
            return self.bounds[side > 0]
        reach = _LENGTH_REACH if self.key.dimension == units.LENGTH else _REACH
        if self.linear_size:
            return side * max(abs(self.start), self.linear_size) * math.exp(reach)
        return self.value(side * reach)

    def towards(self, case: Case, valid: float, goal: float) -> float:
        """`goal`, or the value nearest to it that the bounds and the case accept."""

        def allows(value: float) -> bool:
            return is_allowed(case, {self.key.name: self.key.setting(value)})

        goal = min(max(goal, self.furthest(-1)), self.furthest(1))
        if goal == valid or allows(goal):
            return goal
        for usual_end in (valid, 0.0, 1.0):
            beyond = usual_end + 1e-6 * (goal - usual_end)
            if min(valid, goal) <= usual_end <= max(valid, goal) and allows(usual_end) and not allows(beyond):
                return usual_end
        for _ in range(_BISECTIONS):
            middle = (valid + goal) / 2
            valid, goal = (middle, goal) if allows(middle) else (valid, middle)
        return valid


def read_parameter(case: Case, text: str) -> Parameter:
    """The parameter that is written as KEY, KEY=START or KEY=LOW:HIGH."""
    name, _, given = (piece.strip() for piece in text.partition("="))
    key, fields = quantity_key(case, name, first_value(given) or None), split_range(given)
    if not given:
        return Parameter(key)
    if len(fields) > 2 or len(split_list(given)) > 1:
        raise InputError(f"{text} is not KEY, KEY=START or KEY=LOW:HIGH. Write one of those.")
    if len(fields) == 1:
        return Parameter(key.in_unit_of(given), key.number(given))
    key, first, second = read_ends(key, fields)
    if first == second:
        raise InputError(f"{text} leaves no room between its bounds. Move them apart.")
    return Parameter(key, None, (min(first, second), max(first, second)))


def scale_of(case: Case, varied: Parameter) -> Scale:
    key, bounds = varied.key, varied.bounds
    usual = key.number(f"1 {key.dimension.usual_unit}") if key.dimension and key.si_unit else 0.5
    start = present_value(case, key) if varied.start is None else varied.start
    if start is None and key.dimension == units.COEFFICIENT:
        start = _TYPICAL_CONVECTION if key.name.endswith("convection") else _TYPICAL_CONTACT
    start = usual if start is None else start
    if bounds and not bounds[0] <= start <= bounds[1]:
        start = math.sqrt(bounds[0] * bounds[1]) if bounds[0] > 0 else sum(bounds) / 2
    is_positive = start > 0 and not is_allowed(case, {key.name: key.setting(0.0)})
    return Scale(key, start, 0.0 if is_positive else 0.1 * min(abs(start), usual) or usual, bounds)
