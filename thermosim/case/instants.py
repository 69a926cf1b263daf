"""A case's reported times, breakpoints and pulses."""

import math
from bisect import bisect_left

from thermosim.case.case import Case
from thermosim.case.run import Time
from thermosim.core.timeline import Timeline

DEFAULT_INTERVALS = 50


def timeline_of(case: Case, time: Time) -> Timeline:
    switches = {beam.start for beam in case.beams}
    abrupt = switches.union(*(schedule.jumps for schedule in case.schedules))
    knots = switches.union(*(schedule.times for schedule in case.schedules))
    stops = sorted({knot for knot in knots if 0 < knot < time.end} | {time.end})
    jumps = sorted({jump for jump in abrupt if 0 < jump < time.end} | {0.0})
    if isinstance(time.report, tuple):
        wanted = list(time.report)
    else:
        interval = time.report or time.end / DEFAULT_INTERVALS
        wanted = [float(f"{n * interval:.13g}") for n in range(math.floor(time.end / interval) + 1)]
        if not time.report:
            wanted += jumps
    reports = {_snapped(report, stops) for report in wanted} | {0.0, time.end}
    return Timeline(tuple(sorted(reports)), tuple(stops), tuple(jumps))


def shortest_pulse(case: Case) -> float:
    """The duration [s] of the shortest pulse of any load, whose peak the mesh must resolve."""
    if case.time is None:
        return math.inf
    end, starts_cold = case.time.end, case.initial_temperature is not None
    # An array's beams share one schedule, which may be a year long.
    heating = {id(item.schedule): item.schedule for item in case.sources + case.beams}.values()
    widths = [own.shortest_pulse(end, 0.0 if starts_cold else own(0.0)) for own in heating]
    for boundary in case.boundaries:
        widths += [own.shortest_pulse(end, None if starts_cold else own(0.0)) for own in boundary.schedules]
    widths += [beam.stop - max(beam.start, 0.0) for beam in case.beams if 0 < beam.stop < end]
    return min(widths, default=math.inf)


def _snapped(time: float, stops: list[float]) -> float:
    """The time, or the breakpoint within rounding of it, which saves an absurdly short step."""
    index = bisect_left(stops, time)
    return next((stop for stop in stops[max(index - 1, 0) : index + 1] if math.isclose(stop, time)), time)
