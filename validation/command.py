"""What `thermosim validate` does and prints."""

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from thermosim.cli.terminal import console, print_json, print_line, progress_bar, table

from .check import Check
from .page import APPENDIX, PAGE, write_page
from .ratios import judge_estimates
from .suite import Outcome, run_groups, select
from .wording import figures, tally, verdict

_STYLES = {"pass": "green", "comparison": "", "FAIL": "bold red"}


def list_checks(names: Sequence[str], as_json: bool) -> None:
    found = {group.name: " ".join(group.description.partition("\n\n")[0].split()) for group in select(names)}
    if as_json:
        print_json({"names": found})
        return
    made = table("Name", "What it runs")
    for row in found.items():
        made.add_row(*row)
    console().print(made)


def run_checks(names: Sequence[str], folder: Path | None, as_json: bool) -> bool:
    """Whether all passed."""
    started, groups = time.perf_counter(), select(names)
    outcomes: list[Outcome] = []
    with progress_bar() as progress:
        for outcome in run_groups(groups):
            outcomes.append(outcome)
            progress(outcome.group.name, len(outcomes) / len(groups))
    outcomes.sort(key=lambda outcome: groups.index(outcome.group))
    checks = [check for outcome in outcomes for check in outcome.checks]
    checks += judge_estimates(checks)
    passed = all(check.passed for check in checks)
    seconds = time.perf_counter() - started
    if folder:
        write_page(outcomes, folder)
    if as_json:
        print_json({"passed": passed, "checks": [_record(check) for check in checks]})
    else:
        _print(checks, outcomes, seconds)
        if folder:
            print_line(f"Wrote {folder / PAGE} and {folder / APPENDIX}.")
        else:
            print_line("Add --out DIR for a page with the reasons and plots.")
    return passed


def _record(check: Check) -> dict[str, Any]:
    def number(value: float | None) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None

    return {
        "name": check.name,
        "value": number(check.value),
        "reference": number(check.reference),
        "tolerance": number(check.tolerance),
        "passed": check.passed,
        "unit": check.unit,
        "source": check.source,
        "reason": check.reason,
        "error_estimate": number(check.estimate),
        "comparison": check.is_comparison,
        "baseline": number(check.baseline),
    }


def _print(checks: Sequence[Check], outcomes: Sequence[Outcome], seconds: float) -> None:
    from rich.text import Text

    terminal = console()
    sources = {source: n for n, source in enumerate(dict.fromkeys(c.source for c in checks), start=1)}
    made = table("Check", "Value", "Reference", "Tolerance", "Unit", "Source", "Verdict", numbers=range(1, 4))
    for column in made.columns[1:]:
        column.no_wrap = True
    for check in checks:
        shown = Text(verdict(check), style=_STYLES[verdict(check)])
        made.add_row(check.name, *figures(check), check.unit, f"[{sources[check.source]}]", shown)
    terminal.print(made, "")
    for extra in (extra for outcome in outcomes for extra in outcome.figures):
        beside = table(*extra.headings, numbers=range(1, len(extra.headings)))
        for row in extra.rows:
            beside.add_row(*row)
        terminal.print(beside, "")
    for source, number in sources.items():
        terminal.print(f"[{number}] {source}", soft_wrap=True)
    failed = [check for check in checks if not check.passed]
    terminal.print(
        f"\n{tally(checks)}, "
        f"in {seconds:.0f} s ({sum(outcome.seconds for outcome in outcomes):.1f} s of CPU)."
    )
    for check in failed:
        terminal.print(f"Failed: {check.name}. {check.source}", style="red", soft_wrap=True)
