"""From a TOML file or a dictionary to a checked case."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from thermosim.case.bundle import Bundle
from thermosim.case.case import Case
from thermosim.case.checks import check_case
from thermosim.case.messages import explain
from thermosim.case.overrides import assign
from thermosim.core.arguments import explains_types
from thermosim.core.errors import InputError, located
from thermosim.readers.text_files import find_file
from thermosim.readers.toml_files import check_nesting, read_toml


@explains_types
def load_case(path: str | os.PathLike[str], overrides: Mapping[str, object] | None = None) -> Case:
    """Read a case file. `overrides` maps dotted keys to values, as `--set` does; None removes a key."""
    path = Path(path)
    data = read_toml(path)
    return case_from(Bundle(data, str(path), path.parent), overrides or {})


@explains_types
def build_case(tables: Mapping[str, Any], overrides: Mapping[str, object] | None = None) -> Case:
    """Make a case from a dictionary laid out as a case file is. Paths start at the working folder."""
    check_nesting(tables, "case")
    return case_from(Bundle(dict(tables)), overrides or {})


def case_from(bundle: Bundle, overrides: Mapping[str, object]) -> Case:
    """The checked case. Its own `bundle` holds the changed tables, and each file that they name."""
    data = plain(bundle.tables)
    files: dict[str, Path] = {}

    def find(name: str) -> Path:
        path = bundle.files.get(name) or find_file(bundle.folder, name)
        files[name] = path.absolute()
        return path

    with located(bundle.origin):
        for key, value in overrides.items():
            assign(data, key, plain(value))
        made = Bundle(plain(data), bundle.origin, bundle.folder.absolute(), files)
        try:
            case = Case.model_validate(data, context={"bundle": made, "find": find})
        except ValidationError as error:
            raise InputError(explain(error, data)) from None
        check_case(case)
    return case


def plain(value: Any) -> Any:
    """A copy made of what TOML can hold."""
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
