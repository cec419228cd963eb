"""Measures the constraints' slopes, and finds the rows that have none to steer by."""

import numpy as np

from _opff.blackbox.batch import Batch
from opff._core.arrays import Floats, Ints, Mask, owners_of
from opff._core.program import Program
from opff._core.run import Run
from opff._methods.blackbox.points import random_point

MOST_SLOPES = 10_000_000
LEAPS = 24  # Variables that are given a far value, to tell labels from amounts.

Entries = tuple[Ints, Ints, Floats]  # Row, variable and slope.


class Slopes:
    """The rows are the program's, then those of each black box.

    Attributes:
        exact: The program's linear rows.
        linear: Those, and the rows that were linear at every point tried.
        rough: Rows that never leave their bound on its good side, as a count of violations or a
            truth value does; and rows for which the order of a variable's values means nothing.
        graded: Whether rough rows tell more than that one of them fails.
        entries, constant: The linear model of the rows, as last measured.
    """

    def __init__(self, run: Run, lb: Floats, ub: Floats) -> None:
        program = run.task.program
        self._run, self._lb, self._ub = run, lb, ub
        self.exact = np.append(
            program.is_linear[1 : program.m + 1], np.zeros(len(lb) - program.m, bool)
        )
        self.linear, self.rough = self.exact, np.zeros(len(lb), bool)
        self.entries = self._given = _slopes_of(program, self.exact)
        self.graded = False
        self.constant = np.zeros(len(lb))
        self._least, self._most = np.full(len(lb), np.inf), np.full(len(lb), -np.inf)
        self._misses: set[float] = set()  # The total violations seen.
        self._far: list[Ints] = []  # Points at which linearity is tested.

    def values_at(self, batch: Batch, points: Ints) -> Floats:
        """Return the rows' values at distinct points, or at as many as the limits allow."""
        found = [np.zeros((0, len(self._lb)))]
        for first in range(0, len(points), batch.size):
            if self._run.should_stop():
                break
            found.append(batch.rows_at(points[first : first + batch.size]))
        values = np.concatenate(found)
        self._least = np.fmin(self._least, np.fmin.reduce(values, initial=np.inf))
        self._most = np.fmax(self._most, np.fmax.reduce(values, initial=-np.inf))
        if not self.graded:
            with np.errstate(all="ignore"):
                outside = np.fmax(np.fmax(self._lb - values, values - self._ub), 0).sum(axis=1)
            self._misses |= set(outside[outside > 0].tolist())
            self.graded = len(self._misses) > 1
        return values

    def measure(self, batch: Batch, x: Ints) -> None:
        """Take one step in each variable from x."""
        run, program = self._run, self._run.task.program
        free, steps = np.flatnonzero(program.lb < program.ub), np.where(x < program.ub, 1, -1)
        self._far = self._far or [random_point(program, run.rng, d) for d in (0.2, 0.5, 0.8)]
        far = [self.values_at(batch, point[None]) for point in (x, *self._far)]
        if run.should_stop():
            return
        base, found, count = far[0][0], [self._given], 0
        for first in range(0, len(free), 64):
            chosen = free[first : first + 64]
            change = self._changes(batch, x, base, chosen, steps[chosen])
            point, row = np.nonzero(change)
            found.append((row, chosen[point], change[point, row] * steps[chosen[point]]))
            if (count := count + len(row)) > MOST_SLOPES or run.should_stop():
                break
        rows, variables, slopes = (np.concatenate(part) for part in zip(*found, strict=True))
        self.entries = rows, variables, slopes
        with np.errstate(all="ignore"):
            self.constant = base - self._times(x)
            told = np.array([self.constant + self._times(point) for point in self._far])
            size = np.abs(told).max(axis=0) + np.abs(base)
            straight = (np.abs(np.concatenate(far[1:]) - told) <= 1e-9 * size).all(axis=0)
        self.linear = self.exact | straight
        two_sided = (self._least < self._ub) & (self._most > self._lb)
        self.rough = ~self.linear & (~two_sided | self._ignores_order(batch, x, base))
        kept = self.linear[rows] | ~(self.rough[rows] | _is_kink(rows, steps[variables], slopes))
        self.entries = rows[kept], variables[kept], slopes[kept]

    def _times(self, x: Ints) -> Floats:
        """Return the matrix of slopes times x."""
        rows, variables, slopes = self.entries
        return np.bincount(rows, slopes * x[variables], len(self._lb)).astype(float)

    def _changes(self, batch: Batch, x: Ints, base: Floats, chosen: Ints, steps: Ints) -> Floats:
        """Return what each step alone does to the rows that are not exact."""
        points = np.repeat(x[None], len(chosen), axis=0)
        points[np.arange(len(chosen)), chosen] += steps
        values = self.values_at(batch, points)
        with np.errstate(all="ignore"):
            change = values - base
        matters = np.isfinite(change) & (np.abs(change) > 1e-13 * np.abs(base)) & ~self.exact
        return np.where(matters, change, 0.0)

    def _ignores_order(self, batch: Batch, x: Ints, base: Floats) -> bool:
        """Whether far values often move the curved rows otherwise than the slopes say."""
        program, rng = self._run.task.program, self._run.rng
        span = program.ub - program.lb
        chosen = rng.permutation(np.flatnonzero((span > 1) & (span < 1000)))[:LEAPS]
        if self.linear.all() or not len(chosen):
            return False
        now = (x - program.lb)[chosen]
        far = (now + rng.integers(2, span[chosen], endpoint=True)) % (span[chosen] + 1)
        steps = (far - now).astype(np.int64)
        change = self._changes(batch, x, base, chosen, steps) * ~self.linear
        told = [
            self._times((np.arange(len(x)) == j) * step)
            for j, step in zip(chosen, steps, strict=True)
        ]
        agrees = (np.sign(change) * np.array(told)[: len(change)])[change != 0] > 0
        return bool(agrees.sum() < 0.7 * len(agrees))


def _is_kink(rows: Ints, steps: Ints, slopes: Floats) -> Mask:
    """Mark the entries of rows, like abs(x.sum() - k), that rise with steps up and down alike."""
    up, down, falls = (np.unique(rows[m]) for m in (steps > 0, steps < 0, slopes * steps < 0))
    return np.isin(rows, np.setdiff1d(np.intersect1d(up, down), falls))


def _slopes_of(program: Program, exact: Mask) -> Entries:
    start = program.linear.start[1 : program.m + 2]
    rows = owners_of(start)
    entries = start[0] + np.flatnonzero(exact[rows])
    variables = program.linear.atom[entries].astype(np.int64)
    return rows[exact[rows]].astype(np.int64), variables, program.linear.coefficient[entries]
