"""Reading an output folder."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from thermosim.core import limits
from thermosim.core.errors import InputError

FORMAT = 1
PAGE, RECORD = "report.html", "report.json"
SUMMARY, STUDY, CURVE = "summary.json", "study.json", "iv.json"

Json = dict[str, Any]


def output_folder(path: Path) -> Path:
    """The folder that the user means. A result's own file stands for its folder."""
    if path.is_file() and path.name in (PAGE, RECORD, SUMMARY, STUDY, CURVE, "field.pvd"):
        return path.parent
    if not path.is_dir():
        fault = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {fault}. Name the folder that a command wrote, such as results/NAME.")
    return path


def read_json(path: Path) -> Json:
    limits.TABLE_BYTES.check(path.stat().st_size, f"{path} has", "Report less often")
    with reading(path):
        content: Json = json.loads(path.read_bytes())
        version = content["format"]
    if version != FORMAT:
        raise InputError(f"{path} has the format {version}, and this thermosim reads {FORMAT}. Upgrade it.")
    return content


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the errors of a file that is cut short or edited into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or thermosim did not write it ({type(error).__name__}: {error}). "
            "Run the command that made it again."
        ) from None


def read_pictures(folder: Path, names: list[str]) -> dict[str, bytes]:
    """The PNG files of these names in the folder itself, so that a list can embed nothing private."""
    paths = [folder / name for name in names if Path(name).name == name and name.endswith(".png")]
    return {path.name: path.read_bytes() for path in paths if path.is_file() and not path.is_symlink()}
