"""What the sets, surfaces and sections of an Abaqus input file mean. Sizes are those of the drawings."""

import random
from contextlib import suppress

import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh
from readers.test_mesh_files import damaged, listing, sizes

from thermosim import InputError, build_case, solve


def cards(kind, element_type, *counts):
    """The nodes and elements of a block of unit cubes, and the nodes' places."""
    mesh = lattice_mesh(filled(kind, *counts))
    nodes = [f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(mesh.points, start=1)]
    elements = [", ".join(map(str, [n, *row + 1])) for n, row in enumerate(mesh.cells[0].data, start=1)]
    return "\n".join(["*Node", *nodes, f"*Element, type={element_type}", *elements, ""]), mesh.points


def node_set(name, is_member, options=""):
    return f"*Nset, nset={name}{options}\n{', '.join(map(str, 1 + np.flatnonzero(is_member)))}\n"


# Four cubes, numbered upwards.
BAR, BAR_POINTS = cards("hexahedron", "DC3D8", 1, 1, 4)
CAE = f"""\
*Part, name=Bar
{BAR}\
*Elset, elset=_PickedSet2, internal, generate
1, 3, 1
*Elset, elset=_PickedSet3, internal
4,
*Solid Section, elset=_PickedSet2, material=Copper
,
*Solid Section, elset=_PickedSet3, material="Al 6061"
,
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=Bar
*End Instance
{node_set("Hot", BAR_POINTS[:, 2] == 4, ", instance=Bar-1")}\
*Elset, elset=Hot, instance=Bar-1
4,
{node_set("_PickedSet7", BAR_POINTS[:, 2] == 0, ", internal, instance=Bar-1")}\
*Elset, elset=_PickedSet7, internal, instance=Bar-1
1,
{node_set("Joint", BAR_POINTS[:, 2] == 3, ", instance=Bar-1")}\
*Elset, elset=Joint, instance=Bar-1
3, 4
*End Assembly
"""
SURFACES = f"""\
*Surface, name=rest, combine=difference
skin, ends
*Elset, elset=all
lower, upper
*Surface, name=skin
all,
{BAR}\
*Elset, elset=upper
3, last
*Elset, elset=lower
1, 2
*Elset, elset=last
4
*Nset, nset=cap, elset=last
*Surface, name=top
last, S2
*Surface, name=bottom
1, S1
*Surface, name=ends, combine=union
top,
bottom
*Surface, name=foot
lower
*Surface, name=sole, combine=intersection
foot, ends
"""


def written(folder, text):
    (folder / "a.inp").write_text(text)
    return folder / "a.inp"


def heated(folder, text, regions):
    tables = {
        "geometry": {"mesh": written(folder, text), "unit": "m"},
        "material": {"good": {"conductivity": 3}, "poor": {"conductivity": 0.5}},
        "region": [{"name": name, "material": material} for name, material in regions.items()],
        "source": [{"on": "Hot", "power": 10}],
        "boundary": [{"on": "_PickedSet7", "temperature": "300 K"}],
        "probe": [{"name": "top", "on": "Hot"}],
    }
    result = solve(build_case(tables))
    return result.probes["top"][0], " ".join(result.summary["warnings"])


def test_cae_s_face_sets_are_faces_and_its_picked_sets_are_parts(tmp_path):
    found = listing(written(tmp_path, CAE))
    parts = [(part["name"], part["material"], round(part["volume"], 9)) for part in found["parts"]]
    assert parts == [("_PickedSet2", "Copper", 3), ("_PickedSet3", "Al 6061", 1)]
    faces = {face["name"]: (round(face["area"], 9), round(face["open_area"], 9)) for face in found["faces"]}
    assert faces == {"Hot": (1, 1), "_PickedSet7": (1, 1), "Joint": (1, 0)}


@pytest.mark.parametrize(
    "names", [("_PickedSet2", "_PickedSet3"), ("copper", "Al 6061"), ("Bar-1._PickedSet2", "Al 6061")]
)
def test_a_region_goes_by_its_set_or_its_material(tmp_path, names):
    top, warnings = heated(tmp_path, CAE, dict(zip(names, ("good", "poor"), strict=True)))
    # Q·ΣL/kA
    assert top == pytest.approx(300 + 10 * (3 / 3 + 1 / 0.5))
    assert not warnings


def test_one_region_over_two_materials_is_pointed_out(tmp_path):
    top, warnings = heated(tmp_path, CAE, {"bar": "poor"})
    assert top == pytest.approx(300 + 10 * 4 / 0.5)
    assert '"Copper", "Al 6061"' in warnings


def test_a_face_set_that_is_made_a_region_is_pointed_out(tmp_path):
    assert '"Hot" looks like a face set' in heated(tmp_path, CAE, {"Copper": "good", "Hot": "poor"})[1]


