"""Tells whose variables a result holds, across pickles, processes and copies of a model."""

import os
from dataclasses import dataclass, field


def _mark() -> bytes:
    return os.urandom(8)


@dataclass(frozen=True)
class Lineage:
    """The variables that one model made bear its mark. A copy marks only those that it adds."""

    mark: bytes = field(default_factory=_mark)
    inherited: tuple[tuple[int, bytes], ...] = ()  # The variables before each end, and their mark.

    def copied(self, count: int) -> "Lineage":
        """Return the lineage of a copy of a model that has `count` variables."""
        known = self.inherited[-1][0] if self.inherited else 0
        return Lineage(inherited=self.inherited + ((count, self.mark),) * (count > known))

    def shares(self, other: "Lineage", count: int) -> bool:
        """Whether the first `count` variables of two models are the same ones."""
        return count == 0 or self._mark_of(count - 1) == other._mark_of(count - 1)

    def _mark_of(self, variable: int) -> bytes:
        return next((mark for end, mark in self.inherited if variable < end), self.mark)


NO_MODEL = Lineage(b"none")  # Of the variables of plain functions, which no expression holds.
