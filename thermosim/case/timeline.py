"""The instants that matter in a transient."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from thermosim.case.case import Case
from thermosim.case.run import Time

DEFAULT_INTERVALS = 50


@dataclass(frozen=True)
class Timeline:
    """`reports` run from 0 to the end. Steps must land on `stops`; `jumps` are 0 and the abrupt ones."""

    reports: tuple[float, ...]
    stops: tuple[float, ...]
    jumps: tuple[float, ...]

    @property
    def end(self) -> float:
        return self.reports[-1]

    def next_report(self, time: float) -> float:
        return self.reports[bisect_right(self.reports, time)]

    def next_stop(self, time: float) -> float:
        return self.stops[bisect_right(self.stops, time)]

    def settling(self, jump: float) -> float:
        """The time from a jump until the next report or change of load."""
        return min(self.next_report(jump), self.next_stop(jump)) - jump

    def reports_within(self, start: float, end: float) -> tuple[float, ...]:
        """Those after `start`, up to and including `end`."""
        return self.reports[bisect_right(self.reports, start) : bisect_right(self.reports, end)]

    @property
    def shortest_response(self) -> float:
        """The least time from a jump to the next report, which the mesh must resolve."""
        return min(self.next_report(jump) - jump for jump in self.jumps)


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
        wanted += [] if time.report else jumps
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
    """A report a rounding error after a jump would ask for an absurdly short step."""
    index = bisect_left(stops, time)
    return next((stop for stop in stops[max(index - 1, 0) : index + 1] if math.isclose(stop, time)), time)
