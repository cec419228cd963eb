"""One worker: several strategies that share its time by how well they do."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from opff._methods.auto.strategy import Context, Recipe, Score, Strategy


@dataclass
class Entry:
    strategy: Strategy
    steps: Iterator[int]
    work: int = 0
    charge: float = 0  # Work over share. The entry with the least runs next.
    record: tuple[Score, int] = (Score(), 0)  # The best score, and the work that it took.


class Portfolio:
    def __init__(self, recipes: Iterable[Recipe], context: Context, head_start: int) -> None:
        """The first recipe runs alone for `head_start` work, which may be all that is needed."""
        self.context, self.head_start = context, head_start
        self.waiting = list(recipes)
        self.entries: list[Entry] = []
        self.work = 0

    @property
    def leader(self) -> Entry:
        return min(self.entries, key=lambda entry: entry.record)

    def advance(self, work: float, deadline: float) -> None:
        """Search for this much work, until this time, or until F(x, M) = 0."""
        end = self.work + work
        while True:
            entry = self._next()
            done = next(entry.steps)
            self.work += done
            entry.work += done
            if (score := entry.strategy.score) < entry.record[0]:
                entry.record = score, entry.work
            entry.charge += done / self._share(entry)
            reached = score.violation == 0 and score.value <= self.context.floor
            if reached or self.work >= end or time.perf_counter() >= deadline:
                return

    def _share(self, entry: Entry) -> float:
        """Once a point is feasible, those behind get a fifth of the leader's time, then less."""
        leader = self.leader
        if entry is leader or leader.record[0].violation:
            return 1.0
        return 1 / min(5 + entry.work / 2e7, 20)

    def _next(self) -> Entry:
        if self.waiting and (not self.entries or self.work > self.head_start):
            strategy = self.waiting.pop(0)(self.context)
            self.entries.append(Entry(strategy, strategy.search()))
        return min(self.entries, key=lambda entry: entry.charge)
