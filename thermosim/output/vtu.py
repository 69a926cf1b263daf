"""VTK's XML format for unstructured grids.

VTK's own writer compresses the geometry again for each frame, holds Python's lock while it does, and
passes over a full disk in silence.
"""

import base64
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from thermosim.core.writing import replacing

if TYPE_CHECKING:
    import pyvista

MARK = "<!-- Written by thermosim -->"
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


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
