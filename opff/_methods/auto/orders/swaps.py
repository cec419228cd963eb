"""The search for a sum over pairs: a population of orders, each improved by swaps."""

import heapq
import math
from collections.abc import Generator, Iterator

import numpy as np

from _opff.search.exchange import Exchange
from opff._methods.auto.orders.base import OrderSearch
from opff._methods.auto.orders.coding import Order, swapped
from opff._methods.auto.orders.qap import Qap
from opff._methods.auto.strategy import CALL, CHUNK, Context
from opff._methods.auto.survey import Survey

FIRST_SIZE, LARGEST_SIZE = 10, 60  # Of a population.
GROWTH = 1.25  # Of its size, and of the effort for each member, from one population to the next.
STEPS, TENURE = 3, 15  # Of a tabu search at an effort of 1, for each position.
SWEEPS = 50  # Of an anneal: the tries for each position and each of up to 100 partners.
HOT = 0.4  # Its first temperature, as a share of what a random swap changes.


class Swaps(OrderSearch):
    """Crosses good orders and improves the child, until that stops paying. Then starts afresh."""

    def __init__(self, survey: Survey, qap: Qap, context: Context) -> None:
        self.qap, self.n = qap, len(qap.single)
        self.kernel = Exchange(qap, int(context.rng.integers(2**63)))
        super().__init__(survey, qap.coding, context)

    def improve(self, effort: float, is_child: bool) -> Iterator[int]:
        """Run the kernel from where it was started."""
        raise NotImplementedError

    def cost(self, p: Order) -> float:
        self.work += 2 * len(self.qap.other)
        return self.kernel.start(p)

    def neighbours(self, p: Order) -> Iterator[Order]:
        """Yield the best swaps of like items."""
        self.cost(p)
        near = self.qap.near
        first, second = p.argsort()[[np.indices(near.shape)[0].ravel(), near.ravel()]]
        rises = self.kernel.rises(first, second)
        self.work += len(rises) * (200 + 2 * len(self.qap.other) // self.n)
        for k in heapq.nsmallest(2 * self.context.keep, range(len(rises)), key=rises.__getitem__):
            yield swapped(p, first[k], second[k])

    def search(self) -> Iterator[int]:
        if self.context.start is not None:
            yield from self.improved(self.order, 1)
        effort = 1.0
        while True:
            yield from self._breed(min(int(FIRST_SIZE * effort), LARGEST_SIZE), effort)
            effort *= GROWTH

    def improved(self, p: Order | None, effort: float) -> Generator[int, None, tuple[Order, float]]:
        """Return a good order near this one, or near a random one, and its cost."""
        self.cost(self.rng.permutation(self.n) if p is None else p)
        yield from self.improve(effort, p is not None)
        best = self.kernel.best.copy()
        return best, self.note(best)

    def _breed(self, size: int, effort: float) -> Iterator[int]:
        """A child competes with a member that is near it, and otherwise with the worst."""
        members, costs = np.empty((size, self.n), np.int32), np.empty(size)
        for k in range(size):
            members[k], costs[k] = yield from self.improved(None, effort)
        stale = 0
        while stale < 2 * size:
            if self.hear():
                members[costs.argmax()], costs[costs.argmax()] = self.order, self.least
            a, b = members[self.rng.permutation(size)[:2]]
            child, cost = yield from self.improved(self._cross(a, b), effort)
            apart = (members != child).sum(axis=1)
            rival = apart.argmin() if apart.min() <= 0.1 * self.n else costs.argmax()
            sure = cost + 1e-13 * abs(cost)
            stale = 0 if sure < costs.min() else stale + (sure >= costs[rival])
            if cost <= costs[rival]:
                members[rival], costs[rival] = child, cost
            self.work += 8 * CALL + 100 * self.n

    def _cross(self, a: Order, b: Order) -> Order:
        """Take from one parent the items like a random one, and from the other what still fits."""
        rows = self.qap.table[:, :, : self.n : 1 + self.n // 32]
        unlike = np.abs(rows - rows[self.rng.integers(self.n)]).sum(axis=(1, 2))
        is_taken = np.zeros(self.n, bool)
        is_taken[unlike.argsort()[: self.n // 2]] = True
        child = np.where(is_taken[a], a, np.where(is_taken[b], -1, b))
        is_taken[child[child >= 0]] = True
        child[child < 0] = self.rng.permutation(np.flatnonzero(~is_taken))
        return child


class TabuSwaps(Swaps):
    def improve(self, effort: float, is_child: bool) -> Iterator[int]:
        left = max(int(effort * STEPS * self.n * self.kernel.step_work), 200_000)
        while left > 0:
            left -= (work := self.kernel.tabu(TENURE * self.n, min(left, CHUNK)))
            yield self.spent(work)


class AnnealedSwaps(Swaps):
    def search(self) -> Iterator[int]:
        """Quick anneals come first, since even one of full length may take seconds."""
        self.cost(self.rng.permutation(self.n))
        rises = np.abs(self.kernel.rises(*self.rng.integers(self.n, size=(2, 300))))
        usual = rises[rises < 0.1 * self.qap.fine]
        self.hot = HOT * (usual.mean() if len(usual) else 0) or 0.1 * rises.max()
        for effort in (0.003, 0.03, 0.1, 0.3):
            yield from self.improved(None if self.context.start is None else self.order, effort)
        yield from super().search()

    def improve(self, effort: float, is_child: bool) -> Iterator[int]:
        """Cool until it freezes, and faster if that is needed to end within the time limit."""
        kernel, done, seconds = self.kernel, 0.0, self.context.seconds_left()
        tries = effort * SWEEPS * self.n * min(self.n, 100) / (1 + is_child)
        hot = self.hot * (self.rng.uniform(0.25, 0.5) if is_child else 1)
        portion = int(min(max(2 * tries, 50_000), CHUNK))
        while done < 1:
            tried, taken = kernel.tried, kernel.taken
            yield self.spent(kernel.anneal(hot * (1 - done) ** 1.5, portion))
            is_frozen = kernel.taken - taken <= (kernel.tried - tried) // 2000
            done = 1 if is_frozen else kernel.tried / tries
            if seconds < math.inf:
                done = max(done, 1.1 * (1 - self.context.seconds_left() / max(seconds, 1e-9)))
        yield self.spent(kernel.anneal(0, portion))
