"""Puts the compiled parts of the search together."""

import numpy as np

from _opff.blackbox.batch import Batch
from _opff.blackbox.moves import Moves
from _opff.blackbox.position import Position
from _opff.blackbox.rows import Rows
from _opff.blackbox.screen import Screen
from _opff.blackbox.walk import Walk
from _opff.engine.evaluator import Evaluator
from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._core.run import Run
from opff._core.task import excess_of
from opff._methods.blackbox.boxes import BlackBoxes, BlackRows
from opff._methods.blackbox.points import spread_point
from opff._methods.blackbox.slopes import Slopes

MOST_BATCH_ENTRIES = 2_000_000
WIDEST_LABEL, MOST_PLACES = 1024, 2**20  # Values to learn of: for one variable, and for all.


class Kernel:
    """The rows are the program's, then those of each black box.

    `is_order` tells that only permutations are walked: the program says so, or its rows seem to.
    """

    def __init__(self, run: Run, boxes: BlackBoxes) -> None:
        program = run.task.program
        self._run = run
        seed = int(run.rng.integers(2**63))
        self._position = position = Position(program.origin, program.lb, program.ub, seed)
        parts = [(program.row_lb, program.row_ub, program.tolerance, program.row_scale)]
        parts += [(rows.lb, rows.ub, rows.tolerance, _step_scale(rows)) for rows in boxes.rows]
        self.lb, self.ub, self.tolerance, scale = map(np.concatenate, zip(*parts, strict=True))
        self.slopes = Slopes(run, self.lb, self.ub)
        self._rows = Rows(position, self.lb, self.ub, self.tolerance, scale, self.slopes.exact)
        self._rows.set_slopes(*self.slopes.entries)

        native = None
        if program.m or boxes.oracle is None:
            native = Evaluator(Layout(program, Pairs(program), program.tolerance))
            native.at(program.origin.astype(float))
        size = _batch_size(program.n, run.settings.workers, boxes.vectorized)
        checks = [rows.oracle for rows in boxes.rows]
        self.batch = Batch(position, self._rows, native, boxes.oracle, boxes.sign, checks, size)

        self.is_order = bool(program.orders) or self._rows_make_an_order()
        widths = _widths(program)
        self.screen = Screen(position, widths, self.is_order)
        moves = Moves(position, program.lb, program.ub, widths, self.is_order)
        self.walk = Walk(self.batch, moves, self.screen)
        self.walk.surprises = -(program.n // 4 + 1)
        self._delay = 1  # Grows while measuring the slopes again is of no use.
        if self.is_order and len(self.lb):
            for _ in range(8):
                self.slopes.values_at(self.batch, spread_point(program, run.rng)[None])
            self.screen.rough, self.screen.graded = True, self.slopes.graded

    def mend_slopes(self) -> None:
        """Measure the slopes at the current point, once they have wasted about what that costs."""
        slopes, program = self.slopes, self._run.task.program
        if self.walk.surprises < 0 or slopes.exact.all() or self.is_order:
            return
        slopes.measure(self.batch, self._position.point)
        self._rows.set_slopes(*slopes.entries)
        self.screen.rough, self.screen.graded = bool(slopes.rough.any()), slopes.graded
        self._delay = min(4 * self._delay, 4096) if (slopes.rough | slopes.linear).all() else 1
        free = int(np.count_nonzero(program.lb < program.ub))
        self.walk.surprises = -min(free * max(4, self._delay, free // 200), 2**31 - 1)

    def _rows_make_an_order(self) -> bool:
        """Whether rows that hold at permutations fail at each near miss, even one of equal sum."""
        program, rng = self._run.task.program, self._run.rng
        n, span = program.n, program.ub - program.lb
        if n < 6 or self.slopes.exact.all() or (span != n - 1).any() or np.ptp(program.lb):
            return False
        hold = np.ones(len(self.lb), bool)
        for k in range(16):
            x = spread_point(program, rng)
            if k >= 4:
                i = int(rng.integers(n - 3))
                low, high = np.argsort(x)[[i, int(rng.integers(i + 3, n))]]
                x[low] += 1
                x[high] -= k % 2
            values = self.slopes.values_at(self.batch, x[None])
            broken = (excess_of(values, self.lb, self.ub) > self.tolerance).any(axis=0)
            hold &= ~broken | (k >= 4)
            if not (hold & broken if k >= 4 else hold).any():
                return False
        return True


def _step_scale(rows: BlackRows) -> Floats:
    """Return roughly how much one step changes each row."""
    scale = rows.samples.change(lambda difference: np.abs(difference).sum(dtype=float))
    return np.where(scale > 0, scale, 1.0)


def _widths(program: Program) -> Ints:
    """Return how many values each variable has; 0 where they are too many to learn of singly."""
    widths = program.ub - program.lb + 1
    widest = min(WIDEST_LABEL, max(MOST_PLACES // max(program.n, 1), 2))
    return np.where(widths <= widest, widths, 0).astype(np.int64)


def _batch_size(n: int, workers: int, vectorized: bool) -> int:
    """Each point of a batch is chosen blind to the others' values, so larger ones waste calls."""
    if not vectorized:
        return workers
    return workers * max(1, min(max(n // 2, 8), 64, MOST_BATCH_ENTRIES // max(n, 1)) // workers)
