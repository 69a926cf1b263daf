"""A field as meshes of the whole body, and as a series of files for ParaView."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from thermosim.backends.solution import Field
from thermosim.case.case import Case
from thermosim.core.writing import replacing
from thermosim.results.whole_body import WholeBody, whole_body

if TYPE_CHECKING:
    import pyvista

SERIES = "field.pvd"


class Frames:
    def __init__(self, case: Case, field: Field) -> None:
        self._case, self._field = case, field

    @cached_property
    def body(self) -> WholeBody:
        return whole_body(self._case, self._field)

    def mesh(self, frame: int) -> "pyvista.UnstructuredGrid":
        grid = self._grid.copy()
        grid.point_data["temperature"] = self._field.temperature(frame)[self.body.origin]
        grid.point_data["heat_flux"] = self.body.vectors(self._field.heat_flux(frame)).astype("float32")
        grid.set_active_scalars("temperature")
        return grid

    @cached_property
    def _grid(self) -> "pyvista.UnstructuredGrid":
        return self.body.grid()


def frame_file(frame: int) -> str:
    return f"field/frame_{frame:04}.vtu"


def write_index(times: Sequence[float], path: Path) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for frame, time in enumerate(times):
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), part="0", file=frame_file(frame))
    ElementTree.indent(root)
    with replacing(path) as aside:
        ElementTree.ElementTree(root).write(aside, encoding="utf-8", xml_declaration=True)
