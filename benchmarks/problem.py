"""A benchmark's case as plain numbers, so that a peer's process need not import thermosim."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
CASES = {"warmup": HERE / "receiver_warmup.toml", "main": HERE.parent / "cases" / "plate_500x.toml"}
# The peers take properties as polynomials in the rise [K], fitted over this range.
_RISES = np.linspace(0, 55, 56)
# They model a contact as a film of this thickness that holds no heat.
_FILM = 1e-6


@dataclass(frozen=True)
class Layer:
    """A centred square. `conductivity` is a polynomial in the rise, lowest power first."""

    half_width: float
    thickness: float
    conductivity: list[float]
    capacity: float


@dataclass(frozen=True)
class Problem:
    """The first layer's front takes `flux`, a polynomial in the rise, until the `shutter` closes.

    Every open face loses heat by a constant `coefficient`, or else by radiation and by Sparrow's law:
    h = sparrow(rise) · (rise / height)^¼, where level faces stand at `level_height`.
    """

    layers: list[Layer]
    ambient: float
    flux: list[float]
    shutter: float | None
    coefficient: float | None
    sparrow: list[float]
    level_height: float
    radiation: float
    reports: list[float]

    @property
    def is_linear(self) -> bool:
        return self.coefficient is not None

    @property
    def copies(self) -> int:
        """Sparrow's law leaves only the mirror in x."""
        return 4 if self.is_linear else 2

    def cooling(self, rise, height):
        """Flux leaving [W/m²] with Sparrow's law. It serves NumPy's arrays and NGSolve's expressions."""
        convected = polynomial(self.sparrow, rise) * (rise * rise / (height * height) + 1e-30) ** 0.125 * rise
        squared = (self.ambient + rise) * (self.ambient + rise)
        return convected + self.radiation * (squared * squared - self.ambient**4)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Problem":
        fields = json.loads(text)
        return cls(**fields | {"layers": [Layer(**layer) for layer in fields["layers"]]})


def polynomial(coefficients, x):
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total


def problem_of(name: str) -> Problem:
    from thermosim import load_case
    from thermosim.case.instants import timeline_of
    from thermosim.physics.convection.air import air_at
    from thermosim.physics.convection.laws import MEAN_HEIGHT_FRACTION
    from thermosim.physics.convection.sparrow import sparrow_coefficient
    from thermosim.physics.radiation import STEFAN_BOLTZMANN

    case = load_case(CASES[name])
    ambient, timeline, (air,) = case.environment.temperature, timeline_of(case, case.time), case.boundaries
    temperatures, layers = ambient + _RISES, []
    for layer, part in zip(case.layers, case.parts, strict=True):
        material, half_width = part.material, layer.size[0] / 2
        capacity = material.density * float(material.specific_heat(np.array(ambient)))
        layers.append(Layer(half_width, layer.thickness, _fit(material.conductivity(temperatures)), capacity))
        if layer.contact:
            layers.append(Layer(half_width, _FILM, [layer.contact * _FILM], 0.0))
    cell = case.parts[0]
    if case.light:
        kept = cell.absorptance - case.cell.electrical_fraction(temperatures, cell.absorptance)
        flux = _fit(case.beams[0].power / cell.area * kept, degree=1)
    else:
        flux = [case.sources[0].flux]
    is_linear = isinstance(air.convection, float)
    sparrow = sparrow_coefficient(np.ones(1), np.ones(1), air_at(ambient + _RISES / 2))
    return Problem(
        layers=layers,
        ambient=ambient,
        flux=flux,
        shutter=max(timeline.jumps) or None,
        coefficient=air.convection if is_linear else None,
        sparrow=[] if is_linear else _fit(sparrow),
        level_height=MEAN_HEIGHT_FRACTION * 2 * layers[-1].half_width,
        radiation=STEFAN_BOLTZMANN * (air.emissivity or 0.0),
        reports=list(timeline.reports),
    )


def _fit(values, degree=2):
    found = np.polynomial.polynomial.polyfit(_RISES, values, degree if np.ptp(values) else 0)
    return [float(f"{coefficient:.8g}") for coefficient in found]
