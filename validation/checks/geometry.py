"""Imported meshes and round parts

A stepped body in Gmsh's tetrahedra against a series, and curved bodies against their exact solutions.
"""

import math
import tempfile
from importlib.resources import files
from itertools import product
from pathlib import Path

import numpy as np

from thermosim.core.arrays import Array

from ..building import AMBIENT, Tables, kelvin, metres, run
from ..check import Check, Curve, Findings, Plot, check
from ..references.stepped_stack import Block, stack_rises

_INNER, _OUTER, _CONDUCTIVITY, _RISE = 0.01, 0.02, 15.0, 100.0
_COUNTS = (4, 8, 16)


@check
def tetrahedra() -> Findings:
    """A cell on a carrier, joined by a contact to a cooled plate, from `meshes/stack.msh`.

    The mesh is a quarter of the body in first-order tetrahedra, which the run refines to the default
    tolerance. The reference moves by less than 0.001 K when its terms are doubled.
    """
    parts = {"cell": (60, 0.5, 10), "carrier": (170, 1.0, 20), "plate": (200, 3.0, 50)}
    flux, contact, convection = 3e5, 2e4, 400
    shared: Tables = {
        "environment": {"temperature": kelvin(AMBIENT)},
        "material": {name: {"conductivity": k} for name, (k, _, _) in parts.items()},
        "contact": [{"between": ["carrier", "plate"], "conductance": contact}],
        "light": {"irradiance": flux},
        "boundary": [{"on": "plate.back", "convection": convection}],
        "probe": [
            {"name": "mean", "on": "cell.front"},
            {"name": "peak", "on": "cell", "take": "max"},
            {"name": "corner", "at": ["25 mm", "25 mm", "-4.5 mm"]},
        ],
    }
    cell, carrier, plate = (Block(k, 1e-3 * thickness, 1e-3 * side) for k, thickness, side in parts.values())
    mesh = Path(str(files("thermosim.cases"))).parent / "meshes" / "stack.msh"
    regions = [{"name": name, "material": name} for name in parts]
    imported = run(shared | {"geometry": {"mesh": mesh, "unit": "mm"}, "region": regions})
    for name, rise in stack_rises((cell, carrier, plate), flux, contact, convection).items():
        yield Check(
            f"{name} rise",
            float(imported.probes[name][0]) - AMBIENT,
            rise,
            1e-3 * rise,
            "K",
            "Series of cosines matched at the joints, in validation/references/stepped_stack.py",
            "0.1 % of the rise.",
        )


@check
def sphere() -> Findings:
    """A hollow sphere between two fixed temperatures, as an axisymmetric section on ever finer meshes.

    The temperature falls as 1/r. With curved edges the error of the field must fall as h³,
    and that of the heat flow as h⁴. With straight edges the wrong outline holds the heat flow to h².
    """
    exact = 4 * math.pi * _CONDUCTIVITY * _RISE / (1 / _INNER - 1 / _OUTER)
    curves = []
    for label, is_curved, order in (("curved edges", True, 4), ("straight edges", False, 2)):
        flows, fields = zip(*(_shell(count, is_curved) for count in _COUNTS), strict=True)
        errors = np.abs(np.array(flows) / exact - 1)
        curves.append(Curve(label, _COUNTS, errors, "joined"))
        yield _order(f"order of the heat flow, {label}", errors, order)
        if is_curved:
            yield _order("order of the field, curved edges", np.array(fields), 3)
    yield Plot(
        "Hollow sphere", "Cells through the wall", "Relative error of the heat flow", tuple(curves), "xy"
    )


