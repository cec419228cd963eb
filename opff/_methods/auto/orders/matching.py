"""The search for a sum over single positions: a linear assignment."""

import itertools
import sys
import time
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Floats
from opff._methods.auto.orders.base import OrderSearch
from opff._methods.auto.orders.coding import Coding, Order, swapped
from opff._methods.auto.strategy import CHUNK, Context
from opff._methods.auto.survey import Survey

IMPORTING = 0.5  # Seconds, for scipy.optimize.


class Matching(OrderSearch):
    """SciPy solves it outright. Loading `scipy.optimize` is slow, so that waits until then."""

    def __init__(self, survey: Survey, single: Floats, coding: Coding, context: Context) -> None:
        self.single = single
        super().__init__(survey, coding, context)

    def cost(self, p: Order) -> float:
        return float(self.single[np.arange(len(p)), p].sum())

    def neighbours(self, p: Order) -> Iterator[Order]:
        """Yield the best swaps."""
        rise = self.single[:, p] - self.single[np.arange(len(p)), p][:, None]
        first, second = np.triu_indices(len(p), 1)
        self.work += 100 * rise.size
        for k in (rise + rise.T)[first, second].argsort()[: self.context.keep]:
            yield swapped(p, first[k], second[k])

    def search(self) -> Iterator[int]:
        """SciPy cannot be interrupted, so it gets ever larger parts, as the time limit allows."""
        n, size = len(self.single), 100
        while "scipy.optimize" not in sys.modules and self.context.seconds_left() < IMPORTING:
            yield CHUNK
        from scipy.optimize import linear_sum_assignment

        while True:
            began, p = time.perf_counter(), self.order.copy()
            spots = self.rng.permutation(n)[:size]
            p[spots] = p[spots][linear_sum_assignment(self.single[np.ix_(spots, p[spots])])[1]]
            self.note(p)
            yield self.spent(50 * len(spots) ** 2)
            if size >= n:
                break
            if 15 * (time.perf_counter() - began) < self.context.seconds_left():
                size *= 2
        yield from itertools.repeat(CHUNK)  # Nothing is left to gain, so it gives up its turns.
