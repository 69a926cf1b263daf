"""`thermosim check` and `thermosim schema`."""

import json

from thermosim.cli.options import AsJson, Assignments, CaseFile, read_case
from thermosim.cli.terminal import print_json, print_line, print_warnings


def check(case: CaseFile, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Find a case's faults without solving it."""
    from thermosim.api.solving import inspect

    loaded = read_case(case, assignments)
    unknowns, warnings = inspect(loaded)
    if as_json:
        parts = [part.name for part in loaded.parts]
        print_json({"parts": parts, "unknowns": unknowns, "warnings": warnings})
        return
    print_line(f"{case} is valid. Its first mesh has {unknowns:,} unknowns.")
    print_warnings(warnings)


def schema(as_json: AsJson = False) -> None:
    """Print the JSON Schema of case files, for an editor."""
    from thermosim.case.schema import case_schema

    print(json.dumps(case_schema(), indent=None if as_json else 2))
