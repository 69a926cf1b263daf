"""How a steady solve's time, memory and iterations grow with the mesh, on layers and on tetrahedra.

Each solve has a fixed mesh, no error estimate, and a process of its own.
"""

import argparse
import json
import math
import sys
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
from measuring import RunFailedError, figure, hardware, measured, table
from problem import CASES, HERE

TITLES = {
    "layers": "Layers: the warm-up's receiver, steady",
    "void": "The same with a void in its solder",
    "tetrahedra": "Imported tetrahedra",
}
# A void spoils the separation of variables, so that the layers go to multigrid.
_CHANGES = {"layers": {}, "void": {"void": [{"layer": "solder", "size": ["3 mm", "3 mm"]}]}}
_FIXED = {"accuracy.estimate": False, "accuracy.max_unknowns": 3_000_000}
_BLOCK_CASE = """
[geometry]
mesh = "block.vtu"
unit = "mm"

[material.ceramic]
conductivity = 24

[material.metal]
conductivity = 390

[[region]]
name = "1"
material = "ceramic"

[[region]]
name = "2"
material = "metal"

[[source]]
on = "1.front"
power = "30 W"
spot = { shape = "gaussian", sigma = "3 mm" }

[[boundary]]
on = "2.back"
convection = 5000

[[probe]]
name = "cell"
on = "1.front"
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--meshes", nargs="+", choices=list(TITLES), default=list(TITLES), help="default: all"
    )
    parser.add_argument(
        "--unknowns", nargs="+", type=float, default=[1e5, 3e5, 1e6], help="about; default: 1e5 3e5 1e6"
    )
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"), help="default: %(default)s")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    runs, sections = [], []
    for mesh in options.meshes:
        # A small solve first, so that no timed one compiles a kernel.
        _, *found = [_run(mesh, unknowns) for unknowns in (25_000, *sorted(options.unknowns))]
        runs += found
        sections += [f"### {TITLES[mesh]}", _growth(found)]
    text = "\n\n".join([*sections, f"On {hardware(['numpy', 'scipy', 'pyamg', 'thermosim'])}"]) + "\n"
    (options.out / "scaling.json").write_text(json.dumps({"format": 1, "runs": runs}, indent=1) + "\n")
    (options.out / "scaling.md").write_text(text, encoding="utf-8")
    print(text)
    return int(any("failure" in run for run in runs))


def _run(mesh: str, unknowns: float) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        job = _layers(unknowns, _CHANGES[mesh]) if mesh in _CHANGES else _tetrahedra(unknowns, Path(folder))
        try:
            run = measured([HERE / "worker.py"], job)
            outcome = f"{run['unknowns']:,} unknowns in {figure(run['solve_seconds'])} s"
        except RunFailedError as error:
            run, outcome = {"failure": str(error)}, f"failed, with {error}"
    print(f"{mesh}: {outcome}", file=sys.stderr, flush=True)
    return {"mesh": mesh, "asked": unknowns} | run


def _layers(unknowns: float, changes: dict) -> dict:
    """With the refinement whose mesh comes nearest to this size."""
    from thermosim import load_case
    from thermosim.model.meshing.boxes import count_nodes
    from thermosim.model.meshing.grading import first_grid
    from thermosim.model.meshing.symmetry import find_mirrors

    def setting(refinement: float) -> dict:
        return _FIXED | changes | {"time": None, "accuracy.refinement": refinement}

    def miss(refinement: float) -> float:
        case = load_case(CASES["warmup"], setting(refinement))
        return abs(math.log(count_nodes(case, first_grid(case, find_mirrors(case)), 10**7) / unknowns))

    return {"case": str(CASES["warmup"]), "setting": setting(min(np.arange(1, 10, 0.2).tolist(), key=miss))}


def _tetrahedra(unknowns: float, folder: Path) -> dict:
    """A ceramic on a metal block: a grid with its inner points shaken, and six tetrahedra a box."""
    import meshio

    deep = max(round((unknowns / 9) ** (1 / 3) / 2 - 0.3), 2)
    wide = round((math.sqrt(unknowns / (2 * deep + 1)) - 1) / 2)
    boxes, top = np.array([wide, wide, deep]), deep - max(deep // 4, 1)
    places = np.indices(boxes + 1).reshape(3, -1).T
    is_free = (places > 0) & (places < boxes)
    is_free[:, 2] &= places[:, 2] != top
    shaken = places + is_free * np.random.default_rng(0).uniform(-0.15, 0.15, places.shape)
    origins, strides = np.indices(boxes).reshape(3, -1).T, np.array([(wide + 1) * (deep + 1), deep + 1, 1])
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    cells = ((origins @ strides)[:, None, None] + paths).reshape(-1, 4)
    region = np.repeat(np.where(origins[:, 2] >= top, 1, 2), len(paths))
    points = shaken / boxes * [30, 30, 10] - [15, 15, 10]
    is_inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[is_inverted] = cells[is_inverted][:, [1, 0, 2, 3]]
    meshio.write_points_cells(
        folder / "block.vtu", points, [("tetra", cells)], cell_data={"region": [region]}
    )
    (folder / "block.toml").write_text(_BLOCK_CASE)
    return {"case": str(folder / "block.toml"), "setting": _FIXED}


def _growth(runs: list[dict]) -> str:
    solved = [run for run in runs if "failure" not in run]
    keys = ("unknowns", "solve_seconds", "process_seconds", "megabytes", "iterations")
    rows = [[*(figure(run[key]) for key in keys[:-1]), str(run["iterations"])] for run in solved]
    rows += [[f"about {run['asked']:,.0f}: failed", *[""] * 4] for run in runs if "failure" in run]
    if len(solved) > 1:
        first, last = solved[0], solved[-1]
        rows.append([f"× {last[key] / first[key]:.1f}" if first[key] else "" for key in keys])
    return table(["Unknowns", "Solve, s", "Process, s", "Peak memory, MB", "Iterations in all"], rows)


if __name__ == "__main__":
    sys.exit(main())
