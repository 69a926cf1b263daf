"""Mesh files of every format, the cases that use them, and what is wrong with either."""

import math
import random
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from conftest import CASES
from examples import write_case
from model.test_mesh_shapes import filled, lattice_mesh

from thermosim import InputError, build_case
from thermosim.readers.meshes.imported_mesh import import_mesh
from thermosim.results.mesh_survey import survey_file

MESHES = CASES.parent / "meshes"

BRICKS = """\
*Heading
Two bricks, one on the other
** a comment
*Node, nset=everything
1, 0, 0, 0
2, 1, 0, 0
3, 1, 2, 0
4, 0, 2, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 2, 1
8, 0, 2, 1
9, 0, 0, 3.0D0
10, 1., 0, 3
11, 1, 2, 3
12, 0, 2, 3
*ELEMENT, TYPE=DC3D8, ELSET=Lower
10, 1, 2, 3, 4,
5, 6, 7, 8
*Element, type=DC3D6,
 elset=Upper
20, 5, 10, 6, 8, 11, 7
21, 5, 9, 10, 8, 12, 11
*ELSET, ELSET=both, GENERATE
10, 21, 1
*NSET, NSET=floor
1, 2, 3, 4,
*SURFACE, NAME=Roof, TYPE=ELEMENT
21, S4
*Surface, name="east wall"
lower, S4
20, S4
*MATERIAL, NAME=steel
*CONDUCTIVITY
50.
"""

ASSEMBLY = """\
*Part, name=Bar
*Node
1, 0., 0.
2, 2., 0.
3, 2., 1.
4, 0., 1.
*Element, type=DC2D4
1, 1, 2, 3, 4
*Elset, elset=Metal
1,
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=Bar
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Elset, elset=_End_S2, internal, instance=Bar-1
1,
*Surface, type=ELEMENT, name=End
_End_S2, S2
*End Assembly
"""


def listing(path):
    return survey_file(import_mesh(path, path.parent.joinpath), 1.0).listing


def sizes(path):
    found = listing(path)
    return {p["name"]: p["volume"] for p in found["parts"]} | {f["name"]: f["area"] for f in found["faces"]}


def bricks(folder, text=BRICKS, **tables):
    (folder / "bricks.inp").write_text(text)
    return {
        "geometry": {"mesh": str(folder / "bricks.inp"), "unit": "mm"},
        "region": [{"name": "Lower", "material": "copper"}, {"name": "Upper", "material": "alumina"}],
        "source": [{"on": "Roof", "power": 1}],
        "boundary": [{"on": "floor", "temperature": "300 K"}],
    } | tables


def test_an_inp_file_gives_its_sets_and_surfaces(tmp_path):
    (tmp_path / "a.inp").write_text(BRICKS)
    expected = {"Lower": 2, "Upper": 4, "both": 6, "Roof": 2, "east wall": 6, "floor": 2, "everything": 22}
    assert sizes(tmp_path / "a.inp") == pytest.approx(expected)
    (tmp_path / "nodes").mkdir()
    head, mark, tail = BRICKS.partition("*ELEMENT")
    (tmp_path / "nodes" / "all.msh").write_text(head.replace("\n", "\r\n"), encoding="utf-16")
    (tmp_path / "b.INP").write_text(f"*INCLUDE, INPUT=nodes\\all.msh\n{mark}{tail}")
    assert sizes(tmp_path / "b.INP") == pytest.approx(expected)


