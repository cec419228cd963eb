"""The objective penalty function F(x, M), at any point, feasible or not."""

import math
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Ints
from opff._core.reference import evaluate_sums
from opff._core.run import Run
from opff._core.structure import is_in_domain
from opff._core.task import excess_of
from opff._methods.exact.options import IopfaOptions, Penalty, penalise


class Stopped(Exception):
    """Unwinds the method when its run must stop."""


class Outcome(NamedTuple):
    """What Steps 3 and 4 need to know of a minimiser."""

    F: float
    f: float
    feasible: bool


class PenaltyFunction:
    def __init__(self, run: Run, options: IopfaOptions) -> None:
        self.run, self.Q, self.P = run, options.Q, options.P
        self._slack = run.task.program.tolerance

    def at_feasible(self, f: float, M: float) -> Outcome:
        return Outcome(penalise(self.Q, f - M), f, True)

    def at(self, x: Ints, M: float) -> Outcome:
        """Evaluate F, and offer x to the run if it may be of use. Raises Stopped."""
        run, program, callbacks = self.run, self.run.task.program, self.run.task.callbacks
        if run.should_stop():
            raise Stopped
        if not is_in_domain(program, x):
            return Outcome(math.inf, math.nan, False)
        sums = evaluate_sums(program, x)
        excess = excess_of(sums[1 : program.m + 1], program.row_lb, program.row_ub)
        broken, f = excess[excess > self._slack].tolist(), float(sums[0])
        if callbacks is not None and callbacks.constraints is not None:
            g = np.nan_to_num(callbacks.constraints(x), nan=np.inf, posinf=np.inf)
            broken += g[g > 0].tolist()
        if callbacks is not None and callbacks.objective is not None:
            f = callbacks.objective(x)
        if not run.pool or (not broken and f < run.cutoff):
            point = run.task.assess(x)
            run.offer(point)
            if not broken:  # The user's own evaluation has the last word.
                f = point.f if point.feasible else math.nan
        if not math.isfinite(f) or math.inf in broken:
            return Outcome(math.inf, math.nan, False)
        F = penalise(self.Q, f - M) + sum(penalise(self.P, t) for t in broken)
        return Outcome(F, f, not broken)


def reach_of(function: Penalty | None, level: float) -> float:
    """Return a t beyond which a Q or a P is at least `level`, and little more than the least."""
    low, high = 0.0, 1.0
    while high < math.inf and penalise(function, high) < level:
        low, high = high, high * 2
    while high < math.inf and high - low > 1e-12 * high > 1e-300:
        middle = (low + high) / 2
        low, high = (middle, high) if penalise(function, middle) < level else (low, middle)
    return high
