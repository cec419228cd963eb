"""Puts the compiled parts of the search together, and measures the constraints' slopes."""

import numpy as np

from _opff.blackbox.batch import Batch
from _opff.blackbox.moves import Moves
from _opff.blackbox.position import Position
from _opff.blackbox.rows import Rows
from _opff.blackbox.walk import Walk
from _opff.engine.evaluator import Evaluator
from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from opff._core.arrays import Floats, Ints, Mask, owners_of
from opff._core.program import Program
from opff._core.run import Run
from opff._methods.blackbox.boxes import BlackBoxes, BlackRows

MOST_SLOPES = 10_000_000
MOST_BATCH_ENTRIES = 2_000_000


class Kernel:
    """The rows are the program's, then those of each black box."""

    def __init__(self, run: Run, boxes: BlackBoxes) -> None:
        program = run.task.program
        self._run = run
        self._position = Position(program.lb, program.ub, int(run.rng.integers(2**63)))
        parts = [(program.row_lb, program.row_ub, program.tolerance, program.row_scale)]
        parts += [(rows.lb, rows.ub, rows.tolerance, _step_scale(rows)) for rows in boxes.rows]
        lb, ub, tolerance, scale = (np.concatenate(part) for part in zip(*parts, strict=True))
        exact = np.concatenate([_linear_rows(program), np.zeros(len(lb) - program.m, bool)])
        self._estimated = np.flatnonzero(~exact)
        self._exact_slopes = _slopes_of(program, exact)
        self._rows = Rows(self._position, lb, ub, tolerance, scale, exact)
        self._rows.set_slopes(*self._exact_slopes)

        native = None
        if program.m or boxes.oracle is None:
            native = Evaluator(Layout(program, Pairs(program), tolerance[: program.m]))
        self._size = _batch_size(program.n, run.settings.workers, boxes.vectorized)
        checks = [rows.oracle for rows in boxes.rows]
        self.batch = Batch(
            self._position, self._rows, native, boxes.oracle, boxes.sign, checks, self._size
        )
        self.walk = Walk(self.batch, Moves(self._position, program.lb, program.ub))
        self.walk.surprises = -(program.n // 4 + 1)

    def mend_slopes(self) -> None:
        """Measure the slopes at the current point, once they have wasted about what that costs."""
        if self.walk.surprises < 0 or not len(self._estimated):
            return
        program, x = self._run.task.program, self._position.point
        free = np.flatnonzero(program.lb < program.ub)
        steps = np.where(x < program.ub, 1, -1)
        base = self.batch.rows_at(x[None])[0, self._estimated]
        found, count = [self._exact_slopes], 0
        for first in range(0, len(free), self._size):
            if self._run.should_stop() or count > MOST_SLOPES:
                break
            chosen = free[first : first + self._size]
            points = np.repeat(x[None], len(chosen), axis=0)
            points[np.arange(len(chosen)), chosen] += steps[chosen]
            with np.errstate(invalid="ignore"):
                change = self.batch.rows_at(points)[:, self._estimated] - base
            point, row = np.nonzero(np.isfinite(change) & (np.abs(change) > 1e-13 * np.abs(base)))
            slopes = change[point, row] * steps[chosen[point]]
            found.append((self._estimated[row], chosen[point], slopes))
            count += len(row)
        rows, variables, slopes = (np.concatenate(part) for part in zip(*found, strict=True))
        kept = ~_is_kink(rows, steps[variables], slopes) | ~np.isin(rows, self._estimated)
        self._rows.set_slopes(rows[kept], variables[kept], slopes[kept])
        self.walk.surprises = -len(free) * max(4, len(free) // 200)


def _step_scale(rows: BlackRows) -> Floats:
    """Return roughly how much one step changes each row."""
    scale = rows.samples.change(lambda difference: np.abs(difference).sum(dtype=float))
    return np.where(scale > 0, scale, 1.0)


def _is_kink(rows: Ints, steps: Ints, slopes: Floats) -> Mask:
    """Mark the entries of rows, like abs(x.sum() - k), that rise with steps up and down alike."""
    up, down, falls = (np.unique(rows[m]) for m in (steps > 0, steps < 0, slopes * steps < 0))
    return np.isin(rows, np.setdiff1d(np.intersect1d(up, down), falls))


def _linear_rows(program: Program) -> Mask:
    curved = np.diff(program.products.start) > 0
    curved[owners_of(program.linear.start)[program.linear.atom >= program.n]] = True
    curved[[block.owner for block in program.blocks]] = True
    return ~curved[1 : program.m + 1]


def _slopes_of(program: Program, exact: Mask) -> tuple[Ints, Ints, Floats]:
    """Return (row, variable, coefficient) for the entries of the exact rows."""
    start = program.linear.start[1 : program.m + 2]
    rows = owners_of(start)
    entries = start[0] + np.flatnonzero(exact[rows])
    variables = program.linear.atom[entries].astype(np.int64)
    return rows[exact[rows]].astype(np.int64), variables, program.linear.coefficient[entries]


def _batch_size(n: int, workers: int, vectorized: bool) -> int:
    """Each point of a batch is chosen blind to the others' values, so larger ones waste calls."""
    if not vectorized:
        return workers
    return workers * max(1, min(max(n // 2, 8), 64, MOST_BATCH_ENTRIES // max(n, 1)) // workers)
