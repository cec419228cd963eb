"""Runs of Wedelin's heuristic, for rows that overlap too much for local moves to satisfy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.bidding import Bidding
from _opff.search.chain import ChainWalker
from _opff.search.walker import Walker
from opff._core.arrays import Floats, Ints, gather_segments
from opff._methods.auto.strategy import CALL, CHUNK, Context, Fit, Found, Offer, Score
from opff._methods.auto.structure import Counts
from opff._methods.auto.survey import Survey


def offers(survey: Survey) -> Iterator[Offer]:
    if not (survey.is_bits and survey.is_quadratic and _is_set_problem(survey)):
        return
    if not (survey.groups and len(survey.groups.rows) == len(survey.rows)):
        yield Offer(
            "auction",
            Fit.SUITED,
            lambda context: Auction(
                survey.walker(ChainWalker, context), context, survey.counts, survey.rows
            ),
        )


def _is_set_problem(survey: Survey) -> bool:
    """Whether many long rows each ask for one variable, and the objective is nearly linear."""
    program, rows = survey.program, survey.rows
    lengths = np.diff(program.linear.start)[rows + 1]
    if len(rows) <= 10 or lengths.mean() <= 3 or not program.linear.start[1]:
        return False
    is_count, least, most = (each[rows] for each in survey.counts)
    is_one = (least <= 1) & ((most == 1) | ((most == lengths) & (least == 1)))
    return bool((is_count & is_one).all()) and survey.pairs.count <= 4 * program.n


class Pace(NamedTuple):
    """The parameters of one run. The next run varies those of the best so far."""

    hardening: float = 3e-4  # For each sweep.
    least_bid: float = 0.02  # Of the mean cost of covering one row.
    forgetting: float = 0.5


class Auction:
    """The objective enters by its slopes. A short descent polishes and scores each outcome."""

    def __init__(self, polisher: Walker, context: Context, counts: Counts, rows: Ints) -> None:
        self.polisher, self.context, self.rng = polisher, context, context.rng
        program = polisher.state.layout.program
        start, entries = gather_segments(program.linear.start, rows + 1)
        self.bidding = Bidding(
            program.n,
            start,
            program.linear.atom[entries],
            counts.least[rows] == 1,
            counts.most[rows] == 1,
            int(self.rng.integers(2**63)),
        )
        self.cost = polisher.state.gains()
        self.unit = float(np.abs(self.cost).sum()) / len(entries) or 1.0
        self._sweep_work = CALL // 4 + 3 * len(entries)
        self._best = Found(Score(), polisher.best.copy())

    @property
    def score(self) -> Score:
        return self._best.score

    def best(self) -> Found:
        return self._best

    def runners_up(self) -> list[Found]:
        return []

    def search(self) -> Iterator[int]:
        pace = trial = Pace()
        cost = self.cost
        while True:
            before = self.score
            yield from self._run(trial, cost + 1e-3 * self.unit * self.rng.random(len(cost)))
            if self.score < before:
                pace = trial
            step, bid, forgetting = pace * np.exp(self.rng.normal(0, 0.5, 3))
            trial = Pace(min(max(step, 2e-5), 3e-3), min(bid, 1), min(max(forgetting, 0.1), 1))
            if self.score.violation == 0:  # Favour a part of the best point.
                favoured = self._best.x * (self.rng.random(len(cost)) < self.rng.random())
                cost = self.cost - favoured * self.unit * self.rng.random()

    def _run(self, pace: Pace, cost: Floats) -> Iterator[int]:
        bidding = self.bidding
        bidding.reduced_costs[:], bidding.prices[:], bidding.bids[:] = cost, 0, 0
        best, x, agreed = Score(), bidding.reduced_costs < 0, 0
        for kappa in np.arange(0, 0.6, pace.hardening * pace.forgetting).tolist():
            least_bid = pace.least_bid * self.unit
            broken = bidding.sweep(kappa / (1 - kappa), least_bid, 1 - pace.forgetting)
            yield self._sweep_work
            if broken <= best.violation:
                point = bidding.reduced_costs < 0
                if (score := Score(broken, self.cost[point].sum())) < best:
                    best, x, agreed = score, point, 0
            agreed += not broken
            if agreed > 20 or broken == len(bidding.prices) > 2 * best.violation:  # Diverged.
                break
        self.polisher.start(x.astype(np.float64))
        yield self.polisher.run(0, 0, min(2 * self._sweep_work, CHUNK))
        score = Score(self.polisher.best_violation, self.polisher.best_value)
        if score < self.score:
            self._best = Found(score, self.polisher.best.copy())
        yield CALL
