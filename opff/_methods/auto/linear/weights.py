"""Runs of the weighting search, for covers, packings, clauses, colourings and rotas."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.weighting import Weighting
from opff._core.arrays import Floats
from opff._core.deadline import afford
from opff._core.structure import is_linear_row
from opff._methods.auto.linear.base import ScoredSearch
from opff._methods.auto.linear.hard_rows import nonlinear_demands
from opff._methods.auto.linear.relaxation import is_dense
from opff._methods.auto.linear.soft_rows import read_soft_rows
from opff._methods.auto.linear.system import System, to_system
from opff._methods.auto.strategy import CALL, CHUNK, Context, Fit, Offer, Score
from opff._methods.auto.survey import Survey

READING = 3.5e-7  # Seconds for each entry of a program, to restate it as demands and index those.
SPARSE = 0.15  # The largest share of all pairs that may clash.


class Style(NamedTuple):
    """The settings of a run. The kernel says what they mean."""

    memory: float
    pace: float
    breadth: int
    fatigue: float = 0.0
    trades: bool = True


PATIENT = Style(math.inf, 1.0, 64)  # For rows that can all hold.
STEADY = Style(5000, 0.3, 16)
BRISK = Style(300, 0.1, 4)  # For soft rows of which many must stay broken.
TIRING = Style(math.inf, 0.0, 0, fatigue=0.4)  # For an optimum whose bits each look poor.


def offers(survey: Survey) -> Iterator[Offer]:
    program, rows = survey.program, survey.rows
    if not survey.is_bits or survey.levels or not _is_promising(survey):
        return
    nonlinear = nonlinear_demands(program, rows[~program.is_linear[rows + 1]])
    objective = functools.cache(lambda: read_soft_rows(program))
    if nonlinear is None or (len(program.nodes.op) and objective() is None):
        return

    @functools.cache
    def system(trades: bool) -> System:
        read = objective()
        assert read is not None
        return to_system(survey, read, nonlinear, trades)

    yield Offer("weights", _fit(survey), functools.partial(Weights, survey, system))


def _fit(survey: Survey) -> Fit:
    """It is at its best where rows only count, unless they make an order or a costed partition."""
    program, rows = survey.program, survey.rows
    is_plain = (survey.counts.is_count | ~is_linear_row(program))[rows].all()
    is_exact = program.is_linear[0] and (program.row_lb == program.row_ub)[rows].any()
    is_rigid = is_exact and program.linear.start[1] > 0
    is_order = survey.groups is not None and survey.groups.quota is not None
    return Fit.TAILORED if is_plain and not is_rigid and not is_order else Fit.SUITED


def _is_promising(survey: Survey) -> bool:
    """Whether it is made of many sparse rows or clauses, and is no general polynomial."""
    program = survey.program
    if any(block.owner == 0 for block in program.blocks):
        return False
    weight = program.products.coefficient[: program.products.start[1]]
    lengths = np.diff(program.products.factor_start[: len(weight) + 1])
    if len(program.nodes.op) or survey.degree > 2:
        return len(program.nodes.op) > 0 or bool((weight[lengths > 2] > 0).all())
    if len(weight):  # Annealing does better, unless they are clashes: sparse, and all alike.
        is_alike = 0 < weight.max() <= 2 * weight.min() and not program.linear.start[1]
        return is_alike and len(survey.rows) > 0 and 2 * len(weight) <= SPARSE * program.n**2
    return not (is_dense(survey) and program.is_linear[survey.rows + 1].all())


class Weights(ScoredSearch):
    """Epochs of growing length. In each, every style has a fresh run, and the one that did best
    then goes on from the best point known.
    """

    def __init__(self, survey: Survey, system: Callable[[bool], System], context: Context) -> None:
        afford(READING * survey.program.size)
        super().__init__(survey, context)
        self._system, self._kernels = system, dict[bool, Weighting]()
        demands, base, _, budget, _, member, is_tangled = system(True)
        self._n, self._entries = len(member), len(demands.literal)
        is_clauses = (demands.need == 1).all() and (demands.size == 1).all()
        self._partners = 0 if is_clauses or len(is_tangled) == self._n else 128
        self._origin = (budget.price < 0).astype(np.float64)
        self._styles = [PATIENT, STEADY, BRISK]
        if (demands.fine + demands.rate).any():
            self._styles = [STEADY, BRISK, PATIENT] if (base == 1).all() else [BRISK, STEADY]
        elif budget.is_objective and not is_clauses:
            self._styles = [PATIENT, BRISK, BRISK._replace(trades=False)]
        elif budget.price.any() and np.ptp(np.abs(budget.price)) == 0:
            self._styles = [PATIENT, TIRING, TIRING._replace(fatigue=0.2)]
        if budget.is_objective and not survey.program.is_linear[0]:  # A penalty may be a price.
            self._styles[2] = BRISK._replace(trades=False)

    def search(self) -> Iterator[int]:
        length, start = 10 * CHUNK + 300 * self._entries, self.context.start
        winner, styles = self._styles[0], self._styles
        while True:
            scores = {}
            for style in sorted(styles, key=lambda style: style != winner):
                yield from self._run(style, self._origin if start is None else start, length)
                scores[style], start = self.latest, None
            tied = [style for style in styles if scores[style] == min(scores.values())]
            winner = tied[self.rng.integers(len(tied))]
            yield from self._run(winner, self.record.x, 3 * length)
            if self.context.keep > 1 and not self.score.violation:
                yield from self._gather(self._kernels[True], 2 * length)
            length = int(1.4 * length)

    def _run(self, style: Style, x: Floats, length: int) -> Iterator[int]:
        """Search until this much work has brought no record."""
        if style.trades not in self._kernels:
            if self._kernels and self.context.seconds_left() < READING * self._entries:
                return
            seed = int(self.rng.integers(2**63))
            self._kernels[style.trades] = Weighting(self._system(style.trades), seed)
            yield 100 * self._entries
        kernel = self._kernels[style.trades]
        kernel.memory, kernel.pace, kernel.breadth, kernel.fatigue, _ = style
        kernel.partners = self._partners
        kernel.start(x)
        best, seen, idle, unscored = Score(), -1, 0, 0
        while idle < length:
            work = kernel.run(CHUNK if seen >= 0 else CHUNK // 5) + CALL
            idle, unscored = idle + work, unscored + work
            if kernel.records != seen and (unscored > 30 * self._n or seen < 0):
                seen, unscored = kernel.records, 0
                work += self.enter(kernel.best)
                if self.latest < best:
                    best, idle = self.latest, 0
            yield work
        self.latest = best

    def _gather(self, kernel: Weighting, length: int) -> Iterator[int]:
        """Go on, and enter every point that is better than the worst of those kept."""
        while length > 0:
            kernel.cutoff = self.walker.kept_values.max()
            work = kernel.run(CHUNK, is_eager=True) + self.enter(kernel.best) + CALL
            length -= work
            yield work
