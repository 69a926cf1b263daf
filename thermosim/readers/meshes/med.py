"""MED files, as Salome, Code_Aster and Gmsh write them. Their fields are passed over.

meshio refuses a file with several meshes, with a family in no group, or with a name that is not ASCII.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from thermosim.core import limits
from thermosim.core.arrays import Index
from thermosim.core.errors import InputError, suggest
from thermosim.readers.meshes.listing import (
    OTHER_ELEMENTS,
    Group,
    Listing,
    NodeSet,
    decoded_name,
    numbered_groups,
)

# By dimension.
_KINDS = (
    {"PO1": "vertex"},
    {"SE2": "line", "SE3": "line3", "SE4": "line4"},
    {"TR3": "triangle", "TR6": "triangle6", "TR7": "triangle7"}
    | {"QU4": "quad", "QU8": "quad8", "QU9": "quad9"},
    {"TE4": "tetra", "T10": "tetra10", "PY5": "pyramid", "P13": "pyramid13"}
    | {"PE6": "wedge", "P15": "wedge15", "P18": "wedge18"}
    | {"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
)
_VTK_ORDER = {"hexahedron27": [*range(20), 24, 22, 21, 23, 20, 25, 26]}
_NAME_BYTES = 80


def split_mesh_name(name: str) -> tuple[str, str | None]:
    """The file and the mesh in "sink.med#Mesh_2"."""
    match = re.fullmatch(r"(?i)(.*\.r?med)#([^/\\]+)", name)
    return (match[1], match[2]) if match else (name, None)


def read_med(path: Path, wanted: str | None) -> Listing:
    """Of several meshes the one that is wanted, or else the largest of the highest dimension."""
    import h5py

    with h5py.File(path, "r") as file:
        keys = {decoded_name(_as_bytes(key)): key for key in file.get("ENS_MAA", ())}
        steps = {name: _first_step(file["ENS_MAA"][key]) for name, key in keys.items()}
        meshes = {name: step for name, step in steps.items() if step is not None}
        if not meshes:
            raise InputError("it has no unstructured mesh. Export it again with its mesh.")
        if wanted is not None and wanted not in meshes:
            raise InputError(f'it has no mesh "{wanted}". {suggest(wanted, meshes)}')
        chosen = wanted or max(meshes, key=lambda name: _size(meshes[name]))
        warnings = []
        if wanted is None and len(meshes) > 1:
            others = [name for name in meshes if name != chosen]
            quoted = ", ".join(f'"{name}"' for name in others[:10])
            warnings.append(
                f'it holds {len(meshes)} meshes. Only the largest, "{chosen}", is read, and not {quoted}. '
                f'To choose one, name the file as "{path.name}#{others[0]}".'
            )
        # Before version 3, a mesh held its own families.
        families = meshes[chosen].get("FAS") or file.get("FAS", {}).get(keys[chosen], {})
        return _listing(meshes[chosen], families, warnings)


def _as_bytes(key: str | bytes) -> bytes:
    return key if isinstance(key, bytes) else key.encode(errors="surrogateescape")


def _first_step(mesh: Any) -> Any:
    """The group that has the nodes and the elements, or None for a structured grid."""
    steps = [mesh] if "NOE" in mesh else mesh.values()
    return next((step for step in steps if "NOE/COO" in step and "MAI" in step), None)


def _size(step: Any) -> tuple[int, int]:
    dimension = max((n for n, kinds in enumerate(_KINDS) if kinds.keys() & set(step["MAI"])), default=0)
    return dimension, int(step["NOE/COO"].attrs["NBR"])


def _listing(step: Any, families: Any, warnings: list[str]) -> Listing:
    kinds = {code: kind for of_dimension in _KINDS for code, kind in of_dimension.items()}
    blocks, element_families = [], []
    for code, elements in step["MAI"].items():
        if code not in kinds:
            what = "polygons or polyhedra" if code.startswith("PO") else f"elements of MED's type {code}"
            raise InputError(f"it has {what}, which are not supported. {OTHER_ELEMENTS}")
        nodes = _table(elements["NOD"]).astype(np.intp) - 1
        blocks.append((kinds[code], nodes[:, _VTK_ORDER.get(kinds[code], slice(None))]))
        element_families.append(_family_numbers(elements, len(nodes)))
    points = _table(step["NOE/COO"])
    of_elements = np.concatenate(element_families)
    groups = [Group(name, found) for name, found in _by_name(of_elements, families.get("ELEME", {})).items()]
    of_nodes = _by_name(_family_numbers(step["NOE"], len(points)), families.get("NOEUD", {}))
    node_sets = [NodeSet(name, found) for name, found in of_nodes.items()]
    if not groups and any("FAM" in elements for elements in step["MAI"].values()):
        groups = numbered_groups(np.abs(of_elements))
    return Listing(points, blocks, groups, node_sets, warnings=warnings)


def _values(dataset: Any) -> Any:
    """A compressed file may be far smaller than its arrays."""
    limits.MESH_BYTES.check(dataset.size * dataset.dtype.itemsize, "it has an array of", "Make it coarser")
    return dataset[()]


def _table(dataset: Any) -> Any:
    return _values(dataset).reshape(int(dataset.attrs["NBR"]), -1, order="F")


def _family_numbers(entities: Any, count: int) -> Index:
    numbers = _values(entities["FAM"]).reshape(count) if "FAM" in entities else np.zeros(count)
    return np.asarray(numbers, dtype=np.intp)


def _by_name(numbers: Index, families: Any) -> dict[str, Index]:
    """The members of each group. A family is the entities that are in just the same groups."""
    wanted = defaultdict(list)
    for family in families.values():
        names = _values(family["GRO/NOM"]).tobytes() if "GRO/NOM" in family else b""
        for start in range(0, len(names), _NAME_BYTES):
            name = decoded_name(names[start : start + _NAME_BYTES].partition(b"\0")[0])
            if name:
                wanted[name].append(family.attrs["NUM"])
    return {name: np.flatnonzero(np.isin(numbers, own)) for name, own in wanted.items()}
