"""Gmsh's versions and MED's variants, written here from their layouts. Sizes are those of the drawings."""

import random
import struct
from contextlib import suppress
from itertools import product

import h5py
import numpy as np
import pytest
from model.test_mesh_shapes import filled, lattice_mesh
from readers.test_mesh_files import listing, sizes

from thermosim import InputError, build_case

MESH = lattice_mesh(filled("hexahedron", 3, 1, 1))
BRICKS = MESH.cells[0].data
# Each entity's dimension, its tag and physical group, Gmsh's type, and its elements.
ENTITIES = [(2, 9, 3, BRICKS[:, :4]), (3, 4, 5, BRICKS[:1]), (3, 7, 5, BRICKS[1:])]
NAMES = {9: "floor", 4: "cell", 7: "Kühler 1"}
SIZES = {"floor": 3, "cell": 1, "Kühler 1": 2}


def msh(version, byte_order="", is_parametric=False, size="Q"):
    """Nodes are numbered in tens. Parametric ones claim to lie on a surface."""

    def row(codes, *values):
        if byte_order:
            return struct.pack(byte_order + codes.replace("Q", size), *values)
        return f"{' '.join(map(str, values))}\n".encode()

    def section(name, *rows):
        return b"".join([f"${name}\n".encode(), *rows, f"\n$End{name}\n".encode()])

    def counts(blocks, things):
        return row("QQ", blocks, things) + (row("QQ", 1, 999) if version == "4.1" else b"")

    def header(dimension, tag, third, count):
        return row("iiiQ", *((dimension, tag) if version == "4.1" else (tag, dimension)), third, count)

    uv = [0.25, 0.75] * is_parametric
    labels = range(10, 10 * len(MESH.points) + 1, 10)
    points = dict(zip(labels, MESH.points.tolist(), strict=True))
    names = [
        f'{"" if version == "2" else dimension} {tag} "{NAMES[tag]}"\n' for dimension, tag, _, _ in ENTITIES
    ]
    text = section(
        "MeshFormat", f"{version} {int(bool(byte_order))} 8\n".encode(), row("i", 1) * bool(byte_order)
    )
    text += section("PhysicalNames", b"3\n", "".join(names).encode())
    elements = []
    for dimension, tag, element_type, cells in ENTITIES:
        if version[0] == "4":
            elements.append(header(dimension, tag, element_type, len(cells)))
        elif byte_order:
            elements.append(row("iii", element_type, len(cells), 2))
        for nodes in (10 * cells + 10).tolist():
            tags = [] if version[0] == "4" else [element_type, 2] * (not byte_order) + [tag, 1]
            values = [len(elements) + 1, *tags, *nodes]
            elements.append(row("iQ"[version == "4.1"] * len(values), *values))
    if version[0] == "2":
        on_surface = row("iidd", 2, 9, *uv) if is_parametric else b""
        nodes = [row("iddd", label, *point) + on_surface for label, point in points.items()]
        text += section("ParametricNodes" if is_parametric else "Nodes", f"{len(nodes)}\n".encode(), *nodes)
        return text + section("Elements", b"6\n", *elements)
    entities = [row("iddddddQiQ", tag, *[0] * 6, 1, tag, 0) for _, tag, _, _ in ENTITIES]
    text += section("Entities", row("QQQQ", 0, 0, 1, 2), *entities)
    coordinates = [row("d" * (3 + len(uv)), *point, *uv) for point in points.values()]
    if version == "4.1":
        nodes = [row("Q", label) for label in labels] + coordinates
    else:
        nodes = [row("i", label) + point for label, point in zip(labels, coordinates, strict=True)]
    text += section("Nodes", counts(1, len(points)), header(2, 9, int(is_parametric), len(points)), *nodes)
    return text + section("Elements", counts(3, 6), *elements)


LAYOUTS = [*product(["2", "2.2", "4", "4.1"], ["", "<", ">"], [False, True]), ("4", "<", False, "I")]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_every_layout_gives_the_same_groups(tmp_path, layout):
    (tmp_path / "a.msh").write_bytes(msh(*layout))
    assert sizes(tmp_path / "a.msh") == pytest.approx(SIZES)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \r\n\r\n").encode("cp1252"),
        lambda text: text.replace("$Nodes", "$Comments\n$5 each\n$EndComments\n$NODES").encode(),
        lambda text: text.replace(".0 ", ".0D+00\t").encode(),
    ],
)
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_respelled_file_gives_the_same_groups(tmp_path, version, respell):
    (tmp_path / "a.msh").write_bytes(respell(msh(version).decode()))
    assert sizes(tmp_path / "a.msh") == pytest.approx(SIZES)


