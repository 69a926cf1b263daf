"""A distributed cell's pixels at the end of a run, as a table and a picture."""

import csv
from pathlib import Path

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.parts import Part
from thermosim.core.arrays import Array
from thermosim.core.units import ZERO_CELSIUS
from thermosim.core.writing import as_text, naming
from thermosim.model.solar_cell import Pixels
from thermosim.results.cell_results import states_at

TABLE, PICTURE = PIXEL_FILES = "pixels.csv", "pixels.png"
_HEADINGS = ("light (W/m^2)", "temperature (K)", "current density (A/m^2)", "voltage (V)", "output (W/m^2)")


def write_pixels(case: Case, solution: Solution, folder: Path) -> list[str]:
    if not (case.cell and case.cell.is_distributed):
        return []
    cells = {
        name: (case.parts[case.part_number(name)], _columns(state.pixels))
        for name, state in states_at(case, solution, -1).items()
        if state.pixels
    }
    with naming(folder / TABLE), (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["cell", "x (m)", "y (m)", *_HEADINGS])
        for name, (part, columns) in cells.items():
            middles = [_edges(part, axis, 2 * count)[1::2] for axis, count in enumerate(case.cell.pixels)]
            grids = np.concatenate([np.meshgrid(*middles, indexing="ij"), columns])
            rows = grids.reshape(len(grids), -1)
            writer.writerows([as_text(name), *(f"{value:.9g}" for value in row)] for row in rows.T.tolist())
    hottest = max(cells, key=lambda name: cells[name][1][_HEADINGS.index("temperature (K)")].max())
    _draw(*cells[hottest], folder / PICTURE)
    return list(PIXEL_FILES)


def _columns(pixels: Pixels) -> Array:
    area, point = pixels.area, pixels.point
    electrical = [point.current_densities, point.voltages, point.outputs / area]
    columns = [pixels.light / area, pixels.temperature, *electrical]
    return np.flip(np.array(columns), tuple(1 + axis for axis in pixels.flipped))


def _edges(part: Part, axis: int, count: int) -> Array:
    return np.linspace(part.low[axis], part.high[axis], count + 1)


def _draw(part: Part, columns: Array, path: Path) -> None:
    from matplotlib.figure import Figure

    light, temperature, current, voltage, _ = columns
    panels = (
        ("Light (W/cm²)", light / 1e4, "cividis"),
        ("Temperature (°C)", temperature - ZERO_CELSIUS, "inferno"),
        ("Current (A/cm²)", current / 1e4, "viridis"),
        ("Voltage on the fingers (V)", voltage, "plasma"),
    )
    figure = Figure(figsize=(9, 7.4))
    figure.subplots_adjust(0.07, 0.07, 0.95, 0.9, 0.25, 0.28)
    extent = 1e3 * part.low[0], 1e3 * part.high[0], 1e3 * part.low[1], 1e3 * part.high[1]
    for number, (title, values, colours) in enumerate(panels, start=1):
        axes = figure.add_subplot(2, 2, number, title=title, xlabel="x (mm)", ylabel="y (mm)")
        # Rounded, so that a uniform field is not drawn as its rounding errors.
        rounded = values.T.round(7)
        image = axes.imshow(rounded, colours, origin="lower", extent=extent, interpolation="nearest")
        figure.colorbar(image, ax=axes, format="%.6g")
    figure.suptitle(f'The pixels of "{part.name}"', parse_math=False)
    with naming(path):
        figure.savefig(path, dpi=110)
