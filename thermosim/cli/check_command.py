"""`thermosim check` and `thermosim schema`."""

import json

from thermosim.cli.common import (
    AsJson,
    Assignments,
    CaseFile,
    print_json,
    print_line,
    print_warnings,
    read_case,
)


def check(case: CaseFile, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Find a case's faults without solving it."""
    from thermosim.api import inspect

    unknowns, warnings = inspect(loaded := read_case(case, assignments))
    if as_json:
        print_json(
            {"parts": [part.name for part in loaded.parts], "unknowns": unknowns, "warnings": warnings}
        )
        return
    print_line(f"{case} is valid. Its first mesh has {unknowns:,} unknowns.")
    print_warnings(warnings)


def schema(as_json: AsJson = False) -> None:
    """Print the JSON Schema of case files, for an editor."""
    from thermosim.case.schema import case_schema

    print(json.dumps(case_schema(), indent=None if as_json else 2))
