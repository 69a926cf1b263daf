"""Plates under drawn schedules, read at drawn times, with the highest value of each probe's exact series."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from thermosim.core.arrays import Array

from .building import AMBIENT
from .plates import Station, plate_problem
from .problems import Problem
from .references.compound_plate import CompoundPlate, Patch, Slab

Kind = Literal["1d", "planar", "axisymmetric", "3d"]
Points = list[tuple[float, float]]

_WIDTH = 0.02
_RISE = 100.0
_TERMS = 80


@dataclass(frozen=True)
class Pulsed:
    """`problem` is exact at the reported times, and `highest` [K] is each probe's over the whole run."""

    problem: Problem
    highest: Mapping[str, float]


def drawn_pulses(seed: int, kind: Kind = "1d") -> Pulsed:
    """One or two slabs under one to three pulses of any shape, from a millionth of the run to a third."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    slabs = tuple(
        Slab(between(2e-4, 5e-3), (between(2, 300),) * 3, between(1.5e6, 4e6), contact)
        for contact in [between(3e3, 1e5), math.inf][random.integers(2) :]
    )
    back = math.inf if random.random() < 0.25 else between(100, 2e4)
    end = between(0.3, 300)
    # A Gaussian spot's series converges at every point and age, which a sharp edge's does not.
    spot = Patch("rectangle", _WIDTH) if kind == "1d" else Patch("gaussian", between(1e-3, 2e-3))
    schedule = _schedule(random, between, end)
    reports = sorted({*(between(end / 30, end) for _ in range(random.integers(4))), end})
    depth = len(slabs) - (back == math.inf)
    probes: dict[str, Station] = {"front": ((0, 0), 0)} | ({"deep": (None, depth)} if depth else {})
    if kind != "1d":
        probes["beside"] = ((0, between(2e-3, 5e-3)), 0)
    unit = CompoundPlate(kind, _WIDTH, slabs, spot, 1.0, back, terms=_TERMS)
    rises = {name: highest_rise(unit, at, schedule, end) for name, at in probes.items()}
    power = float(f"{_RISE / rises['front']:.3g}")
    plate = CompoundPlate(kind, _WIDTH, slabs, spot, power, back, terms=_TERMS)
    highest = {name: AMBIENT + power * rise for name, rise in rises.items()}
    return Pulsed(plate_problem(plate, probes, reports, schedule), highest)


def highest_rise(plate: CompoundPlate, at: Station, schedule: Points, end: float) -> float:
    """The series is sampled at ages that grow tenfold in four steps from each corner, and then maximised."""
    corners = np.unique([time for time, _ in schedule] + [end])
    starts, widths = corners[:-1, None], np.diff(corners)[:, None]
    fractions = np.r_[np.logspace(-7, -1, 25), np.linspace(0.2, 1, 5)]
    times = np.r_[0.0, (starts + widths * fractions).ravel()]
    rises = plate.history(*at, times, schedule)
    best = float(rises.max())
    is_top = (rises[1:] >= rises[:-1]) & (rises[1:] >= np.r_[rises[2:], -math.inf]) & (rises[1:] > 0.9 * best)
    for top in (1 + np.flatnonzero(is_top))[np.argsort(rises[1:][is_top])[-4:]]:
        low, high = times[top - 1], times[min(top + 1, len(times) - 1)]
        found = minimize_scalar(
            lambda fraction, low=low, high=high: (
                -_rise_at(plate, at, schedule, low + fraction * (high - low))
            ),
            bounds=(0, 1),
            options={"xatol": 1e-4},
        )
        best = max(best, -float(found.fun))
    return best


def _rise_at(plate: CompoundPlate, at: Station, schedule: Points, time: float) -> float:
    rises: Array = plate.history(*at, np.array([time]), schedule)
    return float(rises[0])


def _schedule(random: np.random.Generator, between: Callable[[float, float], float], end: float) -> Points:
    """Each pulse is a rectangle, a triangle or a sawtooth, on a base that may be zero."""
    base, count = random.choice([0.0, 0.2]), int(random.integers(1, 4))
    points = [(0.0, float(base))]
    for slot in range(count):
        start = 0.0 if slot == 0 and random.random() < 0.3 else end * (slot + random.uniform(0, 0.6)) / count
        width = between(1e-6 * end, 0.3 * end / count)
        # A short pulse is stronger, so that it can compete with the others.
        top = base + between(0.3, 1) * (end / width) ** 0.5 / 10
        up, down = ((0, 0), (0.5, 0.5), (0, 1), (1, 0), (0.1, 0.1))[random.integers(5)]
        points += [(start, base), (start + up * width, top), (start + (1 - down) * width, top)]
        points += [(start + width, base)]
    return list(dict.fromkeys((float(time), float(value)) for time, value in points))
