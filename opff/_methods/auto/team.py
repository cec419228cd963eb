"""The workers of one run. They meet after each slice, so a seed fixes what they share."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from opff._core.arrays import Floats
from opff._core.deadline import OutOfTime, until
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
        with until(time.perf_counter() + clock.left() / 2):
            offers = choose_strategies(program).values()
        if not offers:
            raise OutOfTime
        self.portfolios = [
            Portfolio(
                offers,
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
        return self.portfolios[-1].work

    @property
    def _started(self) -> list[Portfolio]:
        return [portfolio for portfolio in self.portfolios if portfolio.entries]

    @property
    def score(self) -> Score:
        return min(portfolio.leader.record[0] for portfolio in self._started)

    def advance(self, floor: float) -> None:
        """Let every worker minimise F(x, floor) for one slice. Slices grow with the run."""
        work, deadline = min(self.work // 8, LONGEST_SLICE), self._deadline()
        for portfolio in self.portfolios:
            portfolio.context.floor = floor
        self.beside(lambda: self.portfolios[0].advance(lambda done: done >= work, deadline), work)

    def beside(self, job: Callable[[], None], work: float) -> None:
        """Do a job of about this much work in the first worker's place, while the others search.

        Under a time limit they go on until it is done, so that no worker waits.
        """
        if not self._threads:
            return job()
        deadline, is_done, has_failed = self._deadline(), threading.Event(), threading.Event()

        def is_due(done: int) -> bool:
            return is_done.is_set() if deadline < math.inf else done >= work or has_failed.is_set()

        running = [self._threads.submit(p.advance, is_due, deadline) for p in self.portfolios[1:]]
        try:
            job()
            is_done.set()
            for future in running:
                future.result()
        except BaseException:
            is_done.set()
            has_failed.set()
            raise

    def _deadline(self) -> float:
        return time.perf_counter() + self._clock.left()

    def share(self) -> None:
        """Tell every strategy of the best point."""
        news = self.best()
        for portfolio in self.portfolios:
            portfolio.context.news = news

    def best(self) -> Found:
        leaders = (portfolio.leader for portfolio in self._started)
        return min(leaders, key=lambda entry: entry.record[0]).strategy.best()

    def finds(self) -> list[Found]:
        """Return the good points of all workers, best first."""
        strategies = [entry.strategy for p in self.portfolios for entry in p.entries]
        finds = [found for s in strategies for found in (s.best(), *s.runners_up())]
        return sorted(finds, key=lambda found: found.score)

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown()
