"""Lists the points of a problem that holds black boxes, with the interface of a `Prover`."""

import dataclasses
import math
import sys

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._core.run import Run
from opff._core.structure import value_counts
from opff._methods.exact.prepare import for_trees, plant

MOST_POINTS = 2**24  # Minutes for the quickest Python function.
FIRST_RADIUS = 2
COUNTING = 100_000_000  # The work spent on finding out whether the rows leave few points.


class Enumerator:
    """Lists each point that the native rows allow, and the cutoff if the objective is native.

    A variable without a bound is searched within a radius, which doubles for as long as the
    wider box holds a better point and is small enough to finish. That proves nothing.
    """

    def __init__(self, run: Run, program: Program) -> None:
        assert run.task.callbacks is not None
        self._run, self._program = run, for_trees(program)
        self._native = run.task.callbacks.objective is None
        self._limited = run.settings.time_limit is not None or run.settings.max_evals is not None
        self._cutoff = self._cutoff_at_start = math.inf
        self._radius = FIRST_RADIUS
        self._inner: tuple[Floats, Floats] | None = None
        self.bounded = bool(np.isfinite(program.ub - program.lb).all())
        self.work = 0  # Calls are the caller's to count.
        if not self._limited:
            self._refuse_if_too_large()
        self._start()

    @property
    def done(self) -> bool:
        return self._tree.done

    @property
    def bound(self) -> float:
        if self.bounded and (self.done or self._native):
            return self._cutoff if self.done else min(self._tree.bound, self._cutoff)
        return -math.inf

    def aim(self, cutoff: float, best: Ints | None = None) -> None:
        self._cutoff = cutoff

    def advance(self, work: int, cutoff: float) -> Ints | None:
        self.aim(cutoff)
        if self._tree.advance(work, min(cutoff if self._native else math.inf, sys.float_info.max)):
            x = self._tree.point.astype(np.int64)
            seen = self._inner is not None and ((self._inner[0] <= x) & (x <= self._inner[1])).all()
            return None if seen else x
        if self.done and not self.bounded and self._may_widen():
            self._inner, self._radius = self._box(self._radius), 2 * self._radius
            self._cutoff_at_start = cutoff
            self._start()
        return None

    def _may_widen(self) -> bool:
        improving = self._cutoff < self._cutoff_at_start or self._cutoff == math.inf
        countable = self._limited or self._digits(2 * self._radius) <= math.log10(MOST_POINTS)
        return improving and countable and self._radius < 2**50

    def _start(self) -> None:
        lb, ub = self._box(self._radius)
        program = dataclasses.replace(self._program, lb=lb, ub=ub)
        self._tree = plant(program, guessing=False)[1]

    def _box(self, radius: int) -> tuple[Floats, Floats]:
        lb, ub = self._program.lb, self._program.ub
        centre = np.clip(0 if self._run.x0 is None else self._run.x0, lb, ub)
        return (
            np.where(np.isfinite(lb), lb, centre - radius),
            np.where(np.isfinite(ub), ub, centre + radius),
        )

    def _digits(self, radius: int) -> float:
        """Return the decimal logarithm of the number of points within a radius, a shade low."""
        return float(np.log10(self._ways(radius)).sum()) - 1e-12

    def _ways(self, radius: int) -> Floats:
        lb, ub = self._box(radius)
        return value_counts(dataclasses.replace(self._program, lb=lb, ub=ub))

    def _rows_leave_few(self) -> bool:
        """Whether the points that the native rows allow can be counted in a moment."""
        if not (self.bounded and self._program.m) or self._program.size > COUNTING // 1000:
            return False
        tree = plant(self._program, guessing=False)[1]
        while tree.advance(COUNTING - tree.work, sys.float_info.max) and tree.work < COUNTING:
            pass
        return tree.done

    def _refuse_if_too_large(self) -> None:
        digits = self._digits(FIRST_RADIUS)
        if digits <= math.log10(MOST_POINTS) or self._rows_leave_few():
            return
        ways = self._ways(FIRST_RADIUS)
        count = f"about 10**{digits:.0f}"
        if digits < 40:
            exact = math.prod(map(int, ways[ways > 1]))
            count = f"{exact} ({exact:.2g})"
        if (ways == 2).all():
            count = f"2**{len(ways)} = {count}"
        raise ValueError(
            f'method "iopfa" has to try every point of a black box, and there are '
            f"{'' if self.bounded else 'more than '}{count} points: too many to finish. "
            'Give time_limit or max_evals, or use method="auto"'
        )
