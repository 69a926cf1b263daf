"""Cooling laws, fins and coolant"""

import math
from typing import Any

import numpy as np

from thermosim import Result, build_case, solve
from thermosim.physics.convection.air import GRAVITY, air_at
from thermosim.physics.radiation import STEFAN_BOLTZMANN

from ..check import Check, Curve, Figures, Findings, Plot, against_exact, check

AIR, WALL = 300.0, 340.0
_HT = "the ht package, version 1.2.0, given the same Ra or Re and Pr"
_AS_HT = "The same formula; the plate is isothermal to 1e-5 of its rise."


def _run(**tables: Any) -> Result:
    return solve(build_case({"environment": {"temperature": f"{AIR} K"}} | tables))


def _plate_coefficient(law: str, side: float, face: str = "front", **environment: Any) -> float:
    """The mean coefficient on one face of a square plate whose other face is held at WALL."""
    result = _run(
        geometry={"kind": "1d"},
        environment={"temperature": f"{AIR} K"} | environment,
        layer=[{"name": "p", "material": "copper", "thickness": "10 um", "size": [f"{side} m"] * 2}],
        boundary=[
            {"on": "p", "temperature": f"{WALL} K"},
            {"name": "air", "on": f"p.{face}", "convection": law},
        ],
    )
    return float(result.summary["final"]["boundaries"]["air"]) / (side**2 * (WALL - AIR))


def _film() -> tuple[float, float, float, float]:
    """Conductivity, kinematic viscosity, Prandtl number, and the Rayleigh number on one metre."""
    film = (AIR + WALL) / 2
    air = air_at(np.array(film))
    viscosity, prandtl = float(air.kinematic_viscosity), float(air.prandtl)
    return float(air.conductivity), viscosity, prandtl, GRAVITY * (WALL - AIR) / film * prandtl / viscosity**2


@check
def laws() -> Findings:
    """The heat that a square plate at 340 K gives to air at 300 K, as a Nusselt number, by each law.

    The references are stored, and a test computes them again with ht.
    """
    conductivity = _film()[0]
    for name, (law, side, length, face, environment, nusselt) in HT_VALUES.items():
        value = _plate_coefficient(law, side, face, **environment) * length / conductivity
        yield Check(name, value, nusselt, 1e-4 * nusselt, "", _HT, _AS_HT)


# The law, the plate's side, the law's length, the face, the environment, and ht's Nusselt number.
HT_VALUES: dict[str, tuple[str, float, float, str, dict[str, Any], float]] = {
    "vertical, laminar": ("natural", 0.3, 0.3, "front", {}, 55.9297),
    "vertical, turbulent": ("natural", 3.0, 3.0, "front", {}, 478.104),
    "inclined 45°": ("natural", 0.3, 0.3, "front", {"tilt": "45 deg"}, 50.4836),
    "hot face up, laminar": ("natural", 0.3, 0.075, "front", {"tilt": 0}, 17.749),
    "hot face up, turbulent": ("natural", 2.0, 0.5, "front", {"tilt": 0}, 105.287),
    "hot face down": ("natural", 0.3, 0.075, "back", {"tilt": 0}, 8.8745),
    "forced, laminar": ("forced", 0.3, 0.3, "front", {"wind": 3}, 133.344),
    "mixed": ("mixed", 0.3, 0.3, "front", {"wind": 0.5}, 69.5397),
}


@check
def fan_decay() -> Findings:
    """The ratio of a silicon cell's cooling time constants at fan speeds of 1.75 and 4.25 m/s.

    A thesis of the Air Force Institute of Technology (about 2011) measured 9.259 s and 6.623 s.
    That is a ratio of 1.40. A laminar boundary layer gives the root of the speeds' ratio, 1.56, and so does
    the forced law. The measured cell cools less well at the higher speed than that; losses that no fan
    changes, as through its leads or by radiation, would have this effect. The law is held to the theory,
    and only set beside the measurement.
    """
    side = f"{math.sqrt(15e-4)} m"
    slow, fast = (
        _run(
            geometry={"kind": "1d"},
            environment={"temperature": f"{AIR} K", "wind": wind},
            layer=[{"name": "cell", "material": "Si", "thickness": "470 um", "size": [side, side]}],
            boundary=[{"on": "exposed", "convection": "forced"}],
            time={"end": "60 s", "initial": "310 K"},
        ).summary["cooling_time_constant"]
        for wind in (1.75, 4.25)
    )
    yield Check(
        "against the laminar law", slow / fast, math.sqrt(4.25 / 1.75), 0.005, "", "τ ∝ 1/√v",
        "Each τ is fitted to about 0.1 %.",
    )  # fmt: skip
    yield Figures(
        ("", "Forced law", "Measured"), (("Ratio of τ", f"{slow / fast:.2f}", f"{9.259 / 6.623:.2f}"),)
    )


