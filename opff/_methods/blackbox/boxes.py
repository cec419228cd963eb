"""The parts of a problem that can only be called."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _opff.blackbox.oracle import Oracle
from opff._core.arrays import Floats, Ints


class Samples(NamedTuple):
    """A few points, and a constraint's values at them: a row for each point."""

    points: Ints
    values: Floats

    def change(self, distance: Callable[[Ints], float]) -> Floats:
        """Return how much each value changes, at most, over one unit of this distance."""
        with np.errstate(all="ignore"):
            changes = np.nan_to_num(np.abs(self.values - self.values[0]), posinf=0.0)
        lengths = [[max(distance(x - self.points[0]), 1)] for x in self.points]
        return (changes / lengths).max(axis=0)


class BlackRows(NamedTuple):
    """The rows lb <= oracle(x) <= ub. The three arrays have an entry for each row."""

    oracle: Oracle
    lb: Floats
    ub: Floats
    tolerance: Floats
    samples: Samples

    def residuals(self, x: Ints) -> Floats:
        """Return g with g <= 0 just where the rows hold: an entry for each finite bound."""
        values = self.oracle(x)
        values = np.where(np.isfinite(values), values, np.nan)
        g = np.array([self.lb - values, values - self.ub])
        g = np.where(g <= self.tolerance, np.minimum(g, 0), np.where(np.isnan(g), np.inf, g))
        return g[np.isfinite([self.lb, self.ub])]


@dataclass(frozen=True)
class BlackBoxes:
    """`Callbacks`, with the oracles behind them for a kernel to call.

    A call past `max_evals` raises OutOfCalls, so that no proof can rest on a value withheld.
    """

    oracle: Oracle | None  # The objective's, in the user's sense.
    sign: float
    sample_rows: list[Callable[[], BlackRows]]  # Each takes a few calls, the first time.
    vectorized: bool

    @cached_property
    def rows(self) -> list[BlackRows]:
        return [sample() for sample in self.sample_rows]

    @property
    def objective(self) -> Callable[[Ints], float] | None:
        oracle, sign = self.oracle, self.sign
        return None if oracle is None else lambda x: sign * float(oracle(x)[0])

    @property
    def constraints(self) -> Callable[[Ints], Floats] | None:
        if not self.sample_rows:
            return None
        return lambda x: np.concatenate([rows.residuals(x) for rows in self.rows])
