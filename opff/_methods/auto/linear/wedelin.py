"""Runs of Wedelin's heuristic, for rows that are too tight for local moves to satisfy."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.wedelin import Bidding
from opff._core.arrays import Floats
from opff._methods.auto.linear.lp_state import ROUGH, LpState, least
from opff._methods.auto.linear.relaxation import restrict
from opff._methods.auto.strategy import CALL, Score


class Pace(NamedTuple):
    """The parameters of one run."""

    sweeps: float
    forgetting: float
    least_bid: float  # This and the noise in the costs are shares of a typical reduced cost.
    noise: float
    core: float  # How many variables take part, for each that has no reduced cost.


USUAL = Pace(200, 0.7, 0.1, 0.12, 5)
LOWEST, HIGHEST = Pace(60, 0.1, 0.003, 0.01, 2.5), Pace(4000, 0.95, 3, 2, 30)


def auctions(state: LpState) -> Iterator[int]:
    """Half of the sweeps go to paces near the usual one, and half to those near the best so far.

    The usual runs are short, because the best of many often beats one that is long.
    """
    rng, pace, lead = state.rng, USUAL._replace(sweeps=80, forgetting=0.5), 0.0
    ranking: list[tuple[Score, Pace]] = []
    while state.iterations < ROUGH:
        yield 0
    while True:
        score = yield from _auction(state, pace)
        ranking = sorted([(score, pace), *ranking], key=lambda pair: pair[0])[:5]
        model = ranking[rng.integers(len(ranking))][1] if lead > 0 else USUAL
        varied = model * rng.lognormal(0, [0.6, 0.3, 0.6, 0.6, 0.3])
        pace = Pace(*np.clip(varied, LOWEST, HIGHEST))
        lead += -pace.sweeps if lead > 0 else pace.sweeps


def _auction(state: LpState, pace: Pace) -> Generator[int, None, Score]:
    rng, x, doubts = state.rng, np.rint(state.relaxed), state.doubts()
    free = least(doubts, pace.core * state.basics)
    unit = state.cheap(doubts) * len(x) / max(len(state.problem.rows.data), 1)
    cost = state.problem.cost / unit + pace.noise * rng.standard_normal(len(x))
    if not (record := state.record).score.violation and rng.random() < 0.3:
        favoured = rng.random(len(x)) < rng.random()
        cost -= record.x * favoured * rng.exponential()
        free |= record.x != x
    part, rows = restrict(state.problem, x, free)
    bidding = Bidding(part, int(rng.integers(2**63)))
    bidding.start(cost[free], state.prices[rows] / unit)
    yield 30 * state.problem.size + 20 * CALL
    x[free] = yield from _harden(bidding, part.cost, pace)
    work = state.submit(x)
    score = state.latest
    yield work
    return score


def _harden(bidding: Bidding, cost: Floats, pace: Pace) -> Generator[int, None, Floats]:
    """Sweep with ever harder bids until the rows agree, and return the best point on the way."""
    best, x, agreed = Score(), np.zeros(len(cost)), 0
    for kappa in np.linspace(0, min(0.15 + pace.forgetting, 0.6), int(pace.sweeps)).tolist():
        work = bidding.sweep(kappa / (1 - kappa), pace.least_bid, 1 - pace.forgetting)
        if bidding.broken <= best.violation:
            point = (bidding.reduced_costs < 0).astype(np.float64)
            if (score := Score(bidding.broken, float(cost @ point))) < best:
                best, x, agreed = score, point, 0
        agreed += not bidding.broken
        yield work + CALL // 2
        if agreed > 10:
            break
    return x
