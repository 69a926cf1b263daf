"""Checkpoints of a transient, from which it goes on to the very same answer.

A run is a sequence of passes through time: one on each mesh, and then those with halved steps. A
checkpoint holds the state of each pass so far. A resumed run takes the same path, and finds them done.
"""

import json
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from thermosim.backends.fem.output_field import field_of
from thermosim.backends.solution import Field
from thermosim.core.arrays import Array
from thermosim.core.errors import InputError
from thermosim.core.writing import replacing, uninterrupted
from thermosim.model.model import Model
from thermosim.solvers.time.dirk import Observer, Step
from thermosim.solvers.time.history import History

FORMAT = 2
# Seconds between checkpoints, and the least ratio of that to what writing one takes.
INTERVAL = 4.0
_SOLVING_TO_WRITING = 15.0

Snapshot = dict[str, Any]


class Stateful(Protocol):
    def snapshot(self) -> Any:
        """Numbers, arrays, lists and dictionaries that later steps will leave unchanged."""

    def restore(self, snapshot: Any) -> None: ...


class Composite:
    """Several states, each stored under its key."""

    def __init__(self, parts: Mapping[str, Stateful]) -> None:
        self._parts = parts

    def snapshot(self) -> Snapshot:
        return {key: part.snapshot() for key, part in self._parts.items()}

    def restore(self, snapshot: Snapshot) -> None:
        for key, part in self._parts.items():
            part.restore(snapshot[key])


class Checkpoints:
    """`publish` receives the field so far and its number of frames, at each checkpoint and on Ctrl-C."""

    def __init__(self, path: Path, fingerprint: str, publish: Callable[[Field, int], None]) -> None:
        self._path, self._fingerprint, self._publish = path, fingerprint, publish
        self._saved: list[Snapshot] = []
        self._finished: list[Snapshot] = []
        self._due = time.monotonic() + INTERVAL
        self._began_in_format = FORMAT
        self.resumed_at: float | None = None
        self.warnings: list[str] = []

    def load(self) -> None:
        """Take up the checkpoint on disk, if there is one of this case."""
        if not self._path.exists():
            return
        try:
            with np.load(self._path) as arrays:
                content = json.loads(
                    arrays["content"].tobytes(),
                    object_hook=lambda entry: arrays[entry["array"]] if set(entry) == {"array"} else entry,
                )
            version, fingerprint, passes = content["format"], content["fingerprint"], content["passes"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            self.warnings.append(f"The checkpoint {self._path} could not be read, so the run began afresh.")
            return
        if version not in (1, FORMAT):
            raise InputError(f"{self._path} has the format {version}. Upgrade thermosim, or use --no-resume.")
        if fingerprint == self._fingerprint:
            self._saved = [_from_format_1(each) for each in passes] if version == 1 else passes
            if version == 1 or content.get("began_in_format") == 1:
                self._began_in_format = 1
                self.warnings.append(
                    "The checkpoint is from an earlier release, which read the probes only at the reported "
                    "times, so a probe's highest value may be too low. Run with --no-resume to be sure of it."
                )

    @contextmanager
    def keeping(self, model: Model, history: History, state: Composite) -> Iterator[Observer]:
        """Around one pass: restores what was saved of its `state`, and gives the observer that saves it."""
        size = model.space.size
        if self._saved and self._saved[0]["unknowns"] != size:
            self.warnings.append("The checkpoint was made on another mesh, so part of the run was repeated.")
            self._saved = []
        if self._saved:
            state.restore(self._saved.pop(0))
            self.resumed_at = history.last.time

        def snapshot() -> Snapshot:
            return {"unknowns": size} | state.snapshot()

        def publish() -> None:
            self._publish(field_of(model, history.frames), len(history.frames))

        def save(step: Step, reports: dict[float, Array]) -> None:
            if time.monotonic() >= self._due:
                with uninterrupted():
                    publish()
                    started = time.monotonic()
                    self._write([*self._finished, snapshot()])
                writing = time.monotonic() - started
                self._due = time.monotonic() + max(INTERVAL, _SOLVING_TO_WRITING * writing)

        try:
            yield save
        except KeyboardInterrupt:
            publish()
            raise
        self._finished.append(snapshot())

    def _write(self, passes: list[Snapshot]) -> None:
        arrays: dict[str, Any] = {}

        def set_aside(array: Array) -> object:
            if isinstance(array, np.generic):
                return array.item()
            name = str(len(arrays))
            arrays[name] = array
            return {"array": name}

        header = {"format": FORMAT, "began_in_format": self._began_in_format}
        text = json.dumps(header | {"fingerprint": self._fingerprint, "passes": passes}, default=set_aside)
        with replacing(self._path) as aside, aside.open("wb") as file:
            np.savez(file, content=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def _from_format_1(saved: Snapshot) -> Snapshot:
    """That format has no extremes, but its frames and its hottest state stand in for them."""
    return saved | {"extremes": {"frames": saved["history"]["frames"], "peak": saved["history"]["peak"]}}
