"""Atomic writing: after an interruption or a full disk, a file or a set of files is whole or as it was."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from thermosim.core.errors import InputError, visible

# A file of ours bears its mark within this many bytes of its start.
_MARK_BYTES = 500

_NEW, _EARLIER = "new-results", "earlier-results"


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
    more = f" and {len(renamed) - 3} more" if len(renamed) > 3 else ""
    shown = ", ".join(renamed[:3]) + more
    return [f"Files that thermosim did not write were in the way, and are now {shown}."] if renamed else []


def as_text(name: str) -> str:
    """For a CSV cell: a leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = name.lstrip().startswith(("=", "+", "-", "@"))
    return visible(f"'{name}" if is_formula else name)


@contextmanager
def staged(folder: Path, task: str = "writing") -> Iterator[Path]:
    """A folder to write into first, so that a failure leaves earlier results whole.

    What a killed process left of the same `task` is removed. Another task may be under way there.
    """
    prefix = f".thermosim-{task}-"
    prepare_folder(folder)
    for left_by_a_kill in folder.glob(f"{prefix}*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    # Not mkdtemp: on Windows only the owner may read its folder, and files moved out of it stay so.
    work = folder / f"{prefix}{os.urandom(4).hex()}"
    aside = work / _NEW
    try:
        with naming(folder, instead_of=aside):
            aside.mkdir(parents=True)
            yield aside
    finally:
        shutil.rmtree(work, ignore_errors=True)


@contextmanager
def kept_on_failure(aside: Path, folder: Path) -> Iterator[None]:
    """If the files in `aside` cannot replace those in `folder`, keep them too, and say where."""
    try:
        yield
    except OSError as error:
        kept = aside.rename(unused_path(folder / _NEW))
        earlier = "The earlier results are as they were"
        if any(path.is_file() for path in (aside.parent / _EARLIER).rglob("*")):
            stranded = (aside.parent / _EARLIER).rename(unused_path(folder / _EARLIER))
            earlier = f"Some of the earlier results had to be left in {stranded}"
        raise type(error)(
            f"cannot replace {error.filename or folder}: {error.strerror or error}. Is it open in another "
            f"program? {earlier}, and the new ones are in {kept}."
        ) from error


def swap_in(aside: Path, folder: Path, files: Sequence[str], stale: Collection[str] = ()) -> None:
    """Move `files` from `aside` into `folder`, and take `stale` ones out. A failure undoes every move.

    All the earlier files leave first, since one that another program holds open cannot be renamed.
    The last of `files` vouches for the others: it is absent while they change.
    """
    earlier = aside.parent / _EARLIER
    leaving = [file for file in (files[-1], *stale, *reversed(files[:-1])) if (folder / file).is_file()]
    moves = [(file, folder, earlier) for file in leaving] + [(file, aside, folder) for file in files]
    done = []
    with uninterrupted():
        try:
            for file, source, target in moves:
                with naming(folder / file, instead_of=source / file):
                    (target / file).parent.mkdir(parents=True, exist_ok=True)
                    (source / file).replace(target / file)
                done.append((file, source, target))
        except OSError:
            for file, source, target in reversed(done):
                with suppress(OSError):
                    (target / file).rename(source / file)
            raise
