"""A polynomial problem with names: what a file states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opff._core.arrays import Floats, Mask
from opff._files.terms import Terms

INFINITE = 1e20  # By custom, a side or bound of this size means none.


class CannotHold(Exception):
    """Its message completes "the format cannot hold ..."."""


@dataclass(frozen=True, eq=False)
class Statement:
    """Optimise sum 0 of `terms`, subject to row_lb[i] <= sum 1 + i <= row_ub[i]."""

    maximize: bool
    terms: Terms
    names: list[str]
    lb: Floats
    ub: Floats
    integer: Mask
    row_names: list[str]
    row_lb: Floats
    row_ub: Floats

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def binary(self) -> Mask:
        return self.integer & (self.lb >= 0) & (self.ub <= 1)

    def rows(self) -> Iterator[tuple[str, float, float]]:
        return zip(self.row_names, self.row_lb.tolist(), self.row_ub.tolist(), strict=True)

    def linear_objective(self) -> tuple[float, Floats]:
        """Return the objective's constant, and each variable's coefficient in it."""
        terms = self.terms[(self.terms.owner == 0) & (self.terms.degree < 2)]
        values = np.bincount((terms.literal(0) >> 1) + 1, terms.coefficient, len(self.lb) + 1)
        return float(values[0]), values[1:].astype(np.float64)

    def in_numbered_order(self) -> "Statement":
        """Return the same problem with x2 before x10."""
        keys = [(len(name), name) for name in self.names]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
        place = np.argsort(order).astype(np.int32)
        factor = 2 * place[self.terms.factor >> 1] + (self.terms.factor & 1)
        return replace(
            self,
            terms=replace(self.terms, factor=factor),
            names=[self.names[j] for j in order.tolist()],
            lb=self.lb[order],
            ub=self.ub[order],
            integer=self.integer[order],
        )


def describe_sum(row_names: list[str], owner: int) -> str:
    """Name the objective or a row in a message."""
    return f"constraint {row_names[owner - 1]!r}" if owner else "the objective"
