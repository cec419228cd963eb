"""What the searches that use a linear relaxation share: its prices, and the good points."""

import math
from collections.abc import Iterator

import numpy as np

from _opff.search.chain import ChainWalker
from _opff.search.primal_dual import PrimalDual
from opff._core.arrays import Floats, Mask
from opff._core.deadline import afford
from opff._core.program import LARGEST_INTEGER
from opff._methods.auto.elite import Elite
from opff._methods.auto.linear.base import ScoredSearch
from opff._methods.auto.linear.relaxation import linear_problem, step_lengths
from opff._methods.auto.strategy import CALL, CHUNK, Context, Found
from opff._methods.auto.survey import Survey

SETTING_UP = 2e-7  # Seconds for each entry of a program.
ROUGH, FAIR = 300, 600  # The iterations after which prices serve an auction, and serve HiGHS.


class LpState(ScoredSearch):
    def __init__(self, survey: Survey, context: Context) -> None:
        afford(SETTING_UP * survey.program.size)
        super().__init__(survey, context, ChainWalker)
        self.problem = problem = linear_problem(survey.program, survey.rows)
        self.elite = Elite(12)
        self.iterations = 0  # Of the relaxation.
        self.relaxed: Floats = survey.program.origin.astype(np.float64)
        self.prices, self.reduced = np.zeros(len(survey.rows)), problem.cost
        self.bound = -math.inf
        self.basics = len(survey.rows)  # About how many variables have no reduced cost.

    @property
    def seconds(self) -> float:
        """What a call of HiGHS may take."""
        return max(self.context.seconds_left(), 1e-4)

    def relax(self) -> Iterator[int]:
        """Refine the prices. Rough ones come several times sooner than from a simplex method."""
        problem, by_cost, by_row = self.problem.scaled()
        n, (steps, weight) = len(problem.cost), step_lengths(problem)
        method = PrimalDual(problem, steps, np.append(self.relaxed, self.prices))
        iteration = 2 * problem.size + 50
        yield 40 * iteration
        while self.iterations < np.clip(100 * CHUNK // iteration, 1500, 4000):
            anchor, length = method.point.copy(), max(20, int(0.4 * self.iterations))
            method.restart()
            for done in range(0, length, stride := CHUNK // iteration + 1):
                method.run(count := min(stride, length - done), weight)
                yield count * iteration + CALL
            self.iterations += length
            if not np.abs(method.point).max() < 1e100:
                self.iterations = FAIR
                return
            primal, dual = (
                part.sum() for part in np.split((method.point - anchor) ** 2 / steps, [n])
            )
            if primal > 1e-30 and dual > 1e-30:  # Let both sides move about as far.
                weight = math.sqrt(weight * math.sqrt(dual / primal))
            if self.iterations >= ROUGH:
                self._publish(method.point[:n], method.point[n:] * by_row / by_cost)
                yield 15 * iteration + 10 * CALL
            if self.iterations >= FAIR:
                yield self.submit(np.rint(self.relaxed))

    def _publish(self, x: Floats, prices: Floats) -> None:
        self.relaxed, self.prices = np.clip(x, -LARGEST_INTEGER, LARGEST_INTEGER), prices
        self.bound, self.reduced = self.problem.priced(prices)
        sizes = np.abs(self.reduced)
        counts = map(np.count_nonzero, (prices, sizes <= 1e-3 * sizes.mean(), self.is_split))
        self.basics = min(max(10, *map(int, counts)), len(x))

    @property
    def is_split(self) -> Mask:
        """Which variables the relaxation has between two integers."""
        return np.asarray(np.abs(self.relaxed - np.rint(self.relaxed)) > 0.01)

    def submit(self, x: Floats) -> int:
        """Enter a point after a short descent, and return the work done."""
        work = self.enter(x, polish=min(10 * self.problem.size, CHUNK))
        self.elite.add(Found(self.latest, self.walker.best.copy()))
        return work + 10 * len(x) + 5 * CALL

    def doubts(self) -> Floats:
        """Return each variable's reduced cost in size, with ties broken at random."""
        cost = self.problem.cost
        sizes = np.abs(self.reduced) + 1e-3 * (np.ptp(cost) / 4 or abs(cost[0]) or 1)
        return sizes * (~self.is_split + 1e-3 * self.rng.random(len(sizes)))

    def cheap(self, doubts: Floats) -> float:
        """Return a reduced cost that is typical of those which a good point has to pay."""
        return float(doubts[least(doubts, 2 * self.basics)].max())

    def hopeful(self) -> Mask:
        """Return the variables that a new record may have away from the relaxation's value."""
        score, x = self.record
        gap = math.inf if score.violation else self.problem.cost @ x - self.bound
        return np.asarray((np.abs(self.reduced) <= 1.000001 * gap) | self.is_split)


def least(keys: Floats, count: float) -> Mask:
    """Mark this many of the least keys."""
    chosen = np.ones(len(keys), bool)
    if count < len(keys):
        chosen[np.argpartition(keys, int(count))[int(count) :]] = False
    return chosen
