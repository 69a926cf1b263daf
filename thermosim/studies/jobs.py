"""One point of a study, as it is handed to a worker."""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from thermosim.case.bundle import Bundle, file_digest
from thermosim.case.case import Case
from thermosim.case.loading import case_from
from thermosim.core.errors import InputError, SolveError

# All but cli lie outside the package in a checkout, and inside it once it is installed.
_NOT_THE_SOLVER = ("cases", "cli", "meshes", "validation")

Answer = dict[str, Any]
# What to find out about a case. It must pickle, and its repr must say all that its answer depends on.
Question = Callable[[Case], Answer]


@dataclass(frozen=True)
class Outcome:
    """An answer, or the reason why there is none."""

    answer: Answer | None = None
    error: str | None = None
    is_bad_input: bool = False

    def raise_error(self) -> None:
        if self.error is not None:
            raise (InputError if self.is_bad_input else SolveError)(self.error)


@dataclass(frozen=True)
class Job:
    """A question about a case with some keys set. `digests` are of its files when the study began."""

    bundle: Bundle
    settings: Mapping[str, object]
    digests: Mapping[str, str | None]
    question: Question

    def run(self) -> Outcome:
        try:
            answer = self.question(case_with(self.bundle, self.settings))
            for name, digest in self.digests.items():
                if file_digest(self.bundle.files[name]) != digest:
                    raise SolveError(f"{name} changed while the study ran. Run it again.")
            # What goes through JSON now is the same whether it is used at once or after a resume.
            return Outcome(json.loads(json.dumps(answer, allow_nan=False)))
        except (InputError, SolveError) as error:
            return Outcome(None, str(error), isinstance(error, InputError))
        except Exception as error:  # Whatever one point does, the others go on.
            return Outcome(None, f"{type(error).__name__}: {error}")

    @property
    def fingerprint(self) -> str:
        """The same only for the same program, tables, values, file contents and question."""
        parts = [program_digest(), self.bundle.tables, self.settings, self.digests, repr(self.question)]
        return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def case_with(bundle: Bundle, settings: Mapping[str, object]) -> Case:
    """The case with other values. How its files were read has been noted once, which is enough."""
    notes = logging.getLogger("thermosim")
    was_disabled, notes.disabled = notes.disabled, True
    try:
        return case_from(bundle, settings)
    finally:
        notes.disabled = was_disabled


@cache
def program_digest() -> str:
    """The SHA-256 of thermosim's code and data, since a version number misses a changed checkout."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        top = path.relative_to(package).parts[0]
        if path.suffix in (".py", ".toml", ".csv") and top not in _NOT_THE_SOLVER:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