@check
def fin_efficiency() -> Findings:
    """A straight fin with an insulated tip, against tanh(mL)/(mL)."""
    conductivity, thickness, height, width = 200.0, 1e-3, 0.05, 0.1
    points = []
    for coefficient in (10.0, 40.0, 160.0):
        result = _run(
            geometry={"kind": "planar"},
            material={"metal": {"conductivity": conductivity}},
            layer=[{"name": "fin", "material": "metal", "thickness": "50 mm", "size": ["100 mm", "1 mm"]}],
            boundary=[
                {"on": "fin.front", "temperature": f"{WALL} K"},
                {"name": "air", "on": ["fin.lower", "fin.upper"], "convection": coefficient},
            ],
        )
        number = height * math.sqrt(2 * coefficient / (conductivity * thickness))
        value = result.summary["final"]["boundaries"]["air"] / (
            2 * coefficient * height * width * (WALL - AIR)
        )
        points.append((number, value))
        yield Check(
            f"mL = {number:g}", value, math.tanh(number) / number, 1e-3, "", "one-dimensional fin theory",
            "The run's own tolerance, 0.1 % of the rise. The theory holds to the Biot number, 4e-4.",
        )  # fmt: skip
    numbers = np.linspace(0.01, 2.5, 100)
    curves = (
        Curve("theory", numbers, np.tanh(numbers) / numbers),
        Curve("thermosim", [x for x, _ in points], [y for _, y in points], "points"),
    )
    yield Plot("Fin efficiency", "mL", "efficiency", curves)


def _channel(gap: float, length: float, depth: float, **cooling: Any) -> float:
    """The watts that leave the inside of one channel at WALL: its walls, and with `on` its floor too."""

    def block(name: str, x: tuple[float, float], z: tuple[float, float]) -> dict[str, Any]:
        spans = {"x": x, "y": (0.0, length), "z": z}
        return {"name": name, "material": "ideal"} | {k: [f"{end} m" for end in v] for k, v in spans.items()}

    result = _run(
        material={"ideal": {"conductivity": 1e6}},
        block=[
            block("base", (-1e-3, gap + 1e-3), (-1e-3, 0.0)),
            block("one", (-1e-3, 0.0), (-1e-3 - depth, -1e-3)),
            block("other", (gap, gap + 1e-3), (-1e-3 - depth, -1e-3)),
        ],
        boundary=[
            {"on": "base.front", "temperature": f"{WALL} K"},
            {"name": "air", "on": ["one.right", "other.left"]} | cooling,
        ],
        accuracy={"estimate": False, "refinement": 0.3},
    )
    return float(result.summary["final"]["boundaries"]["air"])


@check
def best_fin_gap() -> Findings:
    """The gap at which thin isothermal fins shed the most heat per width, against 2.714·L/Ra^(1/4).

    The solver is told neither the gap nor the channel's length: it finds them on the mesh.
    """
    length = 0.2
    best = 2.714 * length / (_film()[3] * length**3) ** 0.25
    gaps = best * np.array([0.6, 0.8, 0.9, 1.0, 1.1, 1.25, 1.6])
    per_width = np.array([_channel(gap, length, 0.03, convection="fin_channel") / gap for gap in gaps])
    trials = np.geomspace(gaps[1], gaps[-2], 2000)
    quartic = np.polyfit(np.log(gaps[1:-1]), np.log(per_width[1:-1]), 4)
    found = float(trials[np.polyval(quartic, np.log(trials)).argmax()])
    yield Check(
        "gap", 1e3 * found, 1e3 * best, 5 * best, "mm", "Bar-Cohen and Rohsenow's optimum",
        "0.5 %: the peak is read from a quartic through five gaps.",
    )  # fmt: skip
    curves = (
        Curve("thermosim", 1e3 * gaps, per_width, "joined"),
        Curve("theory's best gap", [1e3 * best] * 2, [per_width.min(), per_width.max()], "dashes"),
    )
    yield Plot("Heat per width of a fin array", "gap (mm)", "W/m", curves)


