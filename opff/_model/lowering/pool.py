"""The nodes made so far, and all that they read: sums, lists and tables."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints
from opff._model.lowering.sums import Sums


class Batch(NamedTuple):
    """Nodes in the columns from `first` on. As in `Nodes`, with the pool's sums and lists."""

    first: int
    op: Any
    left: Indices
    right: Indices


class Pool:
    """Numbers each thing as it comes. Assembly keeps only what is reached."""

    def __init__(self) -> None:
        self.batches: list[Batch] = []
        self.sums: list[Sums] = []
        self.lists: list[tuple[Ints, Indices, Indices, Floats]] = []  # Lengths, then the items.
        self.tables: list[Floats] = []
        self._counts = {"sums": 0, "lists": 0, "tables": 0}
        self._known: dict[int, tuple[object, int]] = {}  # By id, each with its first number.
        self._by_content: dict[int, tuple[Floats, int]] = {}

    def add_sums(self, sums: Sums) -> int:
        """Return the number of the first."""
        if id(sums) not in self._known:
            self.sums.append(sums)
            self._known[id(sums)] = sums, self._advance("sums", sums.size)
        return self._known[id(sums)][1]

    def add_lists(self, lengths: Ints, key: Indices, term: Indices, weight: Floats) -> Indices:
        """Return the number of each."""
        self.lists.append((lengths, key, term, weight))
        return np.arange(len(lengths), dtype=np.int32) + self._advance("lists", len(lengths))

    def add_table(self, table: NDArray[Any]) -> int:
        """Return where a table starts. Equal ones are stored once."""
        if id(table) not in self._known:
            flat = np.ravel(table)
            code = zlib.crc32(flat[:: len(flat) // 1009 + 1].tobytes())
            twin, first = self._by_content.get(code, (None, 0))
            if twin is None or not np.array_equal(twin, flat, equal_nan=True):
                first = self._advance("tables", len(flat))
                self.tables.append(flat)
                self._by_content[code] = flat, first
            self._known[id(table)] = table, first
        return self._known[id(table)][1]

    def _advance(self, kind: str, count: int) -> int:
        self._counts[kind] += count
        return self._counts[kind] - count
