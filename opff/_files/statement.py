"""A polynomial problem with names: what a file states."""

from dataclasses import dataclass, replace

import numpy as np

from opff._core.arrays import Floats, Mask
from opff._files.terms import Terms


@dataclass(frozen=True, eq=False)
class Statement:
    """Optimise sum 0 of `terms`, subject to row_lb[i] <= sum 1 + i <= row_ub[i]."""

    maximize: bool
    terms: Terms
    names: list[str]
    lb: Floats
    ub: Floats
    row_names: list[str]
    row_lb: Floats
    row_ub: Floats

    @property
    def binary(self) -> Mask:
        return (self.lb >= 0) & (self.ub <= 1)

    def describe(self, owner: int) -> str:
        """Name a sum in a message."""
        return f"constraint {self.row_names[owner - 1]!r}" if owner else "the objective"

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
        )
