"""A run's output folder, in which it replaces what thermosim wrote there before, and nothing else."""

import csv
import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from thermosim.core.writing import (
    as_text,
    is_replaceable,
    kept_on_failure,
    naming,
    set_aside,
    staged,
    swap_in,
    write_text,
)
from thermosim.output.pixel_files import write_pixels
from thermosim.output.plots.overview_scene import scene_of
from thermosim.output.plots.plot_worker import begin_overview
from thermosim.output.report.report_files import PAGE_MARK
from thermosim.output.report.run_page import run_page
from thermosim.output.run_record import record_of
from thermosim.output.solved_run import SolvedRun
from thermosim.output.stored_results import PAGE, RECORD, SUMMARY, read_pictures
from thermosim.output.unfinished import clear_unfinished
from thermosim.output.vtk_files import SERIES, GridWriter, frame_file, write_index

PROBES, PICTURE, WEATHER_PICTURE = "probes.csv", "overview.png", "weather.png"

_MANIFEST, _MANIFEST_FORMAT = ".thermosim-files", 1


def write_results(run: SolvedRun, folder: Path) -> list[str]:
    """Write a run's files aside, and move them in together. Returns their names."""
    with staged(folder) as aside:
        overview = begin_overview(scene_of(run), aside / PICTURE)
        written = _write_series(run, aside)
        _write_probes(run, aside / PROBES)
        written += [PROBES, *_write_pictures(run, aside, overview)]
        written += [*_write_report(run, aside, written), SUMMARY]
        _write_summary(run, aside)
        write_text(aside / _MANIFEST, json.dumps({"format": _MANIFEST_FORMAT, "files": sorted(written)}))
        with kept_on_failure(aside, folder):
            # `thermosim report` and the studies leave a page that no run has listed.
            is_our_page = is_replaceable(folder / PAGE, PAGE_MARK)
            renamings = _make_room(folder, [file for file in written if file != PAGE or not is_our_page])
            if renamings:
                run.summary["warnings"] += renamings
                _write_summary(run, aside)
            _move_in(aside, folder, written)
    clear_unfinished(folder)
    return written


def _write_summary(run: SolvedRun, folder: Path) -> None:
    write_text(folder / SUMMARY, json.dumps(run.summary, indent=2, allow_nan=False) + "\n")


def _write_series(run: SolvedRun, folder: Path) -> list[str]:
    times = [0.0] if run.times is None else run.solution.frame_times.tolist()
    writer = GridWriter()
    for frame in range(len(times)):
        writer.write(run.mesh(frame), folder / frame_file(frame))
    write_index(times, folder / SERIES)
    return [*map(frame_file, range(len(times))), SERIES]


def _write_probes(run: SolvedRun, path: Path) -> None:
    times = [0.0] if run.times is None else run.times.tolist()
    probes = run.solution.probes
    with naming(path), path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time (s)", *(f"{as_text(name)} (K)" for name in probes)])
        writer.writerows(zip(times, *(values.tolist() for values in probes.values()), strict=True))


def _write_pictures(run: SolvedRun, folder: Path, overview: Callable[[], None] | None = None) -> list[str]:
    """Write the pictures, and any table of pixels. `overview` finishes that picture, if it is begun."""
    drawers = {PICTURE: overview or begin_overview(scene_of(run), folder / PICTURE)}
    if run.case.weather:
        from thermosim.output.plots.weather_plot import draw_year

        drawers = {WEATHER_PICTURE: partial(draw_year, run, folder / WEATHER_PICTURE)} | drawers
    written = []
    for name, draw in drawers.items():
        try:
            with naming(folder / name):
                draw()
            written.append(name)
        except OSError:
            raise
        except Exception as error:  # The numbers matter more than the picture.
            run.summary["warnings"].append(f"{name} could not be drawn: {error}")
    return sorted(written) + write_pixels(run.case, run.solution, folder)


def _make_room(folder: Path, files: list[str]) -> list[str]:
    """Rename files of the user's that have the names of results. Returns a warning if there were any."""
    ours = _listed(folder)
    paths = [folder / file for file in files if file not in ours]
    return set_aside(path.parent if path.parent.is_file() else path for path in paths)


def _move_in(aside: Path, folder: Path, files: list[str]) -> None:
    # The manifest leaves last and arrives first, so that it always lists the files that are there.
    swap_in(aside, folder, [_MANIFEST, *files], stale=_listed(folder) - {_MANIFEST, *files})


def _listed(folder: Path) -> set[str]:
    """The files in the folder's manifest, but none that lies outside the folder."""
    try:
        files = set(json.loads((folder / _MANIFEST).read_bytes())["files"])
        inside = {file for file in files if (folder / file).parent.resolve().is_relative_to(folder.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {file for file in inside if not Path(file).is_absolute() and ".." not in Path(file).parts}


def _write_report(run: SolvedRun, folder: Path, written: list[str]) -> list[str]:
    """Write the page and its record. It is quick, since the pictures are in the folder already."""
    try:
        record = record_of(run, [name for name in written if name.endswith(".png")])
        text = json.dumps(record, allow_nan=False)
        page = run_page(run.summary, record, read_pictures(folder, record["pictures"])).html()
    except OSError:
        raise
    except Exception as error:  # The numbers matter more than the report.
        run.summary["warnings"].append(f"{PAGE} could not be made: {type(error).__name__}: {error}")
        return []
    write_text(folder / RECORD, text + "\n")
    with naming(folder / PAGE):
        (folder / PAGE).write_bytes(page)
    return [RECORD, PAGE]


def run_report(run: SolvedRun, limit: float | None) -> bytes:
    """The page of a run that has not been saved."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pictures = read_pictures(folder, _write_pictures(run, folder))
    return run_page(run.summary, record_of(run, list(pictures)), pictures, limit).html()
