"""Pseudo-Boolean rows in normal form, sum(size * literal) >= need, which are called demands."""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.program import Program
from opff._core.structure import terms_of


class Demands(NamedTuple):
    """Row i has the entries start[i]:start[i + 1], with positive sizes and different variables.

    While it lacks anything, the objective pays fine[i], and rate[i] for each unit that it lacks.
    A row with neither is hard. Every sum of a row's sizes and need is exact in a float.
    """

    start: Ints
    literal: Indices
    size: Floats
    need: Floats
    fine: Floats
    rate: Floats

    def take(self, rows: Ints) -> "Demands":
        start, at = gather_segments(self.start, rows)
        return Demands(start, self.literal[at], self.size[at], *(a[rows] for a in self[3:]))

    def hardened(self) -> "Demands":
        return self._replace(fine=0 * self.fine, rate=0 * self.rate)


class Sums(NamedTuple):
    """Linear sums of variables."""

    start: Ints
    variable: Indices
    coefficient: Floats
    constant: Floats

    @classmethod
    def of(cls, program: Program, sums: Ints | Indices) -> "Sums":
        return cls(*terms_of(program, sums), program.constant[sums])

    def total(self, entries: Floats | Mask) -> Floats:
        return np.bincount(owners_of(self.start), entries, len(self.constant)).astype(np.float64)

    def take(self, rows: Ints, sign: float = 1) -> "Sums":
        start, at = gather_segments(self.start, rows)
        return Sums(
            start, self.variable[at], sign * self.coefficient[at], sign * self.constant[rows]
        )


def join(parts: list[Demands]) -> Demands:
    start = starts_of(np.concatenate([np.diff(part.start) for part in parts]))
    return Demands(start, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


def clauses(start: Ints, forbidden: Indices, fine: Floats) -> Demands:
    """Return the demands that, in each list, the forbidden literals are not all true."""
    need = np.ones(len(fine))
    return Demands(start, forbidden ^ 1, np.ones(len(forbidden)), need, fine, 0 * need)


def at_least(
    sums: Sums, bound: Floats, fine: Floats | float = 0.0, rate: Floats | None = None
) -> Demands:
    """Return the demands sums >= bound, each scaled so that its mean size is about 1."""
    owner, size = owners_of(sums.start), np.abs(sums.coefficient)
    need = bound - sums.constant - sums.total(np.minimum(sums.coefficient, 0))
    if rate is None:  # Only whether it holds matters, so it can be tightened.
        need = np.where(sums.total(size != np.rint(size)) == 0, np.ceil(need), need)
        size = np.minimum(size, need[owner])
    total = sums.total(size)
    mean = total / np.maximum(np.diff(sums.start), 1)
    is_clause = sums.total(size != need[owner]) == 0
    scale = np.where(is_clause, need, 2.0 ** np.rint(np.log2(np.where(mean > 0, mean, 1))))
    scale[need <= 0] = 1
    # The kernel adds and takes away sizes without end, so they go on a grid where that is exact.
    # They round up and the need down, so that 0.1 + 0.7 still meets 0.8.
    span = np.maximum(np.maximum(total, np.abs(need)) / scale, 1)
    grid = np.ldexp(1.0, np.frexp(span)[1] - 52)
    need = np.floor(need / scale / grid) * grid
    demands = Demands(
        sums.start,
        2 * sums.variable + (sums.coefficient < 0),
        np.ceil(size / (scale * grid)[owner]) * grid[owner],
        need,
        fine + 0 * need,
        0 * need if rate is None else rate * scale,
    )
    return demands if (need > 0).all() else demands.take(np.flatnonzero(need > 0))
