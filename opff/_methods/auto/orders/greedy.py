"""The search for a ranking or a flow shop: items are taken out, and put in their best places."""

import itertools
from collections.abc import Iterator

import numpy as np

from _opff.search.insertion import FlowShop, Insertion
from opff._core.arrays import Floats
from opff._methods.auto.orders.base import OrderSearch
from opff._methods.auto.orders.coding import Coding, Order
from opff._methods.auto.strategy import CHUNK, Context
from opff._methods.auto.survey import Survey

PATIENCE = 10  # Rounds for each item without a gain, before the first restart.


class Greedy(OrderSearch):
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
