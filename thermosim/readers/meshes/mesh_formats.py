"""Which reader a mesh file needs, and how to convert a file that has none."""

import codecs
import re
import tempfile
from pathlib import Path

from thermosim.core import limits
from thermosim.core.errors import InputError
from thermosim.readers.meshes.abaqus import read_abaqus
from thermosim.readers.meshes.listing import Finder, Listing
from thermosim.readers.meshes.med import read_med
from thermosim.readers.meshes.msh import read_msh
from thermosim.readers.meshes.vtk_grids import read_vtk
from thermosim.readers.text_files import read_text

_FORMATS = {
    ".inp": "Abaqus",
    **dict.fromkeys((".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41", ".gmsh"), "Gmsh"),
    **dict.fromkeys((".med", ".rmed", ".mmed"), "MED"),
    ".vtk": "VTK",
    ".vtu": "VTU",
}
_BY_GMSH = 'Convert it with Gmsh: gmsh "{name}" -save -o "{stem}.msh"'
_BY_MESHIO = 'Convert it with meshio, and check its groups: meshio convert "{name}" "{stem}.vtu"'
_BY_PARAVIEW = "Convert it in ParaView: apply Merge Blocks or Clean to Grid, and save the data as .vtu."
_TO_MESH = 'Mesh it with Gmsh: gmsh "{name}" -3 -order 2 -o "{stem}.msh"'
# The suffixes, what such a file is, and what to do with it.
_OTHER_FORMATS = (
    ("step stp iges igs brep geo", "a geometry, not a mesh", _TO_MESH),
    (
        "stl obj ply off 3mf vtp sldprt sldasm ipt iam f3d fcstd x_t x_b sat catpart prt dxf dwg",
        "a drawing or a surface, not a mesh of a volume",
        "Export the solid as STEP, and convert that with Gmsh: gmsh part.step -3 -order 2 -o part.msh",
    ),
    ("unv", "an I-deas universal file", _BY_GMSH),
    ("bdf nas fem", "a Nastran file", _BY_GMSH),
    ("mesh", "a Medit file", _BY_GMSH),
    ("cgns", "a CGNS file", _BY_GMSH),
    ("neu", "a Gambit file", _BY_GMSH),
    ("e exo ex2 g gen", "an Exodus file", _BY_PARAVIEW),
    ("pvtu pvd vtm vts vtr vti vtkhdf case foam cas", "a file for ParaView", _BY_PARAVIEW),
    ("xdmf xmf xml vol ele node su2 meshb mdpa ugrid", "a mesh in a format that is not read", _BY_MESHIO),
    (
        "cae odb",
        "an Abaqus database",
        "Convert it in Abaqus/CAE: Write Input, in the Job module, makes an .inp.",
    ),
    ("frd", "a CalculiX result", "Give the job's .inp file, or convert it in cgx: send all abq"),
    ("hdf", "a Salome study", "Convert it in Salome: export the mesh as MED."),
    (
        "cdb mph mphtxt mphbin",
        "an Ansys or COMSOL file",
        "Export the mesh as Abaqus .inp, or as Nastran and convert that: gmsh part.nas -save -o part.msh",
    ),
    ("gz zip bz2 xz 7z", "an archive", "Unpack it."),
)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_listing(path: Path, find: Finder, mesh_name: str | None = None) -> Listing:
    """A mesh file's contents, by the reader that its suffix and its first bytes call for."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(_conversion_advice(path))
    limits.MESH_BYTES.check(path.stat().st_size, "it has", "Make the mesh coarser")
    with path.open("rb") as file:
        head = file.read(4096)
    name = _FORMATS[suffix]
    # Other programs use .msh too: CalculiX's cgx for Abaqus's format, and Fluent for its own.
    if name == "Abaqus" or (name == "Gmsh" and head.lstrip().startswith(b"*")):
        return read_abaqus(path, find)
    if name == "Gmsh" and head.lstrip().startswith(b"("):
        raise InputError(f"it is a Fluent mesh, not a Gmsh one. {_BY_PARAVIEW}")
    # A damaged file can make a library raise nearly anything.
    try:
        if name == "MED":
            return read_med(path, mesh_name)
        if name == "Gmsh":
            is_binary = re.search(rb"(?i)\$MeshFormat\s+\S+\s+1\s", head)
            return read_msh(path.read_bytes() if is_binary else read_text(path, limits.MESH_BYTES).encode())
        if name == "VTU" or not head.startswith(_MARKS):
            return read_vtk(path)
        with tempfile.TemporaryDirectory() as folder:
            unmarked = Path(folder) / "mesh.vtk"
            unmarked.write_bytes(read_text(path, limits.MESH_BYTES).encode())
            return read_vtk(unmarked)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if re.search(rb"(?i)DATASET\s+POLYDATA|type=\"PolyData", head):
            raise InputError(f"it holds polygonal data, not an unstructured grid. {_BY_PARAVIEW}") from None
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"it is not a whole {name} file ({detail}). Check its format, or export it again."
        ) from None


def _conversion_advice(path: Path) -> str:
    for suffixes, what, remedy in _OTHER_FORMATS:
        if path.suffix.lower().removeprefix(".") in suffixes.split():
            return f"it is {what}. {remedy.format(name=path.name, stem=path.stem)}"
    return (
        "its format is unknown. Save it as .msh, .med, .vtk, .vtu or .inp, "
        "or convert it to one of those with Gmsh, meshio or ParaView."
    )
