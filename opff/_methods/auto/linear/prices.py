"""The strategy for a linear objective under linear rows: searches led by the relaxation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from opff._core.arrays import Floats
from opff._core.structure import objective_terms
from opff._methods.auto.linear.lp_state import LpState
from opff._methods.auto.linear.neighbourhoods import HASTY, cores, crossed, parts, related
from opff._methods.auto.linear.relaxation import is_dense
from opff._methods.auto.linear.wedelin import auctions
from opff._methods.auto.strategy import CALL, CHUNK, Context, Fit, Offer
from opff._methods.auto.survey import Survey

# The sizes up to which a descent may be enough, prices come in a moment, and HiGHS is of any use.
TINY, MODERATE, LARGEST = 1000, 200_000, 2_000_000
DELAY = 3.0 * CHUNK  # Puts off the loading of HiGHS. Many problems are solved without it.


def offers(survey: Survey) -> Iterator[Offer]:
    program = survey.program
    if not len(survey.rows) or survey.levels or program.orders or program.blocks:
        return
    if not survey.is_quadratic or not (survey.is_bits or program.size <= LARGEST):
        return
    linear = np.abs(objective_terms(program)[1])
    products = np.abs(program.products.coefficient[: program.products.start[1]])
    is_mild = survey.is_bits and len(products) <= 4 * program.n and products.sum() < linear.sum()
    if is_mild or not len(products):
        yield Offer("prices", _fit(survey, linear), partial(Prices, survey))


def _fit(survey: Survey, costs: Floats) -> Fit:
    """Prices tell little where costs are alike. Under a few dense rows, flips do better."""
    program, rows = survey.program, survey.rows
    if survey.is_bits and len(rows) == 1 and program.size > MODERATE:
        return Fit.POOR  # Chains price a lone row as they go, and end before these prices come.
    if not survey.is_bits or (is_dense(survey) and not survey.groups):
        return Fit.GENERAL
    if len(np.unique(costs[:1000])) > 2 and program.size <= MODERATE:
        return Fit.TAILORED
    is_loose = survey.counts.is_count[rows] & (program.row_lb < program.row_ub)[rows]
    return Fit.GENERAL if is_loose.all() else Fit.SUITED


@dataclass
class Turn:
    steps: Iterator[int]  # It yields 0 while it waits for prices, or for a feasible point.
    share: float
    charge: float = 0  # Work over share. The least goes next.
    credit: float = 0  # Its part in the latest records, from 0 to 1.


class Prices(LpState):
    """Searches take turns. Those that lately closed the gap get up to six times their share."""

    def __init__(self, survey: Survey, context: Context) -> None:
        super().__init__(survey, context)
        self._is_bits = survey.is_bits

    def search(self) -> Iterator[int]:
        start = self.context.start
        if start is not None or self.problem.size < TINY:  # Else it would only look like a laggard.
            yield self.submit(self.relaxed if start is None else start)
        turns = [Turn(self.relax(), 12)]
        if self._is_bits:
            turns.append(Turn(auctions(self), 1.2, credit=0.5))
        if self.problem.size <= LARGEST:
            turns += [Turn(cores(self, 1.5, HASTY), 2.5, DELAY)]
            turns += [Turn(cores(self, 4, {}), 2, DELAY)]
            turns += [Turn(parts(self, choose), 1, DELAY) for choose in (crossed, related)]
        while True:
            turn, before = min(turns, key=lambda turn: turn.charge), self.record.score
            work = next(turn.steps, None)
            if self.score < before and not before.violation:
                gap = abs(float(self.problem.cost @ self.record.x) - self.bound) + 1e-300
                merit = min(0.4, 0.03 + 5 * (before.value - self.score.value) / gap)
                for other in turns:
                    other.credit += merit * ((other is turn) - other.credit)
            if work is None:
                turns.remove(turn)
            elif work:
                turn.charge += work / (turn.share * (1 + 5 * turn.credit))
            else:
                turn.charge += CHUNK / 10
            yield (work or 0) + CALL // 4
