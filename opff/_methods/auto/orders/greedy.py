"""The searches that put items in their best places: one at a time, or all at once."""

import itertools
import sys
import time
from collections.abc import Iterator

import numpy as np

from _opff.search.insertion import FlowShop, Insertion
from opff._core.arrays import Floats
from opff._methods.auto.orders.record import Coding, Order, Record, swapped
from opff._methods.auto.strategy import CHUNK, Context
from opff._methods.auto.survey import Survey

PATIENCE = 10  # Rounds for each item without a gain, before the first restart.
IMPORTING = 0.5  # Seconds, for scipy.optimize.


class Greedy(Record):
    """Iterated greedy search. It starts afresh after ever longer stalls."""

    def __init__(
        self, survey: Survey, kind: type[Insertion], data: Floats, coding: Coding, context: Context
    ) -> None:
        self.data, self.kernel = data, kind(data, int(context.rng.integers(2**63)))
        # The temperature, as a share of the mean entry; and the most items to take out at once.
        self.heat, self.most = (0.04, 6) if kind is FlowShop else (1.0, 4 + len(data) // 4)
        super().__init__(survey, coding, context)

    def cost(self, p: Order) -> float:
        self.work += self.data.size
        return self.kernel.cost(p)

    def search(self) -> Iterator[int]:
        kernel, n, sizes = self.kernel, len(self.data), np.abs(self.data).mean(axis=1)
        kernel.start(*((np.argsort(-sizes), 1) if self.context.start is None else (self.order, n)))
        for epoch in itertools.count():
            least, gained_at = np.inf, 0
            while kernel.rounds < 2 * gained_at + PATIENCE * n * 1.2**epoch:
                work = kernel.run(self.heat * sizes.mean(), self.most, min(CHUNK, 10_000 * n))
                if kernel.least < least:
                    least, gained_at = self.note(kernel.best), kernel.rounds
                yield self.spent(work)
            kernel.start(*((self.order, n) if self.hear() else (self.rng.permutation(n), 1)))


class Matching(Record):
    """A sum over single positions is a linear assignment, which SciPy solves outright."""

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
