"""What a result says of its cooling: the coolants' outlets, and laws used outside their range."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermosim.backends.solution import Solution
from thermosim.case.case import Case
from thermosim.case.surroundings import Boundary
from thermosim.core.schedule import Series
from thermosim.core.units import ZERO_CELSIUS
from thermosim.physics.convection.exposure import Setting
from thermosim.physics.convection.laws import of_air
from thermosim.physics.convection.liquids import LIQUIDS
from thermosim.solvers.energy import EnergyBalance


def coolant_summary(case: Case, solution: Solution) -> dict[str, dict[str, float]]:
    """Each stream at the end of the run, by its boundary's name."""
    return _streams(case, float(solution.times[-1]), solution.power)


def _streams(case: Case, time: float, balance: EnergyBalance) -> dict[str, dict[str, float]]:
    """Each coolant's ends [K], from T_out = T_in + Q / (ṁ c)."""
    entering = dict(zip(balance.categories, balance.entering.tolist(), strict=True))
    streams = {}
    for boundary in case.boundaries:
        if boundary.coolant:
            own = [watts for category, watts in entering.items() if category.boundary == boundary.name]
            power = -sum(own, 0.0)
            inlet = boundary.outside_temperature(case.environment, time)
            rate = boundary.coolant.capacity_rate
            streams[boundary.name] = {"inlet": inlet, "outlet": inlet + power / rate, "capacity_rate": rate}
    return streams


def cooling_warnings(case: Case, solution: Solution) -> Iterator[str]:
    instants = [coolant_summary(case, solution)]
    if solution.peak_power and case.time and instants[0]:
        # A coolant may boil when the body is hottest, and be cool again by the end.
        instants.append(_streams(case, solution.hottest.time, solution.peak_power()))
    for sink in case.sinks:
        found: list[str] = []
        if sink.law:
            outside = sink.outside(case.environment)
            sampled = outside.sample(solution.step_times) if isinstance(outside, Series) else outside
            ambient = np.broadcast_to(sampled, solution.step_times.shape)
            furthest = np.abs(solution.mean_temperature - ambient).argmax()
            temperatures = float(solution.mean_temperature[furthest]), float(ambient[furthest])
            found += [*sink.law.warnings(*temperatures, _setting(case, sink)), *of_air(*temperatures)]
        liquid = LIQUIDS.get(sink.coolant.fluid) if sink.coolant else None
        if liquid:
            low, high = liquid.liquid_range
            for end in ("inlet", "outlet"):
                reached = [streams[sink.name][end] for streams in instants]
                temperature = max(reached, key=lambda each: abs(each - (low + high) / 2))
                if not low <= temperature <= high:
                    found.append(
                        f"the coolant's {end} is at {temperature - ZERO_CELSIUS:.0f} °C, outside "
                        f"{low - ZERO_CELSIUS:.0f} to {high - ZERO_CELSIUS:.0f} °C. "
                        "Boiling and freezing are not modelled. Change its flow, its inlet or its fluid."
                    )
        yield from (f'Boundary "{sink.name}": {warning}' for warning in found)
    yield from _unused_wind(case)


def setting_warnings(case: Case) -> Iterator[str]:
    """The warnings that follow from the tilt and the wind alone, and so are found at no rise."""
    for sink in case.sinks:
        if sink.law:
            ambient = sink.outside_temperature(case.environment, 0.0)
            for warning in sink.law.warnings(ambient, ambient, _setting(case, sink)):
                yield f'Boundary "{sink.name}": {warning}'
    yield from _unused_wind(case)


def _setting(case: Case, sink: Boundary) -> Setting:
    """A boundary's setting, with every tilt and wind that the run passes through."""
    conditions = case.environment.conditions
    tilts, winds = np.array(conditions.tilt.values), np.array(conditions.wind.values)
    return replace(case.setting, tilt=tilts, wind=winds, length=sink.length)


def _unused_wind(case: Case) -> Iterator[str]:
    if case.environment.wind and not any(sink.law for sink in case.sinks):
        yield 'environment.wind has no effect on a given coefficient. Write convection = "mixed" to use it.'
