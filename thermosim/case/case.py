"""A whole case, and what follows from its tables."""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, StrictInt, ValidationInfo, model_validator

from thermosim.case.body import (
    SOLVED_AXES,
    Block,
    BodyTables,
    Contact,
    FinsTables,
    Geometry,
    Kind,
    Layer,
    MeshFace,
    MeshRegion,
    ReceiverArray,
    Void,
)
from thermosim.case.bundle import Bundle
from thermosim.case.cell import Cell, with_reflectance
from thermosim.case.heat_sources import Light, Source
from thermosim.case.material import MaterialTable
from thermosim.case.parts import Part, Vector, bounds, lit_parts
from thermosim.case.placement import contact_pairs, place_parts
from thermosim.case.places import Place, resolve, surface_of
from thermosim.case.run import Accuracy, Probe, Time
from thermosim.case.surroundings import Boundary, Environment
from thermosim.case.value_types import Section
from thermosim.case.weather import Outdoors, Weather, read_weather
from thermosim.core.errors import InputError, suggest, visible
from thermosim.core.schedule import Schedule
from thermosim.physics.convection.exposure import Setting
from thermosim.physics.optics.beam import Beam
from thermosim.physics.optics.spots import Spot

if TYPE_CHECKING:
    from thermosim.case.imported_body import Imported

FORMAT = 1


def _readable_format(version: int) -> int:
    if version != FORMAT:
        raise InputError(f"is not the format that this thermosim reads, {FORMAT}. Upgrade thermosim.")
    return version


