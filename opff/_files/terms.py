"""Polynomials as a table of terms: the form between a file and a `Program`, both ways."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.program import Program
from opff._core.restating import without_blocks


@dataclass(frozen=True, eq=False)
class Terms:
    """Term t is coefficient[t] times the literals factor[start[t]:start[t + 1]], in sum owner[t].

    Literal 2j is x[j], and 2j + 1 is 1 - x[j]. A constant has no factor, and a square the same
    one twice.
    """

    owner: Indices
    coefficient: Floats
    start: Ints
    factor: Indices

    @classmethod
    def of(cls, owner: NDArray[Any], coefficient: Floats, *variables: NDArray[Any]) -> "Terms":
        """Return terms of one degree, with an array of variables for each factor."""
        factor = 2 * np.array(variables, np.int32).T.ravel()
        start = len(variables) * np.arange(len(owner) + 1, dtype=np.int64)
        return cls(owner.astype(np.int32), coefficient, start, factor)

    @classmethod
    def joined(cls, parts: Sequence["Terms"]) -> "Terms":
        return cls(
            np.concatenate([part.owner for part in parts]),
            np.concatenate([part.coefficient for part in parts]),
            starts_of(np.concatenate([part.degree for part in parts])),
            np.concatenate([part.factor for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: NDArray[Any]) -> "Terms":
        start, entries = gather_segments(self.start, chosen)
        return Terms(self.owner[chosen], self.coefficient[chosen], start, self.factor[entries])

    @cached_property
    def degree(self) -> Ints:
        return np.diff(self.start)

    def scaled(self, factor: float | Floats) -> "Terms":
        return replace(self, coefficient=self.coefficient * factor)

    def by_owner(self) -> "Terms":
        """Return the terms in order of their sums."""
        if (self.owner[:-1] <= self.owner[1:]).all():
            return self
        return self[np.argsort(self.owner, kind="stable")]

    def literal(self, position: int) -> Indices:
        """Return each term's literal at this position; -1 where the term is shorter."""
        padded = np.append(self.factor, np.int32(-1))
        return padded[np.where(self.degree > position, self.start[:-1] + position, -1)]

    def holding(self, marked: Mask) -> Mask:
        """Return which terms hold a factor that is marked."""
        return np.bincount(owners_of(self.start)[marked], minlength=len(self)) > 0

    def keeping(self, kept: Mask) -> "Terms":
        """Return the terms with only the factors that are marked."""
        return replace(self, start=starts_of(kept)[self.start], factor=self.factor[kept])

    def without_binary_squares(self, binary: Mask) -> "Terms":
        """Return the terms with x for x x, where x is binary. Equal factors must be adjacent."""
        repeats = np.zeros(len(self.factor) + 1, bool)
        repeats[1:-1] = self.factor[1:] == self.factor[:-1]
        repeats[self.start] = False
        return self.keeping(~(repeats[:-1] & binary[self.factor >> 1]))

    def sums(self, weights: NDArray[Any], count: int) -> Floats:
        """Add up one weight a term, sum by sum."""
        return np.bincount(self.owner, weights, count).astype(np.float64)

    def product_ranges(self, lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
        """Return limits on each term without its coefficient, for variables in lb..ub.

        A term of more than two factors has no limits, unless they are all binary.
        """
        # The last pair of ends is that of a missing factor.
        ends = np.vstack([np.column_stack([lb, ub, 1 - ub, 1 - lb]).reshape(-1, 2), [1.0, 1.0]])
        first, second = self.literal(0), self.literal(1)
        with np.errstate(invalid="ignore"):
            corners = (ends[first][:, :, None] * ends[second][:, None, :]).reshape(-1, 4)
        corners[np.isnan(corners)] = 0.0
        low, high = corners.min(axis=1), corners.max(axis=1)
        low[(self.degree > 2) | ((first == second) & (low < 0))] = 0.0
        wide = (self.degree > 2) & self.holding(((lb < 0) | (ub > 1))[self.factor >> 1])
        low[wide], high[wide] = -np.inf, np.inf
        return low, high

    def ranges(self, lb: Floats, ub: Floats, count: int) -> tuple[Floats, Floats]:
        """Return limits on each sum, with each term at its own extreme. No coefficient is zero."""
        ends = self.coefficient * np.array(self.product_ranges(lb, ub))
        return self.sums(ends.min(axis=0), count), self.sums(ends.max(axis=0), count)


def terms_of(program: Program) -> Terms:
    """Return the terms of all the program's sums, but for those that are nodes."""
    start, atom, coefficient = program.linear
    direct, products = atom < program.n, without_blocks(program).products
    return Terms.joined(
        [
            Terms.of(owners_of(start)[direct], coefficient[direct], atom[direct]),
            Terms.of(np.arange(program.sums), program.constant),
            Terms(owners_of(products.start), *products[1:]),
        ]
    )
