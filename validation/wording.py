"""A check's numbers, with the digits that its tolerance calls for."""

import math
from collections.abc import Sequence

from .check import Check


def figures(check: Check) -> tuple[str, str, str]:
    """Its value, reference and tolerance. A comparison stands beside its baseline instead."""
    if check.is_comparison:
        return f"{check.value:.3g}", f"{check.baseline:.3g}", ""
    if not math.isfinite(check.value):
        return "none", f"{check.reference:.6g}", f"{check.tolerance:.2g}"
    return _beside(check.value, check), _beside(check.reference, check), f"{check.tolerance:.3g}"


def verdict(check: Check) -> str:
    if not check.passed:
        return "FAIL"
    return "comparison" if check.is_comparison else "pass"


def tally(checks: Sequence[Check]) -> str:
    """As in "9 of 10 checks pass, beside 2 comparisons"."""
    judged = [check for check in checks if not check.is_comparison]
    count = len(checks) - len(judged)
    passes = f"{sum(check.passed for check in judged)} of {len(judged)} checks pass"
    comparisons = f"{count} comparison{'s' * (count > 1)}"
    if not judged:
        return f"{comparisons} and no checks"
    return f"{passes}, beside {comparisons}" if count else passes


def _beside(number: float, check: Check) -> str:
    if not number or not check.tolerance or not math.isfinite(number / check.tolerance):
        return f"{number:.6g}"
    digits = math.floor(math.log10(abs(number))) - math.floor(math.log10(check.tolerance)) + 3
    return f"{number:.{min(max(digits, 3), 12)}g}"
