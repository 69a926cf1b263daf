"""The rig of cases/fresnel_rig.toml, as a prediction for any reading.

A reading ends a warm-up of its own, in its own sun and air and with its own electrical output. The
rig is almost linear in all three, so four runs of the whole series serve any number of readings.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from thermosim import Case, load_case, solve
from thermosim.core.arrays import Array

from .readings import Readings

Settings = Mapping[str, object]

_DIM_FRACTION = 0.5
_WARMER = 15.0


def rig_case(settings: Settings | None = None) -> Case:
    return load_case(str(files("thermosim.cases") / "fresnel_rig.toml"), settings)


@dataclass(frozen=True)
class Response:
    """The cell's rise [K] at the end of the lens's stay at each of `distances`.

    `open_circuit` is that with no output, in the case's own `irradiance` and `ambient`. It grows as
    irradiance^`exponent`, and by the share `per_kelvin` with the ambient. Each watt of output at the
    reading takes `per_watt` off it, the earlier outputs being in proportion to `usual_output`.
    """

    distances: Array
    irradiance: float
    ambient: float
    open_circuit: Array
    exponent: Array
    per_kelvin: Array
    per_watt: Array
    usual_output: Array

    def temperature(self, readings: Readings) -> Array:
        """The cell's temperature [K] at each reading."""
        from scipy.interpolate import PchipInterpolator

        def at(values: Array) -> Array:
            return np.asarray(PchipInterpolator(self.distances, values)(readings.distance))

        light = readings.irradiance / self.irradiance
        warming = 1 + at(self.per_kelvin) * (readings.ambient - self.ambient)
        # A resistor's power goes as the square of the current, which follows the light.
        usual = at(self.usual_output) * np.minimum(light, 1) ** 2
        output = np.where(np.isnan(readings.output), usual, readings.output)
        rise = at(self.open_circuit) * light ** at(self.exponent) * warming - at(self.per_watt) * output
        return np.asarray(readings.ambient + rise)


def respond(settings: Settings | None = None) -> Response:
    # The first mesh is already within 0.1 K, and a fit needs the same mesh throughout.
    settings = {"accuracy.estimate": False, **(settings or {})}
    case = rig_case(settings)
    assert case.light and case.light.lens
    irradiance, ambient = float(case.light.irradiance or 0), case.environment.temperature

    def run(changes: Settings) -> tuple[Array, Array]:
        result = solve(rig_case({**settings, **changes}))
        assert result.times is not None
        return result.times[1:], result.probes["cell"][1:] - result.probes["cell"][0]

    no_output = {"source.electricity.power": 0}
    times, loaded = run({})
    _, open_circuit = run(no_output)
    _, dim = run({**no_output, "light.irradiance": _DIM_FRACTION * irradiance})
    _, warm = run({**no_output, "environment.temperature": f"{ambient + _WARMER} K"})
    (electricity,) = case.sources
    usual_output = np.array([-(electricity.power or 0) * electricity.schedule(time) for time in times])
    return Response(
        distances=np.array([distance for _, distance in case.light.lens.distance]),
        irradiance=irradiance,
        ambient=ambient,
        open_circuit=open_circuit,
        exponent=np.log(dim / open_circuit) / np.log(_DIM_FRACTION),
        per_kelvin=(warm / open_circuit - 1) / _WARMER,
        per_watt=(open_circuit - loaded) / usual_output,
        usual_output=usual_output,
    )
