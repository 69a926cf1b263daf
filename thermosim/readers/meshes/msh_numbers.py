"""The numbers of one section of a Gmsh file, read in turn, from text or from binary."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from thermosim.core.arrays import Array, Index

_TOO_FEW = "there are fewer numbers than its counts say"


class Numbers(ABC):
    """Each method raises ValueError if the section does not hold what it asks for."""

    @abstractmethod
    def integers(self, count: int) -> Index:
        """Gmsh's `int`."""

    @abstractmethod
    def sizes(self, count: int) -> Index:
        """Gmsh's `size_t`."""

    @abstractmethod
    def reals(self, count: int) -> Array:
        """Gmsh's `double`."""

    @abstractmethod
    def records(self, count: int, width: int) -> tuple[Index, Array]:
        """Rows of one integer and `width` reals."""

    @abstractmethod
    def remaining_integers(self) -> Index: ...

    @abstractmethod
    def is_finished(self) -> bool: ...

    def size(self) -> int:
        return int(self.sizes(1)[0])


class TextNumbers(Numbers):
    def __init__(self, text: bytes) -> None:
        self._position = 0
        # Depending on its version, NumPy warns or raises at a word that is no number.
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                self._values = np.fromstring(text.strip().upper().replace(b"D", b"E"), sep=" ")
            except (ValueError, DeprecationWarning):
                raise ValueError("there is a word that is not a number") from None

    def integers(self, count: int) -> Index:
        return _whole(self.reals(count))

    def sizes(self, count: int) -> Index:
        return self.integers(count)

    def reals(self, count: int) -> Array:
        if not 0 <= count <= len(self._values) - self._position:
            raise ValueError(_TOO_FEW)
        self._position += count
        return self._values[self._position - count : self._position]

    def records(self, count: int, width: int) -> tuple[Index, Array]:
        rows = self.reals(count * (1 + width)).reshape(count, 1 + width)
        return _whole(rows[:, 0]), rows[:, 1:]

    def remaining_integers(self) -> Index:
        return self.integers(len(self._values) - self._position)

    def is_finished(self) -> bool:
        return self._position == len(self._values)


class BinaryNumbers(Numbers):
    def __init__(self, data: bytes, byte_order: str, size_bytes: int) -> None:
        self._data, self._position = data, 0
        self._integer, self._size, self._real = (byte_order + code for code in ("i4", f"i{size_bytes}", "f8"))

    def integers(self, count: int) -> Index:
        return np.asarray(self._take(self._integer, count), dtype=np.intp)

    def sizes(self, count: int) -> Index:
        return np.asarray(self._take(self._size, count), dtype=np.intp)

    def reals(self, count: int) -> Array:
        return np.asarray(self._take(self._real, count), dtype=float)

    def records(self, count: int, width: int) -> tuple[Index, Array]:
        rows = self._take([("label", self._integer), ("values", self._real, (width,))], count)
        return rows["label"].astype(np.intp), rows["values"].astype(float)

    def remaining_integers(self) -> Index:
        return self.integers((len(self._data) - self._position) // 4)

    def is_finished(self) -> bool:
        return not self._data[self._position :].strip()

    def _take(self, layout: Any, count: int) -> Any:
        item = np.dtype(layout)
        if not 0 <= count * item.itemsize <= len(self._data) - self._position:
            raise ValueError(_TOO_FEW)
        values = np.frombuffer(self._data, item, count, self._position)
        self._position += values.nbytes
        return values


def _whole(values: Array) -> Index:
    if not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise ValueError("there is a fraction where a whole number belongs")
    return values.astype(np.intp)
