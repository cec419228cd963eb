"""A flat array of sparse sums, and the linear operations on it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _opff.model import terms
from opff._core.arrays import Floats, Indices, Ints
from opff._model.memory import require

BYTES_PER_TERM = 96  # At the peak of lowering, temporaries included.
_LONG = 4096  # Sums in an array that is worth checking for a shortcut.


class Sums(NamedTuple):
    """Sum s is constant[s] plus coefficient[e] * column[e] for e in start[s]:start[s + 1].

    `Columns` says what a column stands for. One may come twice in a sum, until it is tidied.
    Nothing writes to these arrays, which are all contiguous.
    """

    start: Ints
    column: Indices
    coefficient: Floats
    constant: Floats

    @classmethod
    def of_constants(cls, values: Floats) -> "Sums":
        return cls(np.zeros(len(values) + 1, np.int64), _NO_COLUMNS, _NO_COEFFICIENTS, values)

    @classmethod
    def of_columns(cls, columns: Indices) -> "Sums":
        size = len(columns)
        return cls(even_starts(size), columns, np.ones(size), np.zeros(size))

    @classmethod
    def of_literals(cls, literals: Indices) -> "Sums":
        """Return x or 1 - x for each literal, written with the column of x."""
        negative = (literals & 1).astype(np.float64)
        return cls.of_columns(literals & ~1)._replace(
            coefficient=1 - 2 * negative, constant=negative
        )

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def lengths(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @property
    def is_single(self) -> bool:
        """Whether each sum has exactly one term."""
        return len(self.column) == self.size and bool((self.lengths == 1).all())

    def take(self, index: NDArray[Any] | None) -> "Sums":
        """Return the sums at these positions; None stands for all."""
        if index is None:
            return self
        return self.combined(even_starts(len(index)), index, None)

    def combined(self, start: Ints, index: NDArray[Any], weight: Floats | None) -> "Sums":
        """Return the product of a CSR matrix with these sums. No weights means ones."""
        index = np.ascontiguousarray(index, np.int32)
        new_start, constant = terms.measure(self.start, self.constant, start, index, weight)
        require(new_start[-1], BYTES_PER_TERM, "terms")
        entries = terms.gather(*self[:3], index, weight, new_start[-1])
        return Sums(new_start, *entries, constant)

    def scaled(self, factor: Any) -> "Sums":
        """Multiply by a number, or by one number for each sum."""
        each = factor.repeat(self.lengths) if isinstance(factor, np.ndarray) else factor
        return Sums(self.start, self.column, self.coefficient * each, self.constant * factor)

    def divided(self, divisor: Any) -> "Sums":
        each = divisor.repeat(self.lengths) if isinstance(divisor, np.ndarray) else divisor
        return Sums(self.start, self.column, self.coefficient / each, self.constant / divisor)

    def shifted(self, amount: Any) -> "Sums":
        return Sums(self.start, self.column, self.coefficient, self.constant + amount)

    def totals(self, start: Ints) -> "Sums":
        """Add up consecutive sums, in groups with these offsets. No group is empty."""
        constant = np.add.reduceat(self.constant, start[:-1])
        return Sums(self.start[start], self.column, self.coefficient, constant)

    def total(self) -> "Sums":
        start = np.array([0, len(self.column)], np.int64)
        return Sums(start, self.column, self.coefficient, self.constant.sum(keepdims=True))

    def flagged(self, flags: NDArray[np.bool_]) -> Ints:
        """Return how many terms of each sum are flagged."""
        running = np.zeros(len(flags) + 1, np.int64)
        flags.cumsum(out=running[1:])
        at_start = running[self.start]
        return at_start[1:] - at_start[:-1]


_NO_COLUMNS, _NO_COEFFICIENTS = np.zeros(0, np.int32), np.zeros(0)


def even_starts(count: int, length: int = 1) -> Ints:
    """Return the offsets of `count` segments of one length, in int64 on every platform."""
    if length == 0:
        return np.zeros(count + 1, np.int64)
    return np.arange(0, count * length + 1, length, dtype=np.int64)


def interleaved(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return the first entry of each array, then the second of each, and so on."""
    result = np.empty(len(arrays) * len(arrays[0]), arrays[0].dtype)
    for k, array in enumerate(arrays):
        result[k :: len(arrays)] = array
    return result


def joined(parts: Sequence[Sums]) -> Sums:
    """Return the sums of all the parts, end to end."""
    if len(parts) == 1:
        return parts[0]
    starts, offset = [np.zeros(1, np.int64)], 0
    for part in parts:
        starts.append(part.start[1:] + offset)
        offset += len(part.column)
    require(offset, BYTES_PER_TERM, "terms")
    _, columns, coefficients, constants = zip(*parts, strict=True)
    return Sums(*map(np.concatenate, (starts, columns, coefficients, constants)))


def added(parts: Sequence[Sums]) -> Sums:
    """Add arrays of sums of one size, entry by entry."""
    varying = [part for part in parts if len(part.column)] or [parts[0]]
    size, count = parts[0].size, len(parts)
    if len(varying) == 1:
        return varying[0]._replace(constant=_constant_of(parts))
    if size == 1:
        return joined(parts).total()
    if size >= _LONG and all(part.is_single for part in varying):
        require(size * len(varying), BYTES_PER_TERM, "terms")
        column = interleaved([part.column for part in varying])
        coefficient = interleaved([part.coefficient for part in varying])
        return Sums(even_starts(size, len(varying)), column, coefficient, _constant_of(parts))
    order = np.arange(size * count, dtype=np.int32).reshape(count, size).T.ravel()
    return joined(parts).combined(even_starts(size, count), order, None)


def _constant_of(parts: Sequence[Sums]) -> Floats:
    return sum((part.constant for part in parts[1:]), parts[0].constant)


def merged(size: int, pieces: Sequence[tuple[NDArray[Any], Sums]]) -> Sums:
    """Put each piece's sums at its positions. Together the pieces cover every position once."""
    order = np.empty(size, np.int32)
    order[np.concatenate([positions for positions, _ in pieces])] = np.arange(size)
    return joined([sums for _, sums in pieces]).take(order)


def spread(shape: tuple[int, ...], onto: tuple[int, ...]) -> NDArray[Any] | None:
    """Return the flat positions that broadcasting reads; None if it reads each one once."""
    size, wanted = math.prod(shape), math.prod(onto)
    if size == wanted:
        return None
    require(wanted, BYTES_PER_TERM, f"entries of an array of shape {onto}")
    return np.broadcast_to(np.arange(size, dtype=np.int32).reshape(shape), onto).ravel()
