"""One picture of a run through weather."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from thermosim.core.arrays import Array
from thermosim.core.schedule import Series
from thermosim.core.units import ZERO_CELSIUS
from thermosim.output.solved_run import SolvedRun
from thermosim.physics.reliability import CYCLE_CLASS
from thermosim.readers.weather.dates import Calendar

HOUR, DAY = 3600.0, 86400.0
_HOT, _AIR, _SUN, _YIELD = "#c1272d", "#2166ac", "#e8a33d", "#2a7f62"
_MANY_DAYS = 10
_PERIODS = {"week": 7 * DAY, "day": DAY, "hour": HOUR}


def draw_year(run: SolvedRun, path: Path) -> None:
    """Draw six panels for the probe that gets hottest."""
    outdoors, conditions = run.case.outdoors, run.case.environment.conditions
    weather_run, summary = run.solution.weather_run, run.summary["weather"]
    assert outdoors and weather_run
    name = max(summary["probes"], key=lambda name: summary["probes"][name]["peak"])
    facts, calendar, curve = summary["probes"][name], outdoors.record.calendar, run.solution.curves[name]
    times, hot = curve.times, curve.values - ZERO_CELSIUS
    air = conditions.air.sample(times) - ZERO_CELSIUS
    with matplotlib.rc_context({"font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(13, 7.5), dpi=100)
        figure.suptitle(f"{run.case.heading}: {name}", fontsize=13)
        whole, carpet, peak, electricity, hours, cycles = figure.subplots(2, 3).ravel()
        figure.subplots_adjust(left=0.055, right=0.945, bottom=0.08, top=0.9, wspace=0.36, hspace=0.33)
        _draw_whole(whole, calendar, times, {"air": (air, _AIR), name: (hot, _HOT)})
        dni = outdoors.record.series.get("dni")
        if times[-1] >= _MANY_DAYS * DAY:
            _draw_carpet(carpet, calendar, times, hot)
        else:
            carpet.plot(_dated(carpet, calendar, times), conditions.wind.sample(times))
            carpet.set(title="Wind", ylabel="m/s")
        _draw_peak(peak, calendar, times, hot, air, dni, facts)
        _draw_yield(electricity, calendar, weather_run.times, weather_run.electricity, summary)
        _draw_hours(hours, times, hot, facts, summary["limit"] - ZERO_CELSIUS)
        _draw_cycles(cycles, facts["cycles"])
        for axes in (hours, cycles):
            axes.yaxis.set(major_formatter=StrMethodFormatter("{x:,g}"), minor_formatter=NullFormatter())
        figure.savefig(path, format="png")


def _dated(axes: Axes, calendar: Calendar, seconds: Array) -> Any:
    """Places along the x axis, which is set up for dates if there are any, and else for hours."""
    origin = calendar.origin
    if origin is None:
        axes.set_xlabel("time (h)")
        return seconds / HOUR
    locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    elapsed = (1e3 * calendar.elapsed(seconds)).astype("timedelta64[ms]")
    return np.datetime64(origin.replace(tzinfo=None), "ms") + elapsed


def _midnight(calendar: Calendar) -> float:
    """The last midnight before the start, in the run's seconds."""
    origin = calendar.origin
    return -(origin.hour * HOUR + origin.minute * 60 + origin.second) if origin else 0.0


def _draw_whole(axes: Axes, calendar: Calendar, times: Array, curves: dict[str, tuple[Array, str]]) -> None:
    is_long = times[-1] >= _MANY_DAYS * DAY
    days = np.unique(np.searchsorted(times, np.arange(_midnight(calendar), times[-1], DAY)))
    drawn: list[Any] = []
    for values, colour in curves.values():
        if is_long:
            extremes = np.minimum.reduceat(values, days), np.maximum.reduceat(values, days)
            at = _dated(axes, calendar, times[days])
            drawn.append(axes.fill_between(at, *extremes, color=colour, alpha=0.55, linewidth=0, step="post"))
        else:
            drawn += axes.plot(_dated(axes, calendar, times), values, color=colour, linewidth=1)
    axes.legend(drawn, list(curves), fontsize=8, loc="upper left")
    axes.set(title="Each day's range" if is_long else "Temperature", ylabel="°C")
    axes.margins(x=0)


