"""Writing files so that an interruption or a full disk leaves each one whole or as it was."""

import re
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path

from thermosim.core.errors import InputError

# A file of ours bears its mark within this many bytes of its start.
_MARK_BYTES = 500
# Control characters but tab and newline, those that reorder text, and the halves of a surrogate pair.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def prepare_folder(folder: Path) -> None:
    """Fail now, rather than after a long solve, if results cannot go here."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path`. If it cannot, it is kept beside that."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.writing")
    try:
        with naming(path, instead_of=aside):
            yield aside
        try:
            aside.replace(path)
        except OSError as error:
            kept = aside.rename(unused_path(path.with_stem(f"{path.stem}-new")))
            raise type(error)(
                f"cannot replace {path}: {error.strerror or error}. Is it open in another program? "
                f"It is as it was, and the new one is {kept}."
            ) from error
    finally:
        aside.unlink(missing_ok=True)


@contextmanager
def naming(path: Path, instead_of: Path | None = None) -> Iterator[None]:
    """Make an OSError name the file being written, as that of a full disk does not.

    A name at or under `instead_of`, which is temporary, becomes the same place under `path`.
    """
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        elif instead_of and error.filename and Path(str(error.filename)).is_relative_to(instead_of):
            error.filename = str(path / Path(error.filename).relative_to(instead_of))
        raise


def write_text(path: Path, text: str) -> None:
    with naming(path):
        path.write_text(text, encoding="utf-8")


def unused_path(path: Path) -> Path:
    """`path`, or else the first of NAME-2, NAME-3 and so on that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(free for free in chain([path], numbered) if not free.exists())


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C and a request to stop until the block is done."""
    is_main = threading.current_thread() is threading.main_thread()
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def is_replaceable(path: Path, mark: str) -> bool:
    """Whether nothing is there, or only a file that is empty or starts as thermosim's do."""
    if not path.is_file():
        return not path.exists()
    with path.open("rb") as file:
        start = file.read(_MARK_BYTES)
    return not start or mark.encode() in start


def set_aside(paths: Iterable[Path]) -> list[str]:
    """Rename those that exist, which are the user's. Returns a warning if there were any."""
    renamed = []
    for path in filter(Path.exists, paths):
        names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        renamed.append(path.rename(next(name for name in names if not name.exists())).name)
    shown = ", ".join(renamed[:3]) + (f" and {len(renamed) - 3} more" if len(renamed) > 3 else "")
    return [f"Files that thermosim did not write were in the way, and are now {shown}."] if renamed else []


def as_text(name: str) -> str:
    """For a CSV cell: a leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return visible(f"'{name}" if name.lstrip()[:1] in tuple("=+-@") else name)


def visible(text: str) -> str:
    """With control characters spelled out, as \\x1b, so that they steer no terminal, page or picture."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))
