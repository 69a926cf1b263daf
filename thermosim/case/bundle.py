"""What a case was made from, so that it can be made again with other values or on another machine."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Bundle:
    """A case's tables as written, and where each file that they name is. Other names start at `folder`.

    Nothing here takes part in comparisons: cases are equal if they mean the same, however written.
    """

    tables: dict[str, Any] = field(default_factory=dict, compare=False)
    origin: str = field(default="case", compare=False)
    folder: Path = field(default=Path(), compare=False)
    files: Mapping[str, Path] = field(default_factory=dict, compare=False)

    def digest(self) -> str:
        """The fingerprint, which is the same only for the same tables and the same contents of files."""
        return hashlib.sha256(json.dumps([self.tables, self._digests()], default=repr).encode()).hexdigest()

    def record(self) -> dict[str, Any]:
        """The inputs, as a result's JSON keeps them."""
        return {"case": self.origin, "tables": plain_json(self.tables), "files": self._digests()}

    def _digests(self) -> dict[str, str | None]:
        return {name: file_digest(path) for name, path in self.files.items()}


def plain_json(value: Any) -> Any:
    """A copy with text for TOML's dates and for numbers that are not finite, which JSON lacks."""
    return json.loads(json.dumps(value, default=str), parse_constant=str)


def file_digest(path: Path) -> str | None:
    """A file's SHA-256, or None if it is not there, as an optional side file may not be."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
