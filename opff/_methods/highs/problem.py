"""A linear problem, its scaling, and the bound that any prices give."""

import sys
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, largest_of, owners_of


class Rows(NamedTuple):
    """A matrix by rows, with the names of SciPy's, which takes a tenth of a second to import."""

    indptr: Ints
    indices: Indices
    data: Floats


class LinearProblem(NamedTuple):
    """Minimise cost @ x subject to row_lb <= rows @ x <= row_ub and lb <= x <= ub.

    No row holds a column twice. `whole` marks the integer columns; None stands for all.
    """

    cost: Floats
    rows: Rows
    row_lb: Floats
    row_ub: Floats
    lb: Floats
    ub: Floats
    whole: Mask | None = None

    @property
    def size(self) -> int:
        return len(self.cost) + len(self.row_lb) + len(self.rows.data)

    def row_sizes(self) -> tuple[Floats, Floats]:
        """Return each row's least and largest coefficient in size; 1 for a row that has none."""
        start, sizes = self.rows.indptr, np.abs(self.rows.data)
        least, largest = -largest_of(-sizes, start, empty=-1), largest_of(sizes, start, empty=1)
        return np.maximum(least, 1e-30 * largest + 1e-300), largest + 1e-300

    def scaled(self) -> tuple["LinearProblem", float, Floats]:
        """Return the problem at sizes that suit absolute tolerances, and the factors used.

        Those of the cost and of the rows are powers of two, so nothing is rounded.
        """
        least, largest = self.row_sizes()
        middle = np.exp2(-np.rint((np.log2(least) + np.log2(largest)) / 2))
        by_row = np.where((least < 0.01) | (largest > 1e5), middle, 1.0)
        top = float(np.abs(self.cost).max(initial=0.0))
        by_cost = 1.0
        is_real = self.cost % 1 != 0 if self.whole is None else self.cost % 1 + ~self.whole != 0
        if top > 1e6 or (top > 1e-290 and self.cost[is_real].any()):
            by_cost = 2.0 ** (15 - int(np.log2(top)))
        start, column, data = self.rows.indptr, self.rows.indices, self.rows.data
        problem = self._replace(
            cost=self.cost * by_cost,
            rows=Rows(start, column, data * np.repeat(by_row, np.diff(start))),
            row_lb=self.row_lb * by_row,
            row_ub=self.row_ub * by_row,
        )
        return problem, by_cost, by_row

    def priced(self, prices: Floats) -> tuple[float, Floats]:
        """Return a lower bound that allows for all rounding, and the reduced costs.

        It holds for any prices. A positive one leans on its row's lower end.
        """
        end = np.where(prices > 0, self.row_lb, self.row_ub)
        prices, end = np.where(np.isfinite(end), [prices, end], 0.0)
        column, n = self.rows.indices, len(self.cost)
        terms = prices[owners_of(self.rows.indptr)] * self.rows.data
        reduced = self.cost - np.bincount(column, terms, n)
        rounding = (len(prices) + n + 4) * sys.float_info.epsilon
        doubt = rounding * (np.abs(self.cost) + np.bincount(column, np.abs(terms), n))
        with np.errstate(invalid="ignore"):
            corners = [(reduced + d) * x for d in (doubt, -doubt) for x in (self.lb, self.ub)]
            lowest = np.nan_to_num(corners, nan=0.0, posinf=np.inf, neginf=-np.inf).min(axis=0)
            bound = prices @ end - rounding * (np.abs(prices) @ np.abs(end)) + lowest.sum()
        return float(bound) if bound < np.inf else -np.inf, reduced
