"""Names for the kinds of array that the project passes around, and searches in one."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types


def first_true(mask: Mask) -> int | None:
    """The index of the first true entry, or None."""
    return int(mask.argmax()) if mask.any() else None


def last_argmax(values: Array) -> int:
    """The index of the greatest value, and the last of equals."""
    return len(values) - 1 - int(values[::-1].argmax())
