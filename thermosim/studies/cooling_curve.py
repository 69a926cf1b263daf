"""The time constant of a measured cooling or warming curve, with no case."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from thermosim.core import units
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError
from thermosim.core.units import Dimension
from thermosim.core.wording import celsius, duration
from thermosim.studies.exponential import FEWEST_READINGS, Exponential, find_decay, fit_exponential
from thermosim.studies.fit import residual_rows
from thermosim.studies.keys import Key
from thermosim.studies.measurements import Data, History, read_history, read_time
from thermosim.studies.residuals import outlier_warnings, pattern, rms
from thermosim.studies.study_folder import PathLike, Study, new_study, open_folder, write_study

_AREA = Dimension("an area", "m^2", "cm^2", needs_unit=True)
_CAPACITY = Dimension("a heat capacity", "J/K", "J/K", needs_unit=True)
_CAPACITY_PER_AREA = Dimension("a heat capacity per area", "J/m^2/K", "J/(cm^2*K)", needs_unit=True)
_LOOSE = 0.2
# A warming whose tau is this many times the length of the record is a straight line.
_STRAIGHT = 20.0


@explains_types
def tau(
    data: Data,
    *,
    capacity: str | None = None,
    area: str | None = None,
    ambient: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    out: PathLike | None = None,
) -> Study:
    """Fit one exponential to the cooling in a record, or else its warming. Returns study.json's contents.

    `data` is a logger's file, or (seconds, kelvin). The start and end of the cooling, and the ambient,
    are found unless given. `capacity` is like "0.078 J/(cm^2*K)", or like "840 J/K" with an `area`.
    """
    whole, per_area = _capacities(capacity, area)
    level = None if ambient is None else _positive("--ambient", ambient, units.TEMPERATURE)
    first, last = read_time("--start", start), read_time("--end", end)
    record = read_history(data, column, unit, time_column, time_unit)
    chosen = record.between(first, last)
    chosen.require(FEWEST_READINGS)
    cooling, is_warming = find_decay(chosen, finds_start=first is None, finds_end=last is None)
    cooling.require(FEWEST_READINGS)
    # A heated body settles above the air, so an ambient that it has passed is not where it ends.
    is_heated = is_warming and level is not None and level < np.median(cooling.temperatures)
    final = None if is_heated else level
    curve = fit_exponential(cooling, final)
    fitted = curve(cooling.times)
    if is_warming and curve.tau > _STRAIGHT * np.ptp(cooling.times):
        raise InputError(
            f"{record.name} shows no cooling, and a warming that does not level off. Log for longer, or give "
            "the final temperature as --ambient."
        )
    if (-curve.rise if is_warming else curve.rise) <= max(rms(cooling.temperatures - fitted), 1e-6):
        raise InputError(
            f"{record.name} shows no decay towards an ambient after {curve.start:g} s. "
            "Check --ambient and --start, or log faster if the change is a single step."
        )
    folder = open_folder(out, "tau", record.files)
    misfit = pattern(cooling.times, cooling.temperatures, cooling.temperatures - fitted)
    warnings = [*record.warnings, *_warnings(cooling, curve, misfit, final)]
    if is_heated:
        warnings.append("The body warms past --ambient, so its final temperature was fitted instead.")
    inputs = {"data": record.inputs, "start": first, "end": last, "ambient": level}
    study = new_study("tau", record.name, inputs | {"capacity": whole, "capacity_per_area": per_area}) | {
        "tau": curve.tau,
        "tau_stderr": curve.tau_stderr,
        "ambient": curve.ambient,
        "ambient_stderr": curve.ambient_stderr,
        "start": curve.start,
        "end": float(cooling.times[-1]),
        "rise": curve.rise,
        "warming": is_warming,
        "h": per_area and per_area / curve.tau,
        "h_stderr": per_area and per_area * curve.tau_stderr / curve.tau**2,
        "conductance": whole and whole / curve.tau,
        "conductance_stderr": whole and whole * curve.tau_stderr / curve.tau**2,
        "single_exponential": not misfit,
        "points": len(fitted),
        "rms_error": rms(cooling.temperatures - fitted),
        "warnings": warnings,
    }
    plots = {"tau.png": partial(_draw, record, cooling, curve)}
    return write_study(folder, study, residual_rows(cooling, fitted), plots)


def _positive(option: str, value: str, dimension: Dimension) -> float:
    if (number := units.named_to_si(option, value, dimension)) <= 0:
        raise InputError(f"{option} = {value} must be above zero. Give a larger value.")
    return number


def _capacities(capacity: str | None, area: str | None) -> tuple[float | None, float | None]:
    """The whole heat capacity and that per cooled area, as far as they are known."""
    size = None if area is None else _positive("--area", area, _AREA)
    if capacity is None:
        if size:
            raise InputError('--area gives h only with a heat capacity. Add, say, --capacity "840 J/K".')
        return None, None
    if isinstance(Key("", _CAPACITY_PER_AREA).recorded(capacity), float):
        per_area = _positive("--capacity", capacity, _CAPACITY_PER_AREA)
        return size and size * per_area, per_area
    whole = _positive("--capacity", capacity, _CAPACITY)
    return whole, size and whole / size


def _warnings(cooling: History, curve: Exponential, misfit: float, ambient: float | None) -> Iterator[str]:
    if misfit:
        yield (
            f"One exponential does not describe the data: its residuals show a pattern, {misfit:.2g} K rms. "
            f"{_drift(cooling, curve, ambient)}Free convection, radiation, evaporation, a second body or a "
            "drifting ambient can do this. Take tau as a mean and distrust the ambient, or fit a case."
        )
    else:
        yield from outlier_warnings(
            cooling.times, cooling.temperatures, cooling.temperatures - curve(cooling.times)
        )
    if curve.tau_stderr > _LOOSE * curve.tau or (ambient is None and np.ptp(cooling.times) < curve.tau):
        known = "--ambient" if curve.rise > 0 else "the final temperature as --ambient"
        yield f"The record is too short or too noisy to fix tau well. Log for longer, or give {known}."
    if curve.tau < np.median(np.diff(cooling.times[:FEWEST_READINGS])):
        yield "The readings are further apart than tau, so it is poorly known. Log faster."


def _drift(cooling: History, curve: Exponential, ambient: float | None) -> str:
    """The time constants of the two halves of the fall or the rise."""
    fitted = curve(cooling.times)
    middle = int(np.argmax(np.abs(fitted - fitted[0]) >= abs(fitted[-1] - fitted[0]) / 2))
    halves = [cooling.only(slice(middle + 1)), cooling.only(slice(middle, None))]
    if min(len(np.unique(half.times)) for half in halves) < FEWEST_READINGS:
        return ""
    early, late = (fit_exponential(half, ambient) for half in halves)
    if max(early.tau_stderr / early.tau, late.tau_stderr / late.tau) > _LOOSE:
        return ""
    way = "fall" if curve.rise > 0 else "rise"
    return (
        f"The first half of the {way} has tau = {duration(early.tau)}, and the second {duration(late.tau)}. "
    )


def _draw(record: History, cooling: History, curve: Exponential) -> Any:
    from thermosim.studies.fit_plots import draw_fit

    level = "ambient" if curve.rise > 0 else "final temperature"
    lines = [
        f"tau = {Key('tau', units.TIME, 's').text(curve.tau, curve.tau_stderr)}",
        f"{level} = {celsius(curve.ambient, curve.ambient_stderr or None)}",
    ]
    return draw_fit(record.name, lines, record, cooling, curve(cooling.times))
