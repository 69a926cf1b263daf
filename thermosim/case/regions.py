"""The tables that go with an imported mesh, `[[region]]` and `[[face]]`, and the file itself."""

from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, model_validator

from thermosim.case.fields import Fraction, Name, Names, Section, file_path, read_positive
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


def _drawing(name: object, info: ValidationInfo) -> "ImportedMesh":
    from thermosim.readers.meshes.imported_mesh import read_drawing
    from thermosim.readers.meshes.med import split_mesh_name

    if not isinstance(name, str) or not name.isprintable():
        raise InputError("must be a file's name. Put it in quotes.")
    file, mesh_name = split_mesh_name(name)
    folder, path = PurePosixPath(file.replace("\\", "/")).parent, file_path(file, info)
    drawing = read_drawing(path, lambda other: file_path(str(folder / other), info), mesh_name)
    if drawing.obstacles:
        raise InputError(
            f"cannot solve {path}: {drawing.obstacles[0]} To list it, give that file to thermosim mesh."
        )
    return drawing


def read_unit(value: object) -> float:
    """Metres for each of a file's units: "mm", or a length such as "25.4 mm"."""
    is_bare = isinstance(value, str) and not value.strip()[:1].isdigit() and not value.strip().startswith(".")
    if not isinstance(value, str):
        raise InputError('is not a unit of length. Write "mm" or "m", for instance.')
    return read_positive(f"1 {value}" if is_bare else value, units.LENGTH)


def _plane_or_span(value: object) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise InputError('must be one length, for a plane, or two, for a range. Write ["-5 mm", "5 mm"].')
    low, high = sorted(units.to_si(end, units.LENGTH) for end in ends)
    return low, high


Count = Annotated[int, PlainValidator(_count)]
MeshFile = Annotated[ImportedMesh, PlainValidator(_drawing)]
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
