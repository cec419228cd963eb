"""The parts of a problem that can only be called."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _opff.blackbox.oracle import Oracle
from opff._core.arrays import Floats, Ints


class BlackRows(NamedTuple):
    """The rows lb <= oracle(x) <= ub. Each bound has one entry, or one for each row."""

    oracle: Oracle
    lb: Floats
    ub: Floats

    def residuals(self, x: Ints) -> Floats:
        """Return g with g <= 0 where the rows hold: an entry for each row and finite bound."""
        values, lb, ub = np.broadcast_arrays(self.oracle(x), self.lb, self.ub)
        values = np.where(np.isfinite(values), values, np.nan)
        g = np.concatenate([(lb - values)[lb > -np.inf], (values - ub)[ub < np.inf]])
        return np.where(np.isnan(g), np.inf, g)


@dataclass(frozen=True)
class BlackBoxes:
    """`Callbacks`, with the oracles behind them for a kernel to call.

    A call past `max_evals` raises OutOfCalls, so that no proof can rest on a value withheld.
    """

    oracle: Oracle | None  # The objective's, in the user's sense.
    sign: float
    rows: list[BlackRows]
    vectorized: bool

    @property
    def objective(self) -> Callable[[Ints], float] | None:
        oracle, sign = self.oracle, self.sign
        return None if oracle is None else lambda x: sign * float(oracle(x)[0])

    @property
    def constraints(self) -> Callable[[Ints], Floats] | None:
        if not self.rows:
            return None
        return lambda x: np.concatenate([rows.residuals(x) for rows in self.rows])