def test_an_instance_is_moved_and_turned(tmp_path):
    (tmp_path / "a.inp").write_text(ASSEMBLY)
    assert sizes(tmp_path / "a.inp") == pytest.approx({"Metal": 2, "End": 1})
    assert np.array(listing(tmp_path / "a.inp")["extent"]) == pytest.approx(
        np.array([[9, 10], [0, 2], [0, 0]])
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("21, 5, 9, 10, 8, 12, 11", "21, 5, 10, 9, 8, 11, 12", "element 21 .* the other way"),
        ("10, 1, 2, 3, 4,", "10, 2, 1, 3, 4,", "element 10 .* is inverted"),
        ("7, 1, 2, 1\n", "7, 1, 2, -4\n", "is inverted"),
        ("8, 11, 7", "8, 11, 99", "line 22: element 20 has node 99"),
        ("8, 11, 7", "8, 11", "line 22: a DC3D6 element needs"),
        ("21, 5, 9", "20, 5, 9", "defined twice"),
        ("2, 1, 0, 0", "2, nan, 0, 0", "line 6: .* not all numbers"),
        ("2, 1, 0, 0", "1, 1, 0, 0", "line 6: node 1 is defined twice"),
        ("10, 1., 0, 3", "10, 0, 0, 3", "two of its corners are in one place"),
        ("DC3D8", "U1", "TYPE=U1 is not supported"),
        ("lower, S4", "attic, S4", 'no ELSET "attic"'),
        ("21, S4", "21, S6", 'no face "S6"'),
        ("10, 21, 1", "10, 21, 0", "GENERATE needs"),
        ("10, 21, 1", "1, 99999999999999", "THERMOSIM_MAX_MESH_BYTES"),
        ("** a comment", "*INCLUDE, INPUT=bricks.inp", "includes itself"),
        ("** a comment", "*INCLUDE, INPUT=lost.inp", "lost.inp"),
        ("** a comment", "*NGEN", "NGEN is not supported"),
    ],
)
def test_a_faulty_inp_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        build_case(bricks(tmp_path, BRICKS.replace(old, new, 1)))


def damaged(text, rng):
    words = ["", "*", ",", "=", '"', "-1", "0", "1e999", "9" * 30, "²", ".", "\n", "*,", "*Node", "S9", "\0"]
    pieces = text.replace(",", " , ").replace("=", " = ").replace("\n", " \n ").split(" ")
    for _ in range(rng.randint(1, 3)):
        pieces[rng.randrange(len(pieces))] = rng.choice([rng.choice(words), rng.choice(pieces)])
    return " ".join(pieces)


def test_a_damaged_inp_file_is_read_or_refused_but_never_crashes(tmp_path):
    rng, path, read = random.Random(0), tmp_path / "a.inp", 0
    for _ in range(150):
        path.write_text(damaged(rng.choice([BRICKS, ASSEMBLY]), rng))
        with suppress(InputError):
            read += bool(listing(path))
    assert 10 < read < 140


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
        ("a.msh", {"file_format": "gmsh22", "binary": True}),
        ("a.vtk", {"binary": False}),
        ("a.vtk", {"binary": True}),
        ("a.vtu", {}),
        ("a.med", {}),
    ],
)
def test_regions_go_by_number_in_each_format(tmp_path, name, options):
    mesh = lattice_mesh(filled("tetra10", 3, 1, 1, region=lambda cube: 7 if cube[0] else 4))
    regions = mesh.cell_data.pop("mat_id")
    keys = {"msh": ["gmsh:physical", "gmsh:geometrical"], "med": ["cell_tags"]}.get(name[2:], ["mat_id"])
    mesh.cell_data = dict.fromkeys(keys, regions)
    meshio.write(tmp_path / name, mesh, **options)
    assert sizes(tmp_path / name) == pytest.approx({"4": 1, "7": 2})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:900])
    with pytest.raises(InputError, match=f"cannot read .*{name}"):
        listing(tmp_path / name)


