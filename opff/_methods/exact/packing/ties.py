"""What the rows that tie the knapsacks together imply."""

import numpy as np

from opff._core.arrays import Floats, Ints, owners_of
from opff._methods.highs import LinearProblem


class Ties:
    def __init__(self, ties: LinearProblem, start: Ints) -> None:
        self._row, (_, self._bit, self._data) = owners_of(ties.rows.indptr), ties.rows
        self._lo, self._hi, m = ties.row_lb, ties.row_ub, len(ties.row_lb)
        self._total = np.bincount(self._row, np.abs(self._data), m)
        self.sizes = self._total + np.abs(
            np.nan_to_num([self._lo, self._hi], posinf=0, neginf=0)
        ).sum(0)
        # The rows that allow one bit at most, and meet no knapsack twice.
        cells = np.unique(self._row.astype(np.int64) * len(start) + owners_of(start)[self._bit])
        is_choice = np.bincount(cells // len(start), minlength=m) == np.diff(ties.rows.indptr)
        is_choice &= (np.bincount(self._row, self._data != 1, m) == 0) & (self._hi < 2)
        entries = np.flatnonzero(is_choice[self._row])
        self._choice, self._option = self._row[entries], self._bit[entries].astype(np.intp)

    def narrow(self, lb: Floats, ub: Floats) -> bool:
        """Fix the bits that a row leaves no choice, and return whether all rows can hold."""
        row, bit, data, m = self._row, self._bit, self._data, len(self._lo)
        for _ in range(3):
            span = np.abs(data) * (ub - lb)[bit]
            middle, half = (
                np.bincount(row, data * (lb + ub)[bit], m) / 2,
                np.bincount(row, span, m) / 2,
            )
            half += 1e-12 * self._total
            rise, fall = self._hi - middle + half, middle + half - self._lo
            if min(rise.min(initial=0), fall.min(initial=0)) < 0:
                return False
            low, high = span > rise[row], span > fall[row]
            if not (low.any() or high.any()):
                break
            ub[bit[np.where(data > 0, low, high)]] = 0
            lb[bit[np.where(data > 0, high, low)]] = 1
            if (lb > ub).any():
                return False
        return True

    def add_implied(self, if_set: Floats, if_clear: Floats) -> None:
        """To set one option of a choice clears the others, each in a knapsack of its own."""
        own = if_clear[self._option]
        others = np.bincount(self._choice, own)[self._choice] - own
        if_set[self._option] = if_set[self._option] + others  # Of several choices, one counts.
