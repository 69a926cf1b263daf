"""A run's output folder, in which it replaces what thermosim wrote there before, and nothing else."""

import json
from pathlib import Path

from thermosim.core.writing import set_aside, swap_in, write_text

_MANIFEST, _MANIFEST_FORMAT = ".thermosim-files", 1


def write_manifest(aside: Path, files: list[str]) -> None:
    write_text(aside / _MANIFEST, json.dumps({"format": _MANIFEST_FORMAT, "files": sorted(files)}))


def make_room(folder: Path, files: list[str]) -> list[str]:
    """Rename files of the user's that have the names of results. Returns a warning if there were any."""
    ours = _listed(folder)
    paths = [folder / file for file in files if file not in ours]
    return set_aside(path.parent if path.parent.is_file() else path for path in paths)


def move_in(aside: Path, folder: Path, files: list[str]) -> None:
    """The manifest leaves last and arrives first, so that it always lists the files that are there."""
    swap_in(aside, folder, [_MANIFEST, *files], stale=_listed(folder) - {_MANIFEST, *files})


def _listed(folder: Path) -> set[str]:
    try:
        files = set(json.loads((folder / _MANIFEST).read_bytes())["files"])
        inside = {file for file in files if (folder / file).parent.resolve().is_relative_to(folder.resolve())}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {file for file in inside if not Path(file).is_absolute() and ".." not in Path(file).parts}