@pytest.mark.parametrize(("name", "binary"), [("a.vtk", True), ("a.vtk", False), ("a.vtu", True)])
@pytest.mark.parametrize("number_type", ["int32", "int64", "uint8"])
def test_voxels_as_vtk_itself_writes_them(tmp_path, name, binary, number_type):
    grid = pyvista.ImageData(dimensions=(4, 2, 2)).cast_to_unstructured_grid()
    grid.cell_data["density"] = [1.0, 2.0, 3.0]
    grid.cell_data["material"] = np.array([5, 6, 6], dtype=number_type)
    grid.save(tmp_path / name, binary=binary)
    assert sizes(tmp_path / name) == pytest.approx({"5": 1, "6": 2})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_editor_s_encoding_does_no_harm(tmp_path, encoding):
    (tmp_path / "a.msh").write_text((MESHES / "stack.msh").read_text(), encoding=encoding, newline="\r\n")
    assert sizes(tmp_path / "a.msh") == pytest.approx({"cell": 12.5, "carrier": 100, "plate": 1875})


@pytest.fixture
def gmsh():
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("Gmsh is an optional extra")
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


@pytest.mark.parametrize("is_incomplete", [False, True])
@pytest.mark.parametrize("shape", ["tetrahedra", "wedges", "hexahedra"])
def test_gmsh_s_curved_cylinder_has_its_volume_in_every_format(tmp_path, gmsh, shape, is_incomplete):
    model, option = gmsh.model, gmsh.option.setNumber
    disc = model.occ.addDisk(0, 0, 0, 1, 1)
    rim = model.occ.extrude([(2, disc)], 0, 0, 1, *([] if shape == "tetrahedra" else [[1], [], True]))[2][1]
    model.occ.synchronize()
    if shape == "hexahedra":
        model.mesh.setRecombine(2, disc)
    for dimension, tag, name in ((3, 1, "body"), (3, 1, "again"), (2, rim, "rim")):
        model.addPhysicalGroup(dimension, [tag], name=name)
    for key, value in {"MeshSizeMin": 0.6, "MeshSizeMax": 0.6, "ElementOrder": 2}.items():
        option(f"Mesh.{key}", value)
    option("Mesh.SecondOrderIncomplete", is_incomplete)
    option("Mesh.SaveParametric", is_incomplete)
    model.mesh.generate(3)
    formats = [
        ("msh", 2.2, 0, 0),
        ("msh", 2.2, 1, 0),
        ("msh", 4.0, 0, 1),
        ("msh", 4.1, 0, 1),
        ("msh", 4.1, 1, 0),
        ("med", 4.1, 0, 0),
        ("vtk", 4.1, 1, 0),
    ]
    for suffix, version, is_binary, saves_all in formats + [("inp", 4.1, 0, 0)] * is_incomplete:
        for key, value in {"MshFileVersion": version, "Binary": is_binary, "SaveAll": saves_all}.items():
            option(f"Mesh.{key}", value)
        gmsh.write(str(tmp_path / f"a.{suffix}"))
        found = sizes(tmp_path / f"a.{suffix}")
        names = ["1", "1", "surface 3"] if suffix == "vtk" else ["body", "again", "rim"]
        assert [found[name] for name in names] == pytest.approx([math.pi, math.pi, 2 * math.pi], rel=5e-4)


@pytest.mark.parametrize("name", ["section_tube", "stack"])
def test_a_shipped_mesh_is_what_its_source_makes(tmp_path, gmsh, name):
    gmsh.open(str(MESHES / f"{name}.geo"))
    gmsh.model.mesh.generate(3)
    gmsh.write(str(tmp_path / "made.msh"))
    assert sizes(tmp_path / "made.msh") == pytest.approx(sizes(MESHES / f"{name}.msh"), rel=1e-4)


def test_the_pin_fin_case_is_copied_with_its_mesh_and_listed(thermosim):
    assert thermosim("new", "pin_fin", "--out", "work").status == 0
    assert Path("work/meshes/pin_fin.geo").exists()
    found = thermosim("mesh", "work/pin_fin.toml", "--json").json
    volumes = {part["name"]: 1e9 * part["volume"] for part in found["parts"]}
    sink = 48**2 * 5 + 16 * math.pi * 2.5**2 * 30
    assert volumes == pytest.approx({"cell": 20, "carrier": 252, "sink": sink}, rel=1e-3)
    written = pyvista.read(found["file"])
    assert written.n_cells == sum(found["elements"].values())
    assert written["quality"].min() == pytest.approx(found["quality"]["worst"])


