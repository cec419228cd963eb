"""A linear problem under construction, and the expressions that its rows are made of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints, Mask

MOST_COLUMNS = 200_000
# The `need` of an expression. FLOORED: rows must keep it from falling below its true value, since
# the objective or a row would gain by that. CAPPED: likewise from rising above it.
FLOORED, CAPPED, BOTH = 1, 2, 3


class Unsupported(Exception):
    """The program has no linear statement of a useful size."""


def opposite(need: Any) -> Any:
    """Return the need of the negated expression."""
    return need >> 1 | (need & 1) << 1


class Affine(NamedTuple):
    """constant + weights @ x[columns]. A column may come twice."""

    columns: Ints
    weights: Floats
    constant: float
    lo: float
    hi: float
    is_whole: bool

    @property
    def is_bit(self) -> bool:
        return self.is_whole and self.lo >= 0 and self.hi <= 1


def total(terms: Sequence[tuple[float, Affine]], constant: float = 0.0) -> Affine:
    """Return a constant plus multiples of expressions."""
    terms = [(c, term) for c, term in terms if c]
    return Affine(
        np.concatenate([np.zeros(0, np.int64), *(term.columns for _, term in terms)]),
        np.concatenate([np.zeros(0), *(c * term.weights for c, term in terms)]),
        constant + sum(c * term.constant for c, term in terms),
        constant + sum(c * (term.lo if c > 0 else term.hi) for c, term in terms),
        constant + sum(c * (term.hi if c > 0 else term.lo) for c, term in terms),
        constant % 1 == 0 and all(c % 1 == 0 and term.is_whole for c, term in terms),
    )


class Sheet:
    def __init__(self, lb: Floats, ub: Floats) -> None:
        """Start with an integer column for each variable."""
        self.lb: list[float] = lb.tolist()
        self.ub: list[float] = ub.tolist()
        self.is_whole = [True] * len(lb)
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._row_lo: list[float] = []
        self._row_hi: list[float] = []
        self._one_hot: dict[int, Ints] = {}

    def columns(self, count: int, lo: float = 0.0, hi: float = 1.0, whole: bool = True) -> Ints:
        if len(self.lb) + count > MOST_COLUMNS:
            raise Unsupported
        self.lb += [lo] * count
        self.ub += [hi] * count
        self.is_whole += [whole] * count
        return np.arange(len(self.lb) - count, len(self.lb))

    def column(self, lo: float, hi: float, whole: bool) -> Affine:
        return self.of(int(self.columns(1, lo, hi, whole)[0]))

    def of(self, j: int) -> Affine:
        return Affine(np.array([j]), np.ones(1), 0.0, self.lb[j], self.ub[j], self.is_whole[j])

    def rows(self, columns: Any, weights: Any, lo: Any = -np.inf, hi: Any = np.inf) -> None:
        """Add a row for each row of `columns`."""
        count, width = columns.shape
        row = np.repeat(np.arange(count) + len(self._row_lo), width)
        self._entries.append((row, columns.ravel(), (weights * np.ones((count, width))).ravel()))
        self._row_lo += (lo * np.ones(count)).tolist()
        self._row_hi += (hi * np.ones(count)).tolist()

    def require(self, terms: Sequence[tuple[float, Affine]], lo: float, hi: float) -> None:
        if not all(abs(c) < np.inf for c, _ in terms):  # A big M of a range without an end.
            raise Unsupported
        body = total(terms)
        row = np.full(len(body.columns), len(self._row_lo))
        self._entries.append((row, body.columns, body.weights))
        self._row_lo.append(lo - body.constant)
        self._row_hi.append(hi - body.constant)

    def values(self, j: int) -> Floats:
        return np.arange(self.lb[j], self.ub[j] + 1)

    def one_hot(self, j: int, whole: bool = True) -> Ints:
        """Return a column for each value of column j. They may mix values, unless `whole`."""
        if j not in self._one_hot:
            values = self.values(j)
            bits = self._one_hot[j] = self.columns(len(values), whole=False)
            self.rows(bits[None], 1.0, 1.0, 1.0)
            weights = np.append(values[0] - values, 1)
            self.rows(np.append(bits, j)[None], weights, values[0], values[0])
        bits = self._one_hot[j]
        if whole and not self.is_whole[bits[0]]:
            self.is_whole[bits[0] : bits[-1] + 1] = [True] * len(bits)
        return bits

    def finished(self) -> tuple[Ints, Ints, Floats, Floats, Floats, Mask]:
        """Return each entry's row, column and weight, the rows' ends, and the whole columns."""
        none = np.zeros(0, np.int64)
        row, column, weight = map(
            np.concatenate, zip((none, none, none), *self._entries, strict=True)
        )
        ends = np.array(self._row_lo), np.array(self._row_hi)
        return row, column, weight.astype(float), *ends, np.array(self.is_whole, bool)