class Case(Section):
    """A validated problem in SI units. Make one with `load_case` or `build_case`.

    `title` is public. The other attributes are internal.
    """

    format: Annotated[StrictInt, AfterValidator(_readable_format)] = FORMAT
    title: str = ""
    geometry: Geometry = Geometry()
    materials: dict[str, MaterialTable] = Field({}, alias="material")
    layers: tuple[Layer, ...] = Field((), alias="layer")
    blocks: tuple[Block, ...] = Field((), alias="block")
    fins: FinsTables = ()
    array: ReceiverArray | None = None
    voids: tuple[Void, ...] = Field((), alias="void")
    regions: tuple[MeshRegion, ...] = Field((), alias="region")
    faces: tuple[MeshFace, ...] = Field((), alias="face")
    contacts: tuple[Contact, ...] = Field((), alias="contact")
    environment: Environment = Environment()
    boundaries: tuple[Boundary, ...] = Field((), alias="boundary")
    sources: tuple[Source, ...] = Field((), alias="source")
    light: Light | None = None
    cell: Cell | None = None
    time: Time | None = None
    weather: Weather | None = None
    accuracy: Accuracy = Accuracy()
    probes: tuple[Probe, ...] = Field((), alias="probe")
    _bundle: Bundle = PrivateAttr(Bundle())
    _outdoors: Outdoors | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _name_the_nameless(cls, data: Any) -> Any:
        for key in ("boundary", "source") if isinstance(data, dict) else ():
            tables = data.get(key)
            if isinstance(tables, list) and all(isinstance(table, dict) for table in tables):
                data = data | {key: [{"name": f"{key} {n}"} | t for n, t in enumerate(tables, start=1)]}
        return data

    @model_validator(mode="wrap")
    @classmethod
    def _drive_by_weather(cls, data: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        data, outdoors = read_weather(data, info.context) if isinstance(data, dict) else (data, None)
        case = validate(data)
        if outdoors:
            environment = outdoors.environment(case.environment)
            case = case.changed(environment=environment, light=outdoors.light(case.light))
            case._outdoors = outdoors
        return case

    def changed(self, **tables: Any) -> Self:
        """A copy with other tables, unchecked, that leave its body as it is."""
        copy = self.model_copy(update=tables)
        for derived in copy.__dict__.keys() - type(self).model_fields.keys() - {"parts", "imported"}:
            del copy.__dict__[derived]
        return copy

    @property
    def outdoors(self) -> Outdoors | None:
        """What `[weather]` read."""
        return self._outdoors if self.weather else None

    def model_post_init(self, context: Any) -> None:
        self._bundle = (context or {}).get("bundle", self._bundle)

    @property
    def bundle(self) -> Bundle:
        return self._bundle

    @property
    def origin(self) -> str:
        """What to call the case in a message: its file, if it has one."""
        return self._bundle.origin

    @property
    def heading(self) -> str:
        """What to call the case above a picture or a page."""
        return visible(self.title or Path(self.origin).stem)

    @property
    def kind(self) -> Kind:
        return self.geometry.solved_kind

    @property
    def axes(self) -> tuple[int, ...]:
        return SOLVED_AXES[self.kind]

    @property
    def is_boxes(self) -> bool:
        """Whether the body fits a tensor grid, as an imported mesh and round parts in 3d do not."""
        return not self.imported and not (self.kind == "3d" and any(part.is_round for part in self.parts))

    @property
    def _body_tables(self) -> BodyTables:
        return BodyTables(**{table.name: getattr(self, table.name) for table in fields(BodyTables)})

    @cached_property
    def imported(self) -> "Imported | None":
        if self.geometry.mesh is None:
            return None
        from thermosim.case.imported_body import import_mesh

        return import_mesh(self._body_tables, self.light is not None, self.cell.layer if self.cell else None)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        placed = self.imported.parts if self.imported else place_parts(self._body_tables)
        return with_reflectance(placed, self.cell, self.light)

    def part_number(self, name: str) -> int:
        names = [part.name for part in self.parts]
        if name not in names:
            raise InputError(f'"{name}" names no part. {suggest(name, names)}')
        return names.index(name)

    @cached_property
    def cell_parts(self) -> tuple[int, ...]:
        """The numbers of the parts that light is aimed at: one, or one for each receiver of an array."""
        return lit_parts(self.parts, self.cell.layer if self.cell else None)

    @cached_property
    def conductances(self) -> dict[tuple[int, int], float]:
        """Contact conductance by pair of part numbers, the smaller first. Other contacts are perfect."""
        return contact_pairs(self._body_tables, self.parts)

    def probe_point(self, point: Vector) -> Vector:
        """A probe's `at` on the product's axes, which those of an imported section may not be."""
        if self.geometry.mesh is None:
            return point
        from thermosim.case.imported_body import on_body_axes

        return on_body_axes(point, [probe.at for probe in self.probes if probe.at], self.geometry, self.parts)

    def place(self, on: tuple[str, ...]) -> Place:
        return resolve(on, self.parts, self.kind, self._surfaces)

    def surface(self, on: tuple[str, ...]) -> frozenset[str]:
        """The faces that `on` names, where a bare part stands for all of its own."""
        return surface_of(self.place(on), self.parts, self.kind, self._surfaces)

    @property
    def _surfaces(self) -> dict[str, str]:
        return self.imported.surfaces if self.imported else {}

    @cached_property
    def face_boundaries(self) -> dict[str, Boundary]:
        """The boundary that governs each face: the last to name it."""
        return {face: boundary for boundary in self.boundaries for face in self.surface(boundary.on)}

    @cached_property
    def beams(self) -> tuple[Beam, ...]:
        if self.light is None:
            return ()
        return tuple(beam for number in self.cell_parts for beam in self.light.beams(self.parts[number]))

    @property
    def spots(self) -> list[Spot]:
        return [beam.spot for beam in self.beams] + [s.spot.spot() for s in self.sources if s.spot]

    @property
    def schedules(self) -> list[Schedule]:
        heating = [item.schedule for item in self.sources + self.beams]
        conditions = self.environment.conditions
        weather = [conditions.air, conditions.wind] if self.weather else []
        cooling = [schedule for boundary in self.boundaries for schedule in boundary.schedules]
        return heating + weather + cooling

    @property
    def setting(self) -> Setting:
        width, height, depth = (high - low for low, high in (bounds(self.parts, axis) for axis in range(3)))
        conditions = self.environment.conditions
        return Setting(height, conditions.tilt(0.0), conditions.wind(0.0), width, depth)

    def sink_temperatures(self, time: float) -> list[float]:
        """The temperatures that heat can leave to."""
        environment = self.environment
        found = [sink.outside_temperature(environment, time) for sink in self.sinks]
        if any(sink.sees_sky(environment) for sink in self.sinks):
            found.append(float(environment.sky(environment.conditions.air(time))))
        return found

    @cached_property
    def sinks(self) -> list[Boundary]:
        in_force = {boundary.name for boundary in self.face_boundaries.values()}
        return [each for each in self.boundaries if each.removes_heat and each.name in in_force]

    @property
    def initial_temperature(self) -> float | None:
        """The uniform temperature that a transient starts from. None if it starts from, or is, steady."""
        if self.time is None or self.time.initial == "steady":
            return None
        return self.time.initial or self.environment.temperature