def test_a_file_is_listed_without_a_case_and_is_never_overwritten(thermosim, tmp_path):
    meshio.write("a.vtu", lattice_mesh(filled("triangle", 2, 3)))
    found = thermosim("mesh", "a.vtu", "--unit", "cm", "--json").json
    assert found["parts"][0]["volume"] == pytest.approx(6e-4)
    # A right isosceles triangle's sharpest corner, against an equilateral one's.
    assert found["quality"]["worst"] == pytest.approx(math.sin(math.pi / 4) / math.sin(math.pi / 3))
    assert "12 triangles" in thermosim("mesh", "a.vtu").out
    assert thermosim("mesh", "a.vtu", "--out", "a.vtu").status == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"geometry.unit": None}, "unit is missing"),
        ({"geometry.unit": "kg"}, "is not a length"),
        ({"geometry.mesh": "lost.msh"}, "lost.msh: there is no such file"),
        ({"geometry.mesh": "case.toml"}, "its format is unknown"),
        ({"geometry.kind": "planar"}, "does not fit a 3D mesh"),
        ({"region.Upper": None}, 'no material is given for region "Upper"'),
        ({"region.Upper.name": "Top"}, 'no region "Top". Name one of its regions: "Lower", "Upper", "both"'),
        ({"region.Upper.group": "both"}, "later regions take all its elements"),
        ({"boundary.1.on": "cellar"}, "The surfaces are: Roof, east wall, everything, floor"),
        ({"face": [{"name": "cut", "z": "2 mm"}]}, "holds no whole side"),
        ({"probe": [{"name": "p", "at": ["2 mm", 0, 0]}]}, "x from 0 to 1"),
        ({"fins": {"count": 2, "height": "1 mm", "thickness": "0.1 mm"}}, "cannot be added"),
    ],
)
def test_a_faulty_case_exits_2_and_names_the_cause(thermosim, tmp_path, change, cause):
    from thermosim.case.overrides import assign

    tables = bricks(tmp_path)
    for key, value in change.items():
        assign(tables, key, value)
    outcome = thermosim("run", write_case(tmp_path / "case.toml", tables))
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("sink.STEP", "ISO-10303-21;", 'gmsh "sink.STEP" -3'),
        ("sink.unv", "-1", 'gmsh "sink.unv" -save -o "sink.msh"'),
        ("sink.exo", "CDF", "ParaView"),
        ("sink.odb", "", "Write Input"),
        ("sink.msh", '(0 "grid")', "Fluent"),
        ("sink.msh", "$MeshFormat\n3 0 8\n$EndMeshFormat\n", "version 4.1"),
        ("sink.vtk", "# vtk DataFile Version 3.0\na\nASCII\nDATASET POLYDATA\n", "ParaView"),
        ("sink.xyz", "", "convert it"),
    ],
)
def test_another_format_is_refused_with_the_way_to_convert_it(thermosim, name, text, advice):
    Path(name).write_text(text)
    outcome = thermosim("mesh", name)
    assert outcome.status == 2
    assert advice in " ".join(outcome.err.split())


def test_lagrange_cells_are_read(tmp_path):
    mesh = lattice_mesh(filled("tetra10", 2, 1, 1))
    cells = np.insert(mesh.cells[0].data, 0, 10, axis=1)
    types = np.full(len(cells), pyvista.CellType.LAGRANGE_TETRAHEDRON)
    pyvista.UnstructuredGrid(cells.ravel(), types, mesh.points).save(tmp_path / "a.vtu")
    assert sizes(tmp_path / "a.vtu") == pytest.approx({"1": 2})


def test_the_size_of_a_file_is_limited(tmp_path, monkeypatch):
    monkeypatch.setenv("THERMOSIM_MAX_MESH_BYTES", "100")
    with pytest.raises(InputError, match="past the limit of 100"):
        build_case(bricks(tmp_path))
