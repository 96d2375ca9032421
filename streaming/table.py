"""The append-only arrays in which stages leave their output."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streaming.spill import Spill, SpillMapping

LEAST_MAPPED_BYTES = 500_000
REVISABLE_ROWS = 1024  # a few stages revise their newest rows, but none this far back


class Table:
    """Rows that never change once appended, so a view of them is a snapshot that costs no copy.

    A kernel writes into `reserve(most)` from index `count` on, and the stage then raises `count`.
    """

    __slots__ = ("_mapping", "_spill", "buffer", "count")

    def __init__(self, columns: tuple[int, ...] | None = None, dtype: DTypeLike = np.float64) -> None:
        """`columns` names them, as those in `streaming.columns` do. Without any, a row is one value."""
        self.buffer: NDArray[Any] = np.empty((4096,) if columns is None else (4096, len(columns)), dtype)
        self.count = 0
        self._spill = Spill.current.get()
        self._mapping: SpillMapping | None = None

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Table":
        """A table without columns."""
        table = cls(dtype=values.dtype)
        table.append(values)
        return table

    @property
    def rows(self) -> NDArray[Any]:
        count = self.count  # read first: another thread may grow the buffer, but never shrinks it
        return self.buffer[:count]

    def value(self, row: int) -> float:
        """Of a table without columns. NaN where there is no such row yet."""
        return self.buffer.item(row) if 0 <= row < self.count else math.nan

    def share(self, other: "Table", count: int) -> None:
        """Become the first `count` rows of another table, without a copy."""
        self._mapping = None
        self.buffer = other.buffer  # set first, as `rows` expects
        self.count = count

    def reserve(self, more: int) -> NDArray[Any]:
        """The whole buffer, with room for `more` rows after the last."""
        needed = self.count + more
        if needed > len(self.buffer):
            grown = self._allocate((2 * needed, *self.buffer.shape[1:]), self.buffer.dtype)
            grown[: len(self.buffer)] = self.buffer  # with any rows that are written but not yet counted
            self.buffer = grown
        if self._mapping is not None:
            self._mapping.settled_bytes = max(0, self.count - REVISABLE_ROWS) * self.buffer.strides[0]
        return self.buffer

    def append(self, rows: NDArray[Any]) -> None:
        self.reserve(len(rows))[self.count : self.count + len(rows)] = rows
        self.count += len(rows)

    def _allocate(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Large buffers come straight from the system: unwritten rows cost nothing, and an outgrown one goes back."""
        size_bytes = math.prod(shape) * dtype.itemsize
        self._mapping = self._spill.allocate(size_bytes) if self._spill else None
        if self._mapping is not None:
            return np.frombuffer(self._mapping, dtype).reshape(shape)
        if size_bytes < LEAST_MAPPED_BYTES:
            return np.empty(shape, dtype)
        return np.frombuffer(mmap.mmap(-1, size_bytes, access=mmap.ACCESS_COPY), dtype).reshape(shape)
