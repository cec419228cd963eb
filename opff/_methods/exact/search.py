"""What the exact searches share: the case that they work on, and the way that they take turns."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from opff._core.arrays import Ints
from opff._core.program import Program
from opff._methods.exact.cutoff import Resolution

Steps = Iterator[Ints | float]


class Case:
    """A point is wanted if it is feasible, is within `limit`, and has not been listed yet."""

    def __init__(self, program: Program, stop: Callable[[], bool], is_timed: bool) -> None:
        self.program, self.stop, self.is_timed = program, stop, is_timed
        self.lb, self.ub = program.lb, program.ub  # They narrow, and hold every wanted point.
        self.cutoff, self.limit = math.inf, sys.float_info.max
        self.best: Ints | None = None  # A feasible point whose value is the cutoff.
        self.allowance = 0  # The work that a search should do before it yields.

    @cached_property
    def resolution(self) -> Resolution:
        return Resolution(self.program, np.zeros(len(self.program.nodes.op), bool))

    @cached_property
    def products(self) -> int:
        """About how many there are, those of blocks included."""
        dense = sum(block.matrix.size for block in self.program.blocks)
        return len(self.program.products.coefficient) + dense // 2


class Search:
    """One way to bound the wanted points, and perhaps to list them all."""

    weight = 1.0  # Its claim on the work, while nothing is known of its progress.

    def __init__(self, case: Case) -> None:
        self.case = case
        self.work = 0
        self.bound = -math.inf  # No wanted point lies below. Infinite when none is left.
        self.trend: list[tuple[int, float]] = []  # The bound, as the work grew.

    def steps(self) -> Steps:
        """Yield points, and pause often by yielding the least work that the next step takes.

        A search that does not apply ends at once. Points need not be new, or even feasible.
        """
        raise NotImplementedError

    def remaining(self) -> float:
        """Guess the work that it needs to finish: each doubling lifts the bound as the last did."""
        earlier = [each for each in self.trend if 2 * each[0] <= self.work] or self.trend[:1]
        if not earlier or self.bound <= earlier[-1][1]:
            return math.inf
        work, bound = earlier[-1]
        exponent = max(self.case.limit - self.bound, 0) / (self.bound - bound)
        return self.work * math.expm1(min(exponent * math.log(self.work / work), 100))

    def note(self) -> None:
        if self.bound > -math.inf and (not self.trend or self.work > 1.1 * self.trend[-1][0]):
            self.trend.append((self.work, self.bound))

    def _spend(self, work: float) -> Steps:
        """Announce a step that cannot pause, and count it."""
        yield float(work)
        self.work += int(work)
