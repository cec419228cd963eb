"""The search for a short tour: kicks for a quick answer, then ever larger populations."""

from collections.abc import Iterator

import numpy as np

from _opff.search.edge_assembly import Assembly
from _opff.search.tour import Tour
from opff._methods.auto.orders.base import OrderSearch
from opff._methods.auto.orders.coding import Order
from opff._methods.auto.orders.tsp import Tsp
from opff._methods.auto.strategy import CHUNK, Context
from opff._methods.auto.survey import Survey

FIRST_SIZE, LARGEST_SIZE = 24, 400  # Of a population.
SKIP = 4  # Its first members pass over one nearest city in this many.


class Tours(OrderSearch):
    def __init__(self, survey: Survey, tsp: Tsp, context: Context) -> None:
        self.tsp, self.n = tsp, len(tsp.cost)
        super().__init__(survey, tsp.coding, context)
        self.tour = Tour(tsp, self.seed())
        self._portion = min(CHUNK, 2000 * self.n)

    def cost(self, p: Order) -> float:
        self.work += 5 * self.n
        return float(self.tsp.cost[p[:-1], p[1:]].sum() + self.tsp.cost[p[-1], p[0]])

    def neighbours(self, p: Order) -> Iterator[Order]:
        """A closed tour is as short from any city, and a symmetric one backwards too."""
        if not self.tsp.is_open:
            for shift in range(min(self.n, self.context.keep)):
                yield np.roll(p, shift)
                yield np.roll(p, shift)[::-1]
        else:
            yield np.where(p < self.n - 2, p, 2 * self.n - 3 - p)  # The two ends trade places.
        yield from super().neighbours(p)

    def search(self) -> Iterator[int]:
        if self.context.start is not None:
            yield from self._kick(self.order, 0)
        yield from self._kick(None, 2 * self.n)
        size = FIRST_SIZE
        while True:
            yield from self._breed(size)
            self.hear()
            yield from self._kick(self.order, self.n // 2)
            size = min(2 * size, LARGEST_SIZE)

    def _kick(self, order: Order | None, kicks: int) -> Iterator[int]:
        """Improve this tour, or a greedy one, with so many kicks. With none, just descend."""
        self.tour.start(order)
        while self.tour.kicks < kicks or not (kicks or self.tour.is_settled):
            work = self.tour.run(self._portion, kicks > 0)
            self.note(self.tour.order)
            yield self.spent(work)

    def _breed(self, size: int) -> Iterator[int]:
        """Cross a fresh population until four generations have changed nothing."""
        tours = []
        for _ in range(size):
            self.tour.start(None, SKIP)
            while not self.tour.is_settled:
                yield self.spent(self.tour.run(CHUNK, False))
            tours.append(self.tour.order)
        population = Assembly(self.tsp, tours, self.seed())
        self.work += 20 * size * self.n
        while population.generation < population.changed_in + 4:
            work = population.run(self._portion)
            self.note(population.order)
            yield self.spent(work)
