"""Each variable's best value, when it pays a price for each unit beside its own summand."""

from collections.abc import Callable

import numpy as np

from opff._core.arrays import Floats, Mask
from opff._methods.exact.separable.summands import Summands


class Tabled:
    """Tries every value. `fill` must be called for each row of the table."""

    def __init__(self, summands: Summands, lb: Floats, ub: Floats) -> None:
        self._summands, self._lb, self._ub = summands, lb, ub
        self.table = np.empty((int((ub - lb).max()) + 1, len(lb)))
        self.work = 50_000 + 4 * self.table.size
        self.steps = 0.0  # How many roundings can add up to mislead it.

    def fill(self, step: int) -> None:
        values = self._summands.at(np.minimum(self._lb + step, self._ub))
        is_good = np.isfinite(values) & (self._lb + step <= self._ub)
        self.table[step] = np.where(is_good, values, np.inf)

    def best(self, slope: Floats) -> tuple[Floats, Floats]:
        """Return where each summand plus slope * x is least, and the summands there."""
        step = self._priced(slope).argmin(axis=0)
        return self._lb + step, self.table[step, np.arange(len(step))]

    def near(self, slope: Floats, room: float) -> tuple[Floats, Floats]:
        """Return the ends of the values that are within `room` of the best."""
        priced = self._priced(slope)
        fits = priced <= priced.min(axis=0) + room
        return self._lb + fits.argmax(axis=0), self._lb + len(fits) - 1 - fits[::-1].argmax(axis=0)

    def _priced(self, slope: Floats) -> Floats:
        return self.table + np.outer(np.arange(len(self.table)), slope)


class Bisected:
    """The same for convex summands, over ranges of any width."""

    def __init__(self, summands: Summands, lb: Floats, ub: Floats) -> None:
        self._at, self._lb, self._ub = summands.at, lb, ub
        self.steps = float((ub - lb).max())
        self.work = 2 * summands.work * (int(self.steps).bit_length() + 1)

    def best(self, slope: Floats) -> tuple[Floats, Floats]:
        x = _first(lambda x: self._at(x + 1) - self._at(x) + slope >= 0, self._lb, self._ub)
        return x, self._at(x)

    def near(self, slope: Floats, room: float) -> tuple[Floats, Floats]:
        best, values = self.best(slope)

        def fits(x: Floats) -> Mask:
            return self._at(x) - values + slope * (x - best) <= room

        return _first(fits, self._lb, best), _first(lambda x: ~fits(x + 1), best, self._ub)


def _first(holds: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """Return the least x below `high` from which on something holds; else `high`."""
    while (is_open := low < high).any():
        middle = np.floor((low + high) / 2)
        does = holds(middle) | ~is_open
        low, high = np.where(does, low, middle + 1), np.where(does, middle, high)
    return low