def test_sets_may_come_late_and_surfaces_take_free_faces_and_combine(tmp_path):
    parts = {"all": 4, "upper": 2, "lower": 2, "last": 1}
    faces = {"skin": 18, "rest": 16, "top": 1, "bottom": 1, "ends": 2, "foot": 9, "sole": 1, "cap": 5}
    assert sizes(written(tmp_path, SURFACES)) == pytest.approx(parts | faces)


def test_a_set_takes_what_another_holds_at_that_point(tmp_path):
    text = BAR + "*Elset, elset=a\n1\n*Elset, elset=b\na, b\n*Elset, elset=a\n2, 3\n"
    assert sizes(written(tmp_path, text)) == pytest.approx({"a": 3, "b": 1, "ungrouped": 1})


def test_a_surface_that_names_itself_is_refused(tmp_path):
    with pytest.raises(InputError, match="names itself"):
        listing(written(tmp_path, BAR + "*Surface, name=a, combine=union\na\n"))


@pytest.mark.parametrize(("kind", "element_type"), [("tetra10", "DC3D10"), ("hexahedron20", "DC3D20")])
def test_a_second_order_node_set_takes_only_the_faces_whose_edges_it_has(tmp_path, kind, element_type):
    text, points = cards(kind, element_type, 2, 2, 1)
    is_corner = (points % 1 == 0).all(axis=1)
    text += node_set("plates", points[:, 2] % 1 == 0)
    text += node_set("rim", (points[:, :2] % 2 == 0).any(axis=1))
    text += node_set("corners", is_corner & (points[:, 2] == 1))
    assert sizes(written(tmp_path, text)) == pytest.approx({"1": 4, "plates": 8, "rim": 8, "corners": 4})


FAR_NODES = "*Node\n91, 0, 0, 9\n92, 0, 1, 9\n"
TOP = [
    1 + int(np.flatnonzero(((x, y, 4) == BAR_POINTS).all(axis=1))[0])
    for x, y in ((0, 0), (0, 1), (1, 1), (1, 0))
]
SKIN = "*Element, type=DS4, elset=skin\n9, {}, {}, {}, {}\n".format(*TOP)


@pytest.mark.parametrize(
    ("more", "doubt"),
    [
        (FAR_NODES + f"*Element, type=DS4\n9, {TOP[0]}, {TOP[1]}, 92, 91\n", "shell or line elements"),
        (FAR_NODES + f"*Element, type=DC1D2, elset=wire\n9, {TOP[0]}, 91\n", '(in "wire")'),
        (SKIN + "*Shell Section, elset=skin, material=Al\n0.1\n", '(in "skin")'),
        ("*Element, type=HEATCAP\n9, 1\n", "HEATCAP elements are left out"),
        (SKIN, None),
    ],
)
def test_elements_that_would_carry_heat_are_not_dropped_in_silence(tmp_path, more, doubt):
    found = listing(written(tmp_path, BAR + more))["warnings"]
    assert doubt in found[0] if doubt else not found


def test_a_flat_mesh_of_shells_is_pointed_out(tmp_path):
    text = cards("quad", "DS4, elset=sheet", 2, 1)[0] + "*Shell Section, elset=sheet, material=Al\n0.1\n"
    assert "planar section" in listing(written(tmp_path, text))["warnings"][0]


@pytest.mark.parametrize("name", ["mesh/nodes.inp", "nodes.inp"])
def test_a_nested_include_is_found_from_the_job_s_folder_or_its_own(tmp_path, name):
    nodes, mark, elements = BAR.partition("*Element")
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "nodes.inp").write_text(nodes)
    (tmp_path / "mesh" / "all.msh").write_text(f"*Include, input={name}\n{mark}{elements}")
    path = written(tmp_path, "*Include, input=mesh/all.msh\n*Amplitude, name=a, input=absent.txt\n")
    assert sizes(path) == pytest.approx({"1": 4})


def test_calculix_s_msh_file_is_read_as_a_deck(tmp_path):
    (tmp_path / "all.msh").write_text(BAR)
    assert sizes(tmp_path / "all.msh") == pytest.approx({"1": 4})


@pytest.mark.parametrize(
    ("system", "extent"),
    [
        ("5, 0, 0", [[5, 6], [0, 1], [0, 4]]),
        ("5, 0, 0, 5, 2, 0", [[4, 5], [0, 1], [0, 4]]),
        ("0, 0, 0, 0, 3, 0\n0, 1, 1", [[0, 4], [0, 1], [0, 1]]),
    ],
)
def test_a_system_places_the_nodes_after_it(tmp_path, system, extent):
    found = listing(written(tmp_path, f"*System\n{system}\n{BAR}"))["extent"]
    assert np.array(found) == pytest.approx(np.array(extent))


def test_damaged_sets_and_surfaces_are_read_or_refused_but_never_crash(tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(150):
        with suppress(InputError):
            read += bool(listing(written(tmp_path, damaged(rng.choice([CAE, SURFACES]), rng))))
    assert 10 < read < 140
