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
        self.proven = program.floor  # The best bound of any search.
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
    trial = 0.0  # The work within which it often ends, on a program of this kind and size.
    is_branching = False  # Until then, the rise of its bound foretells nothing.

    def __init__(self, case: Case) -> None:
        self.case = case
        self.work = 0
        self.bound = -math.inf  # No wanted point lies below. Infinite when none is left.
        self.trend: list[tuple[int, float]] = []  # How far it had come, as the work grew.

    def steps(self) -> Steps:
        """Yield points, and pause often by yielding the least work that the next step takes.

        A search that does not apply ends at once. Points need not be new, feasible, or even within
        the bounds and orders: the `Prover` sifts them.
        """
        raise NotImplementedError

    def remaining(self) -> float:
        """Guess the work that it needs to finish.

        Each doubling of the work lifts the bound about as much as the last did. Failing that, it
        may still do a part of what doublings have done on average.
        """
        if self.work < self.trial:
            return self.trial
        earlier = [each for each in self.trend if 2 * each[0] <= self.work]
        guess, gap = math.inf, max(self.case.limit - self.bound, 0)
        for (work, bound), doubt in zip(earlier[-1:] + earlier[:1], (1, 2), strict=False):
            if self.bound > bound:
                exponent = doubt * gap / (self.bound - bound) * math.log(self.work / work)
                guess = min(guess, self.work * (doubt - 1 + math.expm1(min(exponent, 100))))
        return guess

    def note(self) -> None:
        """Add to the trend, whenever the work has grown by a tenth."""
        mark = self._mark()
        if mark is not None and (not self.trend or self.work > 1.1 * self.trend[-1][0]):
            self.trend.append((self.work, mark))

    def _mark(self) -> float | None:
        """Return the measure of progress that the trend holds; None while there is none."""
        return self.bound if self.is_branching else None

    def _spend(self, work: float) -> Steps:
        """Announce a step that cannot pause, and count it."""
        yield float(work)
        self.work += int(work)
