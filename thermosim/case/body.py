"""The tables that describe the solid, whether it is built of layers and blocks or read from a mesh file."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, ValidationInfo, model_validator

from thermosim.case.material import MaterialTable
from thermosim.case.value_types import (
    ANY_CASE,
    Center,
    Conductance,
    Fraction,
    Length,
    Name,
    Names,
    PartName,
    Section,
    Size,
    Span,
    file_path,
    list_of,
    read_positive,
)
from thermosim.core import units
from thermosim.core.errors import InputError

if TYPE_CHECKING:
    from thermosim.readers.meshes.imported_mesh import ImportedMesh
else:
    ImportedMesh = Any


def _count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value < 1e15 or value % 1:
        raise InputError("must be a whole number, 1 or more. Write it without quotes or a unit.")
    return int(value)


def _mesh_file(name: object, info: ValidationInfo) -> "ImportedMesh":
    from thermosim.readers.meshes.imported_mesh import import_mesh
    from thermosim.readers.meshes.med import split_mesh_name

    if not isinstance(name, str) or not name.isprintable():
        raise InputError("must be a file's name. Put it in quotes.")
    file, mesh_name = split_mesh_name(name)
    folder, path = PurePosixPath(file.replace("\\", "/")).parent, file_path(file, info)
    mesh = import_mesh(path, lambda other: file_path(str(folder / other), info), mesh_name)
    if mesh.obstacles:
        raise InputError(
            f"cannot solve {path}: {mesh.obstacles[0]} To list it, give that file to thermosim mesh."
        )
    return mesh


def read_unit(value: object) -> float:
    """Metres for each of a file's units: "mm", or a length such as "25.4 mm"."""
    if not isinstance(value, str):
        raise InputError('is not a unit of length. Write "mm" or "m", for instance.')
    has_number = value.strip()[:1].isdigit() or value.strip().startswith(".")
    return read_positive(value if has_number else f"1 {value}", units.LENGTH)


def _plane_or_span(value: object) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise InputError('must be one length, for a plane, or two, for a range. Write ["-5 mm", "5 mm"].')
    low, high = sorted(units.to_si(end, units.LENGTH) for end in ends)
    return low, high


Count = Annotated[int, PlainValidator(_count)]
MeshFile = Annotated[ImportedMesh, PlainValidator(_mesh_file)]
LengthUnit = Annotated[float, PlainValidator(read_unit)]
Range = Annotated[tuple[float, float], PlainValidator(_plane_or_span)]
Groups = Annotated[Names, BeforeValidator(lambda value: [value] if isinstance(value, int) else value)]


class MeshRegion(Section):
    name: Name
    material: str
    group: Groups | None = None
    absorptance: Fraction = 1.0

    @model_validator(mode="after")
    def _has_its_own_name(self) -> Self:
        if self.name == "exposed":
            raise InputError('name "exposed" is taken. Choose another, and add group = "exposed".')
        return self


class MeshFace(Section):
    name: Name
    x: Range | None = None
    y: Range | None = None
    z: Range | None = None
    part: Groups | None = None

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if not (self.x or self.y or self.z):
            raise InputError('needs x, y or z. Write z = "0 mm" for a plane, or ranges for a box.')
        return self


Kind = Literal["3d", "axisymmetric", "planar", "1d"]

# The coordinates along which temperature is solved. The radius of an axisymmetric body is x.
SOLVED_AXES: dict[Kind, tuple[int, ...]] = {
    "3d": (0, 1, 2),
    "axisymmetric": (0, 2),
    "planar": (1, 2),
    "1d": (2,),
}


class Geometry(Section):
    kind: Annotated[Kind, ANY_CASE] = "3d"
    symmetry: StrictBool = True
    mesh: MeshFile | None = None
    unit: LengthUnit | None = None
    depth: Length | None = None

    @model_validator(mode="after")
    def _fits_its_mesh(self) -> Self:
        if self.mesh is None:
            if self.unit or self.depth:
                key = "unit" if self.unit else "depth"
                raise InputError(f"{key} is for an imported mesh. Add mesh, or remove it.")
            return self
        if self.unit is None:
            raise InputError(
                'unit is missing: a mesh file does not say its unit of length. Add unit = "mm", or "m".'
            )
        dimension = len(self.mesh.body.axes)
        if len(SOLVED_AXES[self.solved_kind]) != dimension:
            kinds = '"3d"' if dimension == 3 else '"planar" or "axisymmetric"'
            raise InputError(f'kind = "{self.kind}" does not fit a {dimension}D mesh. Write {kinds}.')
        if self.depth and self.solved_kind != "planar":
            raise InputError("depth is for a planar section. Remove it.")
        return self

    @property
    def solved_kind(self) -> Kind:
        """A 2D mesh is a planar section, unless the case or the file says that it is axisymmetric."""
        if "kind" in self.model_fields_set or self.mesh is None or len(self.mesh.body.axes) == 3:
            return self.kind
        return "axisymmetric" if self.mesh.is_axisymmetric else "planar"