def _draw_carpet(axes: Axes, calendar: Calendar, times: Array, hot: Array) -> None:
    days, hours = np.arange(_midnight(calendar), times[-1] + DAY, DAY), np.linspace(0, 24, 97)
    instants = np.add.outer(HOUR * (hours[1:] + hours[:-1]) / 2, days[:-1])
    values = np.interp(instants, times, hot, left=np.nan, right=np.nan)
    colours = axes.pcolormesh(_dated(axes, calendar, days), hours, values, cmap="inferno")
    axes.figure.colorbar(colours, cax=axes.inset_axes((1.02, 0, 0.03, 1))).ax.set_title("°C", fontsize=9)
    axes.set(title="By day and hour", ylabel="hour", yticks=range(0, 25, 6))


def _draw_peak(
    axes: Axes, calendar: Calendar, times: Array, hot: Array, air: Array, dni: Series | None, facts: Any
) -> None:
    near = np.abs(times - facts["peak_time"]) <= min(DAY / 2, max(times[-1] / 8, times[1]))
    at = _dated(axes, calendar, times[near])
    axes.plot(at, hot[near], color=_HOT)
    axes.plot(at, air[near], color=_AIR)
    axes.set(title=f"Peak: {hot.max():.1f} °C at {calendar.when(facts['peak_time'])}", ylabel="°C")
    axes.margins(x=0)
    if dni:
        sun = axes.twinx()
        sun.fill_between(at, dni.sample(times[near]), color=_SUN, alpha=0.25, linewidth=0)
        sun.set(ylabel="DNI (W/m², shaded)", ylim=(0, None))


def _draw_yield(axes: Axes, calendar: Calendar, times: Array, joules: Array, summary: Any) -> None:
    if summary["electricity"] is None:
        axes.text(0.5, 0.5, "The case has no cell", ha="center", transform=axes.transAxes)
        axes.set(title="Electricity", xticks=[], yticks=[])
        return
    periods = [(name, size) for name, size in _PERIODS.items() if times[-1] >= 6 * size]
    period, size = periods[0] if periods else ("minute", 60.0)
    edges = np.r_[np.arange(0, times[-1], size), times[-1]]
    amounts = np.diff(np.interp(edges, times, joules)) / HOUR
    at = _dated(axes, calendar, edges)
    axes.fill_between(at, np.r_[amounts, 0], step="post", color=_YIELD, linewidth=0)
    made, lost = summary["electricity"], summary["lost_to_heat"]
    fraction = lost / (made + lost) if made + lost else 0.0
    axes.set(
        title=f"Electricity: {made / 3.6e6:.4g} kWh; {fraction:.1%} lost to heat",
        ylabel=f"Wh in each {period}",
    )
    axes.margins(x=0)
    axes.set_ylim(bottom=0)


def _draw_hours(axes: Axes, times: Array, hot: Array, facts: Any, limit: float) -> None:
    middles = (hot[1:] + hot[:-1]) / 2
    seconds, edges = np.histogram(middles, 200, (hot.min(), hot.max() + 1e-6), weights=np.diff(times))
    above = np.cumsum(seconds[::-1])[::-1]
    axes.semilogy(edges[:-1][above > 0], above[above > 0] / HOUR, color=_HOT)
    axes.axvline(limit, color="0.3", linestyle="--", linewidth=1)
    ageing = facts["equivalent_temperature"] - ZERO_CELSIUS
    title = f"{facts['time_above_limit'] / HOUR:.4g} h above {limit:.4g} °C; ages as at {ageing:.1f} °C"
    axes.set(title=title, xlabel="temperature (°C)", ylabel="hours above it")
    axes.grid(alpha=0.3)


def _draw_cycles(axes: Axes, cycles: Any) -> None:
    is_wide = max(cycles["count"], default=0) > 30
    axes.bar(cycles["up_to"], cycles["count"], -0.92 * CYCLE_CLASS, align="edge", color=_HOT, log=is_wide)
    title = f"{sum(cycles['count']):,.0f} rainflow cycles; the largest {cycles['largest']:.1f} K"
    axes.set(title=title, xlabel="range (K)", ylabel="cycles")
