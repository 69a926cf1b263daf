"""Replacing a folder's result files all together, or not at all, so that no set of results is lost."""

import secrets
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from thermosim.core.writing import naming, prepare_folder, uninterrupted, unused_path

_NEW, _EARLIER = "new-results", "earlier-results"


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
    work = folder / f"{prefix}{secrets.token_hex(4)}"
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
