"""One worker: several strategies that share its time by how well they do."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from opff._core.deadline import OutOfTime, until
from opff._methods.auto.strategy import Context, Fit, Offer, Score, Strategy

HOPE = 0.3  # The share of a best-fitting strategy that has shown nothing; a record earns 1.
MISFIT = 0.5  # What each step down in fit leaves of that,
BEHIND = 0.35  # and what stalling behind the best point does.
FADING = 3e8  # The work after which the hope of one that is behind has halved.


@dataclass
class Entry:
    name: str
    strategy: Strategy
    steps: Iterator[int]
    hope: float
    charge: float  # Work over share. The entry with the least runs next.
    grace: float  # The work for which it may stall without loss.
    work: int = 0
    record: tuple[Score, int] = (Score(), 0)  # The best score, and the work that it took.
    led_at: int = 0  # The portfolio's work when it last beat all others.


class Portfolio:
    """A strategy's share follows how lately it set the record. As that fades, its fit decides."""

    def __init__(self, offers: Iterable[Offer], context: Context, head_start: int) -> None:
        """The first offer runs alone for `head_start` work, which may be all that is needed."""
        self.context, self.head_start = context, head_start
        self.waiting = list(offers)
        self._best_fit = self.waiting[0].fit
        self.entries: list[Entry] = []
        self.leader: Entry
        self.work = 0

    def advance(self, is_due: Callable[[int], bool], deadline: float) -> None:
        """Search until the work done is due, until this time, or until F(x, M) = 0."""
        began = self.work
        while True:
            entry = self._next(deadline)
            done = next(entry.steps)
            self.work += done
            entry.work += done
            if (score := entry.strategy.score) < entry.record[0]:
                if score < self.leader.record[0]:
                    self.leader, entry.led_at = entry, self.work
                entry.record = score, entry.work
            entry.charge += done / self._share(entry)
            reached = score.violation == 0 and score.value <= self.context.floor
            if reached or is_due(self.work - began) or time.perf_counter() >= deadline:
                return

    def _share(self, entry: Entry) -> float:
        best = self.leader.record[0]
        if best.violation:  # Violations on different views say little about each other.
            return math.sqrt(HOPE * entry.hope)
        hope, (score, scored_at) = entry.hope, entry.record
        if score == Score():  # It is still getting ready, and may prove the best of all.
            return max(hope, math.sqrt(hope) / (1 + entry.work / (4 * FADING)))
        if score > best:
            hope *= BEHIND if 2 * scored_at + entry.grace < entry.work else 1
            hope /= 1 + (entry.work - scored_at / 2) / FADING
        recency = (entry.led_at / max(self.leader.led_at, 1)) ** 2
        return hope + recency * math.sqrt(self.leader.led_at / max(self.work, 1))

    def _next(self, deadline: float) -> Entry:
        entry = min(self.entries, key=lambda entry: entry.charge, default=None)
        if self.waiting:
            name, fit, recipe = self.waiting[0]
            hope = HOPE * MISFIT ** (self._best_fit - fit)
            if entry is None or self.work > self.head_start * HOPE / hope:
                del self.waiting[0]
                try:
                    with until(deadline):
                        strategy = recipe(self.context)
                except OutOfTime:
                    if entry is None and not self.waiting:
                        raise
                    return self._next(deadline)
                charge, grace = entry.charge if entry else 0, FADING * (fit is Fit.TAILORED)
                entry = Entry(name, strategy, strategy.search(), hope, charge, grace)
                self.entries.append(entry)
                if len(self.entries) == 1:
                    self.leader = entry
        assert entry is not None
        return entry