@check
def channel_radiation() -> Findings:
    """A black isothermal channel 8 mm wide and 40 mm deep, against the exact view factors of a box.

    Were its faces to see only sky, they would radiate seven times as much.
    """
    gap, length, depth = 0.008, 0.1, 0.04

    def facing(first: float, second: float, apart: float) -> float:
        """Area times the view factor between two equal rectangles that face each other."""
        x, y = first / apart, second / apart
        a, b = math.hypot(1, x), math.hypot(1, y)
        terms = math.log(a * b / math.hypot(1, x, y)) + x * b * math.atan(x / b) + y * a * math.atan(y / a)
        return 2 * apart**2 / math.pi * (terms - x * math.atan(x) - y * math.atan(y))

    # By reciprocity: the mouth and the two ends, less what they exchange with one another.
    mouth, end, wall = gap * length, gap * depth, depth * length
    unpaired = [area - facing(*sides) for area, sides in (
        (mouth, (gap, length, depth)), (end, (gap, depth, length)), (wall, (depth, length, gap))
    )]  # fmt: skip
    mouth_to_end = (unpaired[0] + unpaired[1] - unpaired[2]) / 4
    exchange = mouth + 2 * end - 4 * mouth_to_end - 2 * facing(gap, depth, length)
    exact = exchange * STEFAN_BOLTZMANN * (WALL**4 - AIR**4)
    value = _channel(gap, length, depth, on=["one.right", "other.left", "base.back"], emissivity=1)
    yield Check(
        "power", value, exact, 0.01 * exact, "W", "view factors between parallel rectangles, and reciprocity",
        "1 %: the view factors are sampled with rays.",
    )  # fmt: skip


@check
def coolant() -> Findings:
    """A cold plate's outlet under a uniform flux and at a uniform temperature, and its wall along the way."""
    rate, area, inlet, coefficient = 20.0, 0.01, 290.0, 4000.0
    stream = {"flow": "5 g/s", "specific_heat": 4000, "inlet": f"{inlet} K", "direction": "+y"}
    water = {"name": "water", "on": "plate.back", "convection": coefficient, "coolant": stream}

    def plate(along: float, through: float, **tables: Any) -> Result:
        return _run(
            material={"sheet": {"conductivity": {"x": along, "y": along, "z": through}}},
            layer=[{"name": "plate", "material": "sheet", "thickness": "1 mm", "size": ["50 mm", "200 mm"]}],
            **tables,
        )

    heated = plate(
        1e-3,
        400,
        boundary=[water],
        source=[{"on": "plate.front", "power": 400}],
        probe=[{"name": "wall", "at": ["0 mm", "50 mm", "-1 mm"]}],
    )
    outlet = heated.summary["final"]["coolant"]["water"]["outlet"]
    yield Check(
        "outlet under a uniform flux", outlet, inlet + 400 / rate,
        1e-5, "K", "the energy balance, inlet + P/(ṁc)", "Only Newton's tolerance is left.",
    )  # fmt: skip
    wall = inlet + 0.75 * 400 / rate + 400 / (area * coefficient)
    yield against_exact(
        "wall at three quarters of the path", heated, "wall", wall, "the stream's energy balance"
    )
    held = plate(1e6, 1e6, boundary=[water, {"on": "plate.front", "temperature": f"{WALL} K"}])
    yield Check(
        "outlet at a uniform temperature", held.summary["final"]["coolant"]["water"]["outlet"],
        WALL - (WALL - inlet) * math.exp(-coefficient * area / rate), 1e-3, "K",
        "effectiveness 1 − exp(−NTU), at NTU = 2", "The wall is uniform to 2e-4 K.",
    )  # fmt: skip
