"""VTK's unstructured grids, through meshio and around its traps."""

import io
import shutil
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Index
from thermosim.core.errors import InputError
from thermosim.readers.meshes.listing import OTHER_ELEMENTS, Listing, kind_name, numbered_groups

# Pieces of the name of a cell array that holds region numbers, the likeliest first.
_REGION_ARRAYS = ("mat", "region", "physical", "part", "domain", "entity", "block", "tag", "ref", "id")
_NO_REGIONS = ("vtkOriginal", "vtkGhost")
_VOXEL = 11
_ON_A_GRID = {"pixel": ("quad", [0, 1, 3, 2]), "voxel": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
_LAGRANGE = {
    "VTK_LAGRANGE_CURVE": "line",
    "VTK_LAGRANGE_TRIANGLE": "triangle",
    "VTK_LAGRANGE_QUADRILATERAL": "quad",
    "VTK_LAGRANGE_TETRAHEDRON": "tetra",
    "VTK_LAGRANGE_HEXAHEDRON": "hexahedron",
}
_POLYGONS = {3: "triangle", 4: "quad"}


def read_vtk(path: Path) -> Listing:
    _teach_meshio()
    # meshio prints its complaints.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        listing = _listing(path)
    if "cannot handle" in " ".join(said.getvalue().split()):
        raise InputError(f"it has a kind of cell that is not supported. {OTHER_ELEMENTS}")
    return listing


def _teach_meshio() -> None:
    """Fill the gaps in its tables: kinds of cell, and the names of number types that ParaView writes."""
    from meshio import _common, _mesh, _vtk_common
    from meshio.vtk import _vtk_42, _vtk_51

    _mesh.topological_dimension.update(wedge15=3, pyramid13=3, pixel=2, voxel=3)
    _common.num_nodes_per_cell.update(pixel=4, voxel=8)
    _vtk_common.vtk_to_meshio_type.setdefault(_VOXEL, "voxel")
    # Its reader of version 5.1 takes "int" for 64 bits, so the older table has the last word.
    types = {"vtkidtype": "int32"} | _vtk_51.vtk_to_numpy_dtype_name | _vtk_42.vtk_to_numpy_dtype_name
    _vtk_42.vtk_to_numpy_dtype_name = _vtk_51.vtk_to_numpy_dtype_name = types


def _listing(path: Path) -> Listing:
    import meshio

    is_xml = path.suffix.lower() == ".vtu"
    # meshio would keep only the last piece.
    if is_xml and path.read_bytes().partition(b"<AppendedData")[0].count(b"<Piece") > 1:
        raise InputError("it is in several pieces. Merge them, as ParaView's Clean to Grid does.")
    try:
        mesh = (meshio.vtu if is_xml else meshio.vtk).read(str(path))
    except meshio.ReadError:
        if is_xml:
            raise
        # Gmsh ends a binary file without the line break that meshio insists on.
        with tempfile.TemporaryDirectory() as folder:
            with Path(shutil.copyfile(path, Path(folder) / "mesh.vtk")).open("ab") as file:
                file.write(b"\n")
            mesh = meshio.vtk.read(file.name)
    arrays = {}
    for name, pieces in mesh.cell_data.items():
        values = np.concatenate([np.ravel(piece) for piece in pieces])
        is_whole = len(values) == sum(map(len, mesh.cells)) and (values == np.rint(values)).all()
        is_exact = is_whole and np.abs(values).max(initial=0) < 2**53
        if is_exact and len(np.unique(values)) <= limits.PARTS.value:
            arrays[name] = values.astype(np.int64)

    def unlikeliness(name: str) -> int:
        return next((n for n, word in enumerate(_REGION_ARRAYS) if word in name.lower()), len(_REGION_ARRAYS))

    arrays = {name: values for name, values in arrays.items() if not name.startswith(_NO_REGIONS)}
    groups = numbered_groups(arrays[min(arrays, key=unlikeliness)]) if arrays else []
    return Listing(mesh.points, [_block(cells.type, cells.data) for cells in mesh.cells], groups)


def _block(kind: str, nodes: Index) -> tuple[str, Index]:
    if kind in _ON_A_GRID:
        plain, order = _ON_A_GRID[kind]
        return plain, nodes[:, order]
    if kind == "polygon":
        return _POLYGONS.get(nodes.shape[1], kind), nodes
    if kind in _LAGRANGE:
        family, count = _LAGRANGE[kind], nodes.shape[1]
        # VTK's versions disagree on the order of a quadratic Lagrange brick's nodes.
        if (family, count) != ("hexahedron", 27):
            return kind_name(family, count), nodes
    return kind, nodes
