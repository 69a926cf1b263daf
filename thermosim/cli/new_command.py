"""`thermosim new`."""

import re
import shlex
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from thermosim.cli.options import AsJson
from thermosim.cli.terminal import console, print_json, print_line, table
from thermosim.core.errors import InputError, suggest

_DATA_FILE = re.compile(r'"(data/[\w.-]+)"')
_MESH_FILE = re.compile(r'"\.\./(meshes/\w+)\.msh"')


def new(
    name: Annotated[str | None, typer.Argument(help="A shipped case. Leave it out to list them.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy it to.")] = Path(),
    as_json: AsJson = False,
) -> None:
    """Copy a shipped case, and the files that it needs, to start from."""
    from thermosim.core.writing import replacing

    shipped = files("thermosim.cases")
    entries = sorted(shipped.iterdir(), key=lambda entry: entry.name)
    texts = {e.name.removesuffix(".toml"): e.read_text("utf-8") for e in entries if e.name.endswith(".toml")}
    if name is None:
        _list({key: tomllib.loads(text)["title"] for key, text in texts.items()}, as_json)
        return
    name = name.removesuffix(".toml")
    if name not in texts:
        raise InputError(f'there is no shipped case "{name}". {suggest(name, texts)}')
    case = out / f"{name}.toml"
    wanted = {
        out / file: shipped.joinpath(file).read_bytes()
        for file in [case.name, *_DATA_FILE.findall(texts[name])]
    }
    # A mesh moves to a folder beside the case, with its source.
    wanted[case] = _MESH_FILE.sub(r'"\1.msh"', texts[name]).encode()
    for file in (stem + suffix for stem in _MESH_FILE.findall(texts[name]) for suffix in (".msh", ".geo")):
        wanted[out / file] = (Path(str(shipped)).parent / file).read_bytes()
    for path, content in wanted.items():
        if path.exists() and (path == case or path.read_bytes() != content):
            raise InputError(f"{path} exists already. Move it, or choose another folder with --out.")
    for path, content in wanted.items():
        with replacing(path) as aside:
            aside.write_bytes(content)
    if as_json:
        print_json({"case": str(case), "files": [str(path) for path in wanted]})
    else:
        print_line(f"Wrote {', '.join(map(str, wanted))}. Next: thermosim run {shlex.quote(case.as_posix())}")


def _list(titles: dict[str, str], as_json: bool) -> None:
    if as_json:
        print_json({"cases": titles})
        return
    made = table("Name", "Case")
    for name, title in titles.items():
        made.add_row(name, title)
    console().print(made, "\nCopy one with: thermosim new NAME")
