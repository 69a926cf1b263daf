"""Files for ParaView: grids in VTK's XML format (.vtu), and the index of a series (.pvd).

VTK's own writer compresses the geometry again for each frame, holds Python's lock while it does, and
passes over a full disk in silence.
"""

import base64
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from thermosim.backends.solution import Patch
from thermosim.core.arrays import Array, Index
from thermosim.core.writing import is_replaceable, prepare_folder, replacing, set_aside
from thermosim.mesh.reference_element import Shape, basis_gradient, lattice, node_numbers
from thermosim.results.whole_body import WholeBody

if TYPE_CHECKING:
    import pyvista

    from thermosim.results.mesh_survey import Survey

SERIES = "field.pvd"
MARK = "<!-- Written by thermosim -->"
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
# By a shape's factors, sorted, and its degree.
_VTK_TYPES: dict[tuple[tuple[int, ...], int], str] = {
    ((1, 1, 1), 1): "HEXAHEDRON",
    ((1, 1, 1), 2): "TRIQUADRATIC_HEXAHEDRON",
    ((1, 2), 1): "WEDGE",
    ((1, 2), 2): "BIQUADRATIC_QUADRATIC_WEDGE",
    ((3,), 1): "TETRA",
    ((3,), 2): "QUADRATIC_TETRA",
    ((2,), 1): "TRIANGLE",
    ((2,), 2): "QUADRATIC_TRIANGLE",
    ((1,), 2): "QUADRATIC_EDGE",
    ((1, 1), 1): "QUAD",
    ((1, 1), 2): "BIQUADRATIC_QUAD",
}


class GridWriter:
    """Writes grids one after another, and encodes only the arrays that have changed."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Any, str]] = {}

    def write(self, grid: "pyvista.UnstructuredGrid", path: Path) -> None:
        offsets = np.asarray(grid.GetCells().GetOffsetsArray())[1:]
        cells = {"connectivity": grid.cell_connectivity, "offsets": offsets, "types": grid.celltypes}
        lines = [
            '<?xml version="1.0"?>',
            MARK,
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" '
            'compressor="vtkZLibDataCompressor">',
            f'<UnstructuredGrid><Piece NumberOfPoints="{grid.n_points}" NumberOfCells="{grid.n_cells}">',
            *self._section("PointData", dict(grid.point_data.items()), grid.point_data.active_scalars_name),
            *self._section("CellData", dict(grid.cell_data.items()), grid.cell_data.active_scalars_name),
            *self._section("Points", {"Points": grid.points}),
            *self._section("Cells", cells),
            "</Piece></UnstructuredGrid></VTKFile>\n",
        ]
        with replacing(path) as aside:
            aside.write_text("\n".join(lines), encoding="utf-8")

    def _section(self, tag: str, arrays: dict[str, Any], shown: str | None = None) -> list[str]:
        lines = [f'<{tag} Scalars="{shown}">' if shown else f"<{tag}>"]
        for name, given in arrays.items():
            values = np.asarray(given)
            if name not in self._last or not np.array_equal(values, self._last[name][0]):
                self._last[name] = (values.copy(), _data_array(name, values))
            lines.append(self._last[name][1])
        return [*lines, f"</{tag}>"]


def _data_array(name: str, values: Any) -> str:
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    packed = zlib.compress(raw, level=1)
    # The number of blocks, the size of each and of the last, and then their sizes when packed.
    header = np.array([1, len(raw), len(raw), len(packed)], dtype="<u8").tobytes()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return (
        f'<DataArray type="{_KINDS[values.dtype.kind]}{8 * values.itemsize}" Name="{name}"{components} '
        f'format="binary">{(base64.b64encode(header) + base64.b64encode(packed)).decode()}</DataArray>'
    )


def write_mesh(survey: "Survey", path: Path) -> None:
    """Write a surveyed mesh, with each element's `part` and `quality`."""
    prepare_folder(path.parent)
    grid = grid_of(survey.body)
    # A mirror or a sweep repeats each group of elements as a whole.
    pairs = zip(survey.quality, survey.body.patches, strict=True)
    grid.cell_data["quality"] = np.concatenate([np.resize(own, len(patch.nodes)) for own, patch in pairs])
    grid.set_active_scalars("part")
    if not is_replaceable(path, MARK):
        survey.listing["warnings"] += set_aside([path])
    GridWriter().write(grid, path)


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


def grid_of(body: WholeBody) -> "pyvista.UnstructuredGrid":
    """The body as a VTK grid, with each element's `part`."""
    import pyvista

    cells, types, parts = [], [], []
    for patch in body.patches:
        name = _VTK_TYPES[tuple(sorted(patch.shape.factors)), patch.degree]
        cell_type = pyvista.CellType[name]
        nodes = _right_handed(patch, body.points)[:, _vtk_order(cell_type, patch.shape, patch.degree)]
        cells.append(np.column_stack([np.full(len(nodes), nodes.shape[1]), nodes]).ravel())
        types.append(np.full(len(nodes), cell_type, dtype=np.uint8))
        parts.append(body.part[nodes[:, 0]])
    grid = pyvista.UnstructuredGrid(np.concatenate(cells), np.concatenate(types), body.points)
    grid.cell_data["part"] = np.concatenate(parts).astype(np.int32)
    return grid


def _right_handed(patch: Patch, points: Array) -> Index:
    """The patch's nodes, reflected in each element that would have a negative volume."""
    shape = patch.shape
    if shape.dimension < 3:
        return patch.nodes
    gradients = basis_gradient(shape, patch.degree, shape.nodes(1).mean(axis=0))
    is_inverted = np.linalg.det(gradients @ points[patch.nodes]) < 0
    steps = lattice(shape, patch.degree).copy()
    steps[:, 0] = patch.degree - steps[:, : shape.factors[0]].sum(axis=1)
    reflected = patch.nodes[:, node_numbers(shape, patch.degree, steps / patch.degree)]
    return np.where(is_inverted[:, None], reflected, patch.nodes)


@cache
def _vtk_order(cell_type: int, shape: Shape, degree: int) -> Index:
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    cell = vtkGenericCell()
    cell.SetCellType(cell_type)
    coordinates = np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))
    return node_numbers(shape, degree, coordinates[:, : shape.dimension])
