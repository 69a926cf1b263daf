"""What the overview shows of a run, as plain data that another process can draw."""

from dataclasses import dataclass

import numpy as np

from thermosim.backends.solution import HOTTEST_POINT
from thermosim.case.parts import Part
from thermosim.core.arrays import Array, last_argmax
from thermosim.core.schedule import STEADY_TIME
from thermosim.core.wording import duration
from thermosim.output.plots.decimation import decimated
from thermosim.output.solved_run import SolvedRun
from thermosim.results.whole_body import WholeBody


@dataclass(frozen=True)
class Scene:
    """The overview's contents. `temperature` [K] is at the body's points, `when` it was hottest.

    `readings` are at the `times`, which a steady run lacks, and `curves` (times, values) between them too.
    `coldest_sink` is where the bars of a steady run start, and `lit` are the parts that light is aimed at.
    """

    heading: str
    when: str
    body: WholeBody
    temperature: Array
    times: Array | None
    readings: dict[str, Array]
    curves: dict[str, tuple[Array, Array]]
    errors: dict[str, float]
    coldest_sink: float
    parts: tuple[Part, ...]
    lit: tuple[Part, ...]
    has_light: bool
    is_3d: bool
    is_array: bool


def scene_of(run: SolvedRun) -> Scene:
    case, solution, body = run.case, run.solution, run.frames.body
    peaks = np.array([solution.field.temperature(frame).max() for frame in range(len(solution.frame_times))])
    frame = last_argmax(peaks)
    if solution.frame_times[frame] == 0 and len(peaks) > 1:
        frame = 1
    curves = {}
    for name, curve in solution.curves.items():
        kept = decimated(curve.times, curve.values)
        curves[name] = curve.times[kept], curve.values[kept]
    # The field is drawn when it is hottest, which may be between the frames.
    time, temperature = solution.frame_times[frame], solution.field.temperature(frame)
    if solution.hottest.field.max() > temperature.max() + solution.tolerance and solution.hottest.time > 0:
        time, temperature = solution.hottest.time, solution.hottest.field
    return Scene(
        heading=case.heading,
        when=f" at {duration(time)}" if case.time else "",
        body=body,
        temperature=temperature[body.origin],
        times=run.times,
        readings=dict(solution.probes) or {HOTTEST_POINT: peaks},
        curves=curves,
        errors=run.summary["error_estimate"] or {},
        coldest_sink=0.0 if case.time else min(case.sink_temperatures(STEADY_TIME)),
        parts=case.parts,
        lit=tuple(case.parts[number] for number in case.cell_parts),
        has_light=case.light is not None,
        is_3d=case.kind == "3d",
        is_array=case.array is not None,
    )