class Layer(Section):
    name: PartName
    material: str
    thickness: Length
    size: Size | None = None
    diameter: Length | None = None
    inner_diameter: Length | None = None
    center: Center = (0.0, 0.0)
    absorptance: Fraction = 1.0
    contact: Conductance | None = None

    @model_validator(mode="after")
    def _has_a_footprint(self) -> Self:
        self.require_one_of("size", "diameter")
        if self.inner_diameter and self.inner_diameter >= (self.diameter or 0):
            raise InputError("inner_diameter needs a larger diameter around it. Give one.")
        return self


class Block(Section):
    name: PartName
    material: str
    x: Span
    y: Span
    z: Span
    absorptance: Fraction = 1.0


class Void(Section):
    name: PartName = "void"
    layer: str
    size: Size | None = None
    diameter: Length | None = None
    center: Center | None = None

    @model_validator(mode="after")
    def _has_a_footprint(self) -> Self:
        self.require_one_of("size", "diameter")
        return self


class Contact(Section):
    between: Names
    conductance: Conductance

    @model_validator(mode="after")
    def _joins_two_parts(self) -> Self:
        if len(self.between) != 2 or self.between[0] == self.between[1]:
            raise InputError('between must name two different parts, as in ["carrier", "plate"].')
        return self


class ReceiverArray(Section):
    count: Annotated[tuple[Count, Count], list_of(2, "[3, 2], for x and y")]
    pitch: Annotated[Size, BeforeValidator(lambda value: [value] * 2 if isinstance(value, str) else value)]
    on: str | None = None

    def shifts(self) -> Iterator[tuple[str, tuple[float, float]]]:
        """Each copy's suffix, counted from the lower left, and how far it lies from the middle."""
        columns, rows = self.count
        for column, row in product(range(columns), range(rows)):
            x = self.pitch[0] * (column - (columns - 1) / 2)
            y = self.pitch[1] * (row - (rows - 1) / 2)
            yield f"[{column + 1},{row + 1}]", (x, y)


Corners = tuple[tuple[float, float, float], tuple[float, float, float]]


class Fins(Section):
    name: PartName = "fins"
    on: Annotated[str, BeforeValidator(lambda name: str(name).removesuffix(".back"))] | None = None
    material: str | None = None
    count: Count
    height: Length
    thickness: Length
    along: Annotated[Literal["x", "y"], ANY_CASE] | None = None
    size: Size | None = None
    contact: Conductance | None = None
    absorptance: Fraction = 1.0

    def boxes(
        self, center: tuple[float, float], size: tuple[float, float], top: float, across: int
    ) -> Iterator[Corners]:
        """The fins' corners, evenly spaced along the axis `across`, and flush with the footprint's edges."""
        room = size[across] - self.count * self.thickness
        if room <= 1e-6 * size[across]:
            raise InputError(
                f"{self.count} fins of this thickness leave no gaps in {1e3 * size[across]:g} mm. "
                "Use fewer, or thinner ones."
            )
        pitch = self.thickness + room / max(self.count - 1, 1)
        for number in range(self.count):
            middle, half = list(center), [size[0] / 2, size[1] / 2]
            middle[across] += pitch * (number - (self.count - 1) / 2)
            half[across] = self.thickness / 2
            low = (middle[0] - half[0], middle[1] - half[1], top - self.height)
            yield low, (middle[0] + half[0], middle[1] + half[1], top)


FinsTables = Annotated[
    tuple[Fins, ...], BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
]


@dataclass(frozen=True)
class BodyTables:
    """The tables of a case from which its parts are made."""

    geometry: Geometry
    materials: dict[str, MaterialTable]
    layers: tuple[Layer, ...]
    blocks: tuple[Block, ...]
    fins: tuple[Fins, ...]
    array: ReceiverArray | None
    voids: tuple[Void, ...]
    regions: tuple[MeshRegion, ...]
    faces: tuple[MeshFace, ...]
    contacts: tuple[Contact, ...]

    @property
    def kind(self) -> Kind:
        return self.geometry.solved_kind
