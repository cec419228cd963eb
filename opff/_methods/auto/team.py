"""The workers of one run. They meet after each slice, so a seed fixes what they share."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from opff._core.arrays import Floats
from opff._core.run import Run
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.portfolio import Portfolio
from opff._methods.auto.presolve import Reduction
from opff._methods.auto.strategy import Context, Found, Score

LONGEST_SLICE = 20_000_000


@dataclass
class Clock:
    """The time that the search may use."""

    run: Run
    reserve: float  # Seconds kept for verifying the answer.

    def left(self) -> float:
        return self.run.time_left - self.reserve


class Team:
    def __init__(self, run: Run, reduction: Reduction, start: Floats | None, clock: Clock) -> None:
        program, settings = reduction.program, run.settings
        recipes = choose_strategies(program).values()
        self.portfolios = [
            Portfolio(
                recipes,
                Context(np.random.default_rng(seed), start, settings.keep, clock.left),
                head_start=2_000_000 + 200 * program.size * (1 + program.n // 50_000),
            )
            for seed in run.rng.integers(2**63, size=settings.workers)
        ]
        self._threads = ThreadPoolExecutor(settings.workers - 1) if settings.workers > 1 else None
        self._clock = clock

    @property
    def work(self) -> int:
        """The work of one worker."""
        return self.portfolios[0].work

    @property
    def score(self) -> Score:
        return min(portfolio.leader.record[0] for portfolio in self.portfolios)

    def advance(self, floor: float) -> None:
        """Let every worker minimise F(x, floor) for one slice. Slices grow with the run."""
        work: float = min(self.work // 8, LONGEST_SLICE)
        deadline = time.perf_counter() + self._clock.left()
        if self._threads and deadline < math.inf:  # By the clock, so that no worker waits.
            work, deadline = math.inf, min(deadline, time.perf_counter() + work / 1e9)
        for portfolio in self.portfolios:
            portfolio.context.floor = floor
        first, *others = self.portfolios
        running = [self._threads.submit(p.advance, work, deadline) for p in others if self._threads]
        first.advance(work, deadline)
        for future in running:
            future.result()

    def share(self) -> None:
        """Tell every strategy of the best point."""
        news = self.best()
        for portfolio in self.portfolios:
            portfolio.context.news = news

    def best(self) -> Found:
        leaders = (portfolio.leader for portfolio in self.portfolios)
        return min(leaders, key=lambda entry: entry.record[0]).strategy.best()

    def finds(self) -> list[Found]:
        """Return the good points of all workers, best first."""
        strategies = [entry.strategy for p in self.portfolios for entry in p.entries]
        finds = [found for s in strategies for found in (s.best(), *s.runners_up())]
        return sorted(finds, key=lambda found: found.score)

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown()