def test_a_file_that_has_lost_a_number_is_refused(tmp_path):
    rng = random.Random(0)
    for version in ["2.2", "4", "4.1"] * 20:
        head, mark, tail = msh(version).partition(b"$Nodes\n")
        words = tail.replace(b"\n", b" \n ").split(b" ")
        del words[rng.choice([place for place, word in enumerate(words) if word[:1].isdigit()])]
        (tmp_path / "a.msh").write_bytes(head + mark + b" ".join(words))
        with pytest.raises(InputError, match="cannot read"):
            listing(tmp_path / "a.msh")


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(200):
        data = bytearray(msh(*rng.choice(LAYOUTS)))
        data[rng.randrange(len(data))] = rng.choice(b"\x00\x7f\xff-9 $")
        (tmp_path / "a.msh").write_bytes(data)
        with suppress(InputError):
            read += bool(listing(tmp_path / "a.msh"))
    assert 10 < read < 190


def add_med_mesh(path, name, blocks, groups, scale=1):
    """`blocks` give each type's cells and their families, and `groups` each family's names as bytes."""
    with h5py.File(path, "a") as file:
        step = file.create_group(f"ENS_MAA/{name}/-1-1")
        step.create_dataset("NOE/COO", data=scale * MESH.points.ravel("F")).attrs["NBR"] = len(MESH.points)
        for code, (cells, families) in blocks.items():
            step.create_dataset(f"MAI/{code}/NOD", data=cells.ravel("F") + 1).attrs["NBR"] = len(cells)
            if families:
                step[f"MAI/{code}/FAM"] = families
        for number, names in groups.items():
            family = file.create_group(f"FAS/{name}/ELEME/F{number}")
            family.attrs["NUM"] = number
            if names:
                family["GRO/NOM"] = [np.frombuffer(name.ljust(80), dtype=np.int8) for name in names]


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ({-1: [], -2: []}, {"1": 1, "2": 2, "surface 0": 3}),
        ({-1: [b"cell"], -2: []}, {"cell": 1, "ungrouped": 2}),
        ({-1: ["Kühler".encode()], -2: ["pièce".encode("latin-1")]}, {"Kühler": 1, "pièce": 2}),
        ({-1: ["散热器".encode(), b"all"], -2: [b"all"]}, {"散热器": 1, "all": 3}),
    ],
)
def test_med_groups_may_be_missing_or_in_any_script(tmp_path, groups, expected):
    add_med_mesh(
        tmp_path / "a.med", "Maillé", {"HE8": (BRICKS, [-1, -2, -2]), "QU4": (BRICKS[:, :4], [])}, groups
    )
    assert sizes(tmp_path / "a.med") == pytest.approx(expected)


def test_a_med_file_of_several_meshes_and_results_names_its_choice(tmp_path, thermosim):
    path = tmp_path / "a.rmed"
    add_med_mesh(path, "Floor", {"QU4": (BRICKS[:, :4], [])}, {}, scale=2)
    add_med_mesh(path, "Solid", {"HE8": (BRICKS, [])}, {})
    with h5py.File(path, "a") as file:
        file["CHA/TEMP/01/NOE.HE8/CO"] = np.zeros(24)
    assert sizes(path) == pytest.approx({"1": 3})
    assert 'Only the largest, "Solid", is read, and not "Floor"' in listing(path)["warnings"][0]
    chosen = thermosim("mesh", f"{path}#Floor", "--json").json
    assert (chosen["parts"][0]["volume"], chosen["warnings"]) == (pytest.approx(12), [])
    tables = {
        "geometry": {"mesh": f"{path}#Floor", "unit": "m"},
        "region": [{"name": "plate", "material": "copper"}],
        "boundary": [{"on": "exposed", "convection": 1}],
    }
    assert build_case(tables).kind == "planar"
    with pytest.raises(InputError, match=r'no mesh "Flor"\. Did you mean "Floor"'):
        build_case(tables, {"geometry.mesh": f"{path}#Flor"})