@check
def round_layer() -> Findings:
    """A disc in 3d, heated evenly and cooled at its rim: the temperature is a parabola in the radius."""
    power, thickness, coefficient = 20.0, 0.002, 2000.0
    disc = {
        "name": "disc",
        "material": "solid",
        "thickness": metres(thickness),
        "diameter": metres(2 * _OUTER),
    }
    result = run(
        {
            "environment": {"temperature": kelvin(AMBIENT)},
            "material": {"solid": {"conductivity": _CONDUCTIVITY}},
            "layer": [disc],
            "source": [{"on": "disc", "power": power}],
            "boundary": [{"on": "disc.sides", "convection": coefficient}],
            "probe": [{"name": "centre", "at": [0, 0, 0]}],
        }
    )
    rise = power / (2 * math.pi * thickness) * (1 / (coefficient * _OUTER) + 1 / (2 * _CONDUCTIVITY))
    reason = "0.01 % of the rise: the elements hold a parabola, and the rim is within 1e-5 of a circle."
    yield Check(
        "centre rise", result.probes["centre"][0] - AMBIENT, rise, 1e-4 * rise, "K", "Exact solution", reason
    )


def _order(name: str, errors: Array, order: int) -> Check:
    slope = -np.polyfit(np.log(_COUNTS), np.log(errors), 1)[0]
    reason = "Room for the next term of the error on these coarse meshes; a fault costs a whole order."
    return Check(name, slope, order, 0.25, "", "Theory of quadratic elements", reason)


def _shell(count: int, is_curved: bool) -> tuple[float, float]:
    """The heat that leaves, and the root-mean-square error at points that are not nodes."""
    rng = np.random.default_rng(1)
    radii, angles = rng.uniform(_INNER, _OUTER, 60), rng.uniform(0, math.pi / 2, 60)
    places = zip(radii * np.cos(angles), radii * np.sin(angles), strict=True)
    probes = [{"name": str(n), "at": [metres(r), metres(z), 0]} for n, (r, z) in enumerate(places)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shell.inp"
        path.write_text(_shell_mesh(count, is_curved), encoding="utf-8")
        result = run(
            {
                "geometry": {"mesh": path, "unit": "m"},
                "material": {"solid": {"conductivity": _CONDUCTIVITY}},
                "region": [{"name": "wall", "material": "solid"}],
                "boundary": [
                    {"name": "inside", "on": "inside", "temperature": kelvin(AMBIENT + _RISE)},
                    {"name": "outside", "on": "outside", "temperature": kelvin(AMBIENT)},
                ],
                "accuracy": {"estimate": False},
                "probe": probes if is_curved else [],
            }
        )
    exact = AMBIENT + _RISE * (1 / radii - 1 / _OUTER) / (1 / _INNER - 1 / _OUTER)
    errors = np.concatenate(list(result.probes.values())) - exact if is_curved else np.zeros(1)
    # The mesh is the upper half.
    return 2 * result.summary["final"]["boundaries"]["outside"], float(np.sqrt(np.mean(errors**2)))


def _shell_mesh(count: int, is_curved: bool) -> str:
    """A quarter of a ring, in Abaqus's axisymmetric triangles."""
    side = 2 * count + 1
    lines = ["*NODE"]
    for i, j in product(range(side), repeat=2):
        radius, angle = _INNER + (_OUTER - _INNER) * i / (side - 1), math.pi / 2 * j / (side - 1)
        lines.append(f"{1 + i * side + j}, {radius * math.cos(angle)!r}, {radius * math.sin(angle)!r}")
    lines.append(f"*ELEMENT, TYPE=DCAX{6 if is_curved else 3}, ELSET=wall")
    halves = (((0, 0), (2, 0), (0, 2)), ((2, 2), (0, 2), (2, 0)))
    for number, (i, j, half) in enumerate(
        product(range(0, side - 1, 2), range(0, side - 1, 2), halves), start=1
    ):
        corners = [1 + (i + a) * side + j + b for a, b in half]
        middles = [(corners[k] + corners[(k + 1) % 3]) // 2 for k in range(3)] if is_curved else []
        lines.append(", ".join(map(str, [number, *corners, *middles])))
    lines += ["*NSET, NSET=inside, GENERATE", f"1, {side}"]
    lines += ["*NSET, NSET=outside, GENERATE", f"{side * (side - 1) + 1}, {side**2}"]
    return "\n".join(lines)
