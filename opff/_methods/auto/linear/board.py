"""What the searches that use a linear relaxation share: its prices, and the good points."""

import math
from collections.abc import Iterator

import numpy as np

from _opff.search.chain import ChainWalker
from opff._core.arrays import Floats, Mask
from opff._methods.auto.elite import Elite
from opff._methods.auto.linear.ledger import Ledger
from opff._methods.auto.linear.relaxation import linear_problem
from opff._methods.auto.strategy import CALL, CHUNK, Context, Found
from opff._methods.auto.survey import Survey
from opff._methods.highs import Lp


class Board(Ledger):
    def __init__(self, survey: Survey, context: Context) -> None:
        super().__init__(survey, context, ChainWalker)
        self.problem = problem = linear_problem(survey.program, survey.rows)
        self.elite = Elite(12)
        self.is_priced = False  # Until then, the prices are zero and the point is the origin.
        self.relaxed: Floats = survey.program.origin.astype(np.float64)
        self.prices, self.reduced = np.zeros(len(survey.rows)), problem.cost
        self.bound = -math.inf
        self.basics = len(survey.rows)  # How many variables have no reduced cost.

    @property
    def seconds(self) -> float:
        """What a call of HiGHS may take."""
        return max(self.context.seconds_left(), 1e-4)

    def relax(self) -> Iterator[int]:
        relaxation = Lp(self.problem)
        while True:
            solution = relaxation.solve(20 * CHUNK + 300 * self.problem.size, self.seconds)
            if solution.status != "unfinished":
                break
            yield solution.work
        self.is_priced = True
        if solution.status == "optimal":
            self.relaxed = np.clip(solution.x, self.problem.lb, self.problem.ub)
            self.prices = solution.prices
            self.bound, self.reduced = self.problem.priced(solution.prices)
            sizes = np.abs(self.reduced)
            self.basics = max(int(np.count_nonzero(sizes <= 1e-9 * sizes.max())), 10)
        yield solution.work + self.submit(np.rint(self.relaxed))

    def submit(self, x: Floats) -> int:
        """Enter a point after a short descent, and return the work done."""
        work = self.enter(x, polish=min(10 * self.problem.size, CHUNK))
        self.elite.add(Found(self.latest, self.walker.best.copy()))
        return work + 10 * len(x) + 5 * CALL

    def doubts(self) -> Floats:
        """Return each variable's reduced cost in size, with ties broken at random."""
        sizes = np.abs(self.reduced) + 1e-6 * np.abs(self.reduced).mean() + 1e-100
        is_whole = np.abs(self.relaxed - np.rint(self.relaxed)) < 1e-6
        return sizes * (is_whole + 1e-3 * self.rng.random(len(sizes)))

    def hopeful(self) -> Mask:
        """Return the variables that a new record may have away from the relaxation's value."""
        score, x = self.record
        gap = math.inf if score.violation else self.problem.cost @ x - self.bound
        return np.asarray(np.abs(self.reduced) <= gap + 1e-9 * np.abs(self.reduced).max())


def least(keys: Floats, count: float) -> Mask:
    """Mark this many of the least keys."""
    chosen = np.ones(len(keys), bool)
    if count < len(keys):
        chosen[np.argpartition(keys, int(count))[int(count) :]] = False
    return chosen
