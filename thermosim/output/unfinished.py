"""What a long transient keeps on disk until its results are written: a checkpoint, and the series so far."""

import re
from contextlib import suppress
from pathlib import Path

from thermosim.backends.fem.checkpoint import Checkpoints
from thermosim.backends.solution import Field
from thermosim.case.case import Case
from thermosim.case.instants import timeline_of
from thermosim.output.solved_run import Frames
from thermosim.output.vtk_files import SERIES, GridWriter, frame_file, write_index

UNFINISHED, CHECKPOINT = "unfinished", "checkpoint.npz"
_OURS = re.compile(r"\.?(checkpoint|field|frame_[0-9]{4,})(-new(-[0-9]+)?)?\.(npz|pvd|vtu)(\.writing)?")


def checkpoints_in(results: Path, case: Case, resume: bool) -> Checkpoints:
    folder, written = results / UNFINISHED, 0

    def publish(field: Field, count: int) -> None:
        """Write the new frames. Each is from the first pass to reach it, so the result may be finer."""
        nonlocal written
        if case.time is None or count <= written:
            return
        if not written:
            _remove(folder, but=CHECKPOINT)
        frames, writer = Frames(case, field), GridWriter()
        # A viewer may hold the series open. That is no reason to stop, and the next call tries again.
        with suppress(PermissionError):
            for frame in range(written, count):
                writer.write(frames.mesh(frame), folder / frame_file(frame))
            write_index(timeline_of(case, case.time).reports[:count], folder / SERIES)
            written = count

    checkpoints = Checkpoints(folder / CHECKPOINT, case.bundle.digest(), publish)
    if resume:
        checkpoints.load()
    return checkpoints


def clear_unfinished(results: Path) -> None:
    _remove(results / UNFINISHED)


def _remove(folder: Path, but: str = "") -> None:
    # The index goes before its frames, so that it never lists one that is missing.
    for place in (folder, folder / "field"):
        for path in place.iterdir() if place.is_dir() else ():
            if _OURS.fullmatch(path.name) and path.name != but:
                with suppress(PermissionError):
                    path.unlink()
    for place in (folder / "field", folder):
        with suppress(OSError):
            place.rmdir()
