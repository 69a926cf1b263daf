"""The instants that matter in a transient."""

from bisect import bisect_right
from dataclasses import dataclass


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
