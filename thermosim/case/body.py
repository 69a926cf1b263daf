"""The tables of the solid: `[geometry]`, `[[layer]]`, `[[block]]`, `[[void]]` and `[[contact]]`."""

from typing import Annotated, Literal, Self

from pydantic import StrictBool, model_validator

from thermosim.case.fields import (
    ANY_CASE,
    Center,
    Conductance,
    Fraction,
    Length,
    Names,
    PartName,
    Section,
    Size,
    Span,
)
from thermosim.case.regions import LengthUnit, MeshFile
from thermosim.core.errors import InputError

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
                raise InputError(
                    f"{'unit' if self.unit else 'depth'} is for an imported mesh. Add mesh, or remove it."
                )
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
