"""`thermosim mesh`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermosim.cli.options import AsJson, Assignments, read_case
from thermosim.cli.terminal import console, print_json, print_warnings, table
from thermosim.core.errors import InputError, located

if TYPE_CHECKING:
    from rich.table import Table

    from thermosim.results.mesh_survey import Survey

_DIMENSIONS = {"section": 2, "surface": 2, "lines": 1}
_MEASURES = ("Count", "Length ({})", "Area ({}²)", "Volume ({}³)")
# By the number of mirror planes.
_SOLVED_DOMAINS = ("", "; half of the body is solved", "; a quarter of the body is solved")


def mesh(
    source: Annotated[
        Path, typer.Argument(metavar="CASE_OR_FILE", help="A case, or a mesh file.", show_default=False)
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder for mesh.vtu, or a .vtu file. Default: results/ and the name."
        ),
    ] = None,
    unit: Annotated[str | None, typer.Option(help='A mesh file\'s unit of length, such as "mm".')] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """List a mesh's parts, faces, sizes and quality, and write it for ParaView, without solving."""
    from thermosim.output.vtk_files import write_mesh

    path = out or Path("results") / source.stem
    path = path if path.suffix.lower() == ".vtu" else path / "mesh.vtu"
    survey, inputs = _survey(source, unit, assignments)
    if path.exists() and (path.is_dir() or any(path.samefile(file) for file in inputs)):
        raise InputError(f"--out would replace {path}, which is the mesh itself or a folder. Choose another.")
    write_mesh(survey, path)
    if as_json:
        print_json(survey.listing | {"file": str(path)})
    else:
        _print(survey.listing, source, path)


def _is_case(source: Path) -> bool:
    return source.suffix.lower() in ("", ".toml")


def _survey(source: Path, unit: str | None, assignments: list[str] | None) -> "tuple[Survey, list[Path]]":
    """The survey of a case or a mesh file, and the files that it was read from."""
    from thermosim.case.body import read_unit
    from thermosim.case.checks import no_way_out
    from thermosim.readers.meshes.imported_mesh import import_mesh
    from thermosim.readers.meshes.med import split_mesh_name
    from thermosim.readers.text_files import find_file
    from thermosim.results.mesh_survey import survey_case, survey_file

    if _is_case(source):
        if unit:
            raise InputError(f'--unit is for a mesh file. For a case, write --set "geometry.unit={unit}".')
        try:
            case = read_case(source, assignments)
        except InputError as error:
            # A body can be looked at before its cooling is written.
            if str(no_way_out()) not in str(error):
                raise
            case = read_case(source, [*(assignments or []), 'boundary=[{on = "exposed", convection = 1}]'])
        with located(case.origin):
            return survey_case(case), list(case.bundle.files.values())
    if assignments:
        raise InputError(f"--set changes a case, but {source} is a mesh file. Leave it out.")
    try:
        scale = read_unit(unit) if unit else None
    except InputError as error:
        raise InputError(f"--unit {unit} {error}") from None
    file, mesh_name = split_mesh_name(str(source))
    imported = import_mesh(Path(file), partial(find_file, source.parent), mesh_name)
    return survey_file(imported, scale), [Path(file)]


def _print(listing: dict[str, Any], source: Path, written: Path) -> None:
    terminal, quality = console(), listing["quality"]
    scale, unit = (1e3, "mm") if listing["unit"] else (1.0, "units")
    elements = ", ".join(f"{count:,} {name}" for name, count in listing["elements"].items())
    curved = f" ({listing['curved_elements']:,} curved)" if listing["curved_elements"] else ""
    domain = _SOLVED_DOMAINS[len(listing["mirrors"])]
    terminal.print(str(source), style="bold")
    terminal.print(f"{listing['kind']}: {elements}{curved}; {listing['unknowns']:,} unknowns{domain}")
    if not listing["unit"]:
        terminal.print("Lengths are in the file's own unit. Give --unit to see them in mm.")
    dimension = _DIMENSIONS.get(listing["kind"], 3)
    no_material = "(void)" if _is_case(source) else ""
    terminal.print("", _parts(listing["parts"], scale, unit, dimension, no_material), "")
    if listing["faces"]:
        terminal.print(_faces(listing["faces"], scale, unit, dimension), "")
    else:
        terminal.print(
            "The file names no surfaces. In a case, use REGION.front and the like, or a [[face]].\n"
        )
    place = ", ".join(f"{scale * value:.4g}" for value in quality["worst_at"])
    terminal.print(
        f"Quality (1 is regular): median {quality['median']:.2f}, worst {quality['worst']:.2g} at ({place})"
    )
    terminal.print(
        f"Edges: {scale * quality['shortest_edge']:.3g} to {scale * quality['longest_edge']:.3g} {unit}; "
        f"greatest aspect ratio {quality['aspect_ratio']:,.1f}"
    )
    print_warnings(listing["warnings"])
    terminal.print(f"Wrote {written} (for ParaView)", soft_wrap=True)


def _parts(parts: list[dict[str, Any]], scale: float, unit: str, dimension: int, no_material: str) -> "Table":
    size = _MEASURES[dimension].format(unit)
    has_materials = any(part["material"] for part in parts)
    spans = [f"{axis} ({unit})" for axis in "xyz"]
    made = table(
        "Part", "Material" if has_materials else "Number", "Elements", size, *spans, numbers=range(2, 7)
    )
    for part in parts:
        made.add_row(
            part["name"] + (f" × {part['count']}" if part["count"] > 1 else ""),
            (part["material"] or no_material) if has_materials else _number(part),
            f"{part['elements']:,}",
            f"{part['volume'] * scale**dimension:.6g}",
            *(f"{scale * low + 0:.5g} to {scale * high + 0:.5g}" for low, high in part["extent"]),
        )
    return made


def _faces(faces: list[dict[str, Any]], scale: float, unit: str, dimension: int) -> "Table":
    size = _MEASURES[dimension - 1].format(unit)
    has_numbers = any(face["number"] is not None for face in faces)
    made = table("Face", size, "Open to the air", *(["Number"] if has_numbers else []), numbers=range(1, 4))
    for face in faces:
        sizes = (f"{face[key] * scale ** (dimension - 1):.6g}" for key in ("area", "open_area"))
        made.add_row(face["name"], *sizes, *([_number(face)] if has_numbers else []))
    return made


def _number(entry: dict[str, Any]) -> str:
    return "" if entry["number"] is None else str(entry["number"])
