"""The files of a run."""

import csv
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from thermosim.core.writing import as_text, is_replaceable, kept_on_failure, naming, staged, write_text
from thermosim.output.cell_files import write_pixels
from thermosim.output.folder import make_room, move_in, write_manifest
from thermosim.output.plots.overview_scene import scene_of
from thermosim.output.plots.plot_worker import begin_overview
from thermosim.output.report.sources import PAGE, SUMMARY
from thermosim.output.report.writer import PAGE_MARK, write_run_report
from thermosim.output.series import SERIES, frame_file, write_index
from thermosim.output.unfinished import clear_unfinished
from thermosim.output.vtu import GridWriter

if TYPE_CHECKING:
    from thermosim.results.result import Result

PROBES, PICTURE, WEATHER_PICTURE = "probes.csv", "overview.png", "weather.png"


def write_results(result: "Result", folder: Path) -> list[str]:
    with staged(folder) as aside:
        overview = begin_overview(scene_of(result), aside / PICTURE)
        written = _write_series(result, aside)
        _write_probes(result, aside / PROBES)
        written += [PROBES, *write_pictures(result, aside, overview)]
        written += [*write_run_report(result, aside, written), SUMMARY]
        _write_summary(result, aside)
        write_manifest(aside, written)
        with kept_on_failure(aside, folder):
            # `thermosim report` and the studies leave a page that no run has listed.
            is_our_page = is_replaceable(folder / PAGE, PAGE_MARK)
            renamings = make_room(folder, [file for file in written if file != PAGE or not is_our_page])
            if renamings:
                result.summary["warnings"] += renamings
                _write_summary(result, aside)
            move_in(aside, folder, written)
    clear_unfinished(folder)
    return written


def _write_summary(result: "Result", folder: Path) -> None:
    write_text(folder / SUMMARY, json.dumps(result.summary, indent=2, allow_nan=False) + "\n")


def _write_series(result: "Result", folder: Path) -> list[str]:
    times = [0.0] if result.times is None else result._solution.frame_times.tolist()
    writer = GridWriter()
    for frame in range(len(times)):
        writer.write(result.mesh(frame), folder / frame_file(frame))
    write_index(times, folder / SERIES)
    return [*map(frame_file, range(len(times))), SERIES]


def _write_probes(result: "Result", path: Path) -> None:
    times = [0.0] if result.times is None else result.times.tolist()
    with naming(path), path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time (s)", *(f"{as_text(name)} (K)" for name in result.probes)])
        writer.writerows(zip(times, *(values.tolist() for values in result.probes.values()), strict=True))


def write_pictures(result: "Result", folder: Path, overview: Callable[[], None] | None = None) -> list[str]:
    """With a distributed cell's table of pixels. `overview` finishes that picture, if it has been begun."""
    drawers = {PICTURE: overview or begin_overview(scene_of(result), folder / PICTURE)}
    if result.case.weather:
        from thermosim.output.plots.weather_plot import draw_year

        drawers = {WEATHER_PICTURE: partial(draw_year, result, folder / WEATHER_PICTURE)} | drawers
    written = []
    for name, draw in drawers.items():
        try:
            with naming(folder / name):
                draw()
            written.append(name)
        except OSError:
            raise
        except Exception as error:  # The numbers matter more than the picture.
            result.summary["warnings"].append(f"{name} could not be drawn: {error}")
    return sorted(written) + write_pixels(result.case, result._solution, folder)
