"""The instants that matter in a transient."""

from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True)
class Timeline:
    """`reports` run from 0 to the end. Steps must land on the `breakpoints`, where a load turns a corner.

    `jumps` are time 0, and those at which a load is discontinuous.
    """

    reports: tuple[float, ...]
    breakpoints: tuple[float, ...]
    jumps: tuple[float, ...]

    @property
    def end(self) -> float:
        return self.reports[-1]

    def next_report(self, time: float) -> float:
        return self.reports[bisect_right(self.reports, time)]

    def next_breakpoint(self, time: float) -> float:
        return self.breakpoints[bisect_right(self.breakpoints, time)]

    def settling(self, jump: float) -> float:
        """The time from a jump until the next report or change of load."""
        return min(self.next_report(jump), self.next_breakpoint(jump)) - jump

    def reports_within(self, start: float, end: float) -> tuple[float, ...]:
        """Those after `start`, up to and including `end`."""
        return self.reports[bisect_right(self.reports, start) : bisect_right(self.reports, end)]

    @property
    def shortest_response(self) -> float:
        """The least time from a jump to the next report, which the mesh must resolve."""
        return min(self.next_report(jump) - jump for jump in self.jumps)
