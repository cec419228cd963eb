"""Solves a linear model of a black box that proves nearly linear, for a point to try."""

import numpy as np

from opff._core.arrays import Floats, Ints, starts_of
from opff._core.run import Run
from opff._methods.blackbox.kernel import Kernel

LARGEST = 1000  # Variables. The fit takes their cube.
MISFIT = 0.2  # The share of the objective's spread that a fit may leave unexplained.
WORK = 20_000  # For HiGHS, for each unit of the walk's effort: about a quick function's call.
LEAST_SECONDS = 0.5  # To import HiGHS and fit cannot be interrupted.


class Surrogate:
    """The objective is fitted to the last points called, as it may not be called just anywhere.

    A variable that did not change among them stays as it is.
    """

    def __init__(self, run: Run, kernel: Kernel) -> None:
        program = run.task.program
        self._run, self._kernel = run, kernel
        bounded = np.isfinite(program.ub - program.lb).all()
        self._applies = bounded and len(kernel.lb) and program.n <= LARGEST and not kernel.is_order
        self._points, self._values = kernel.batch.keep_log(
            (4 * program.n + 20) * bool(self._applies)
        )
        self._next = len(self._values)  # How many calls must be logged before the next fit.

    def suggestions(self, effort: float) -> list[Ints]:
        """Return points that the model holds to be better than the best."""
        run, kernel = self._run, self._kernel
        if not self._applies or kernel.batch.logged < self._next or not kernel.slopes.linear.all():
            return []
        self._next = 3 * kernel.batch.logged // 2
        if run.time_left < LEAST_SECONDS + 1e-9 * run.task.program.n**3:
            return []
        with np.errstate(all="ignore"):  # A penalty near the largest float overflows the fit.
            cost = self._fit()
        if cost is None:
            return []
        from opff._methods.highs import LinearProblem, Milp, Rows  # Slow to load.

        (row, variable, slope), program = kernel.slopes.entries, run.task.program
        order, constant = np.argsort(row, kind="stable"), self._constants()
        start = starts_of(np.bincount(row, minlength=len(kernel.lb)))
        rows = Rows(start, variable[order].astype(np.int32), slope[order])
        best = kernel.batch.best
        lb, ub = np.where(np.ptp(self._points, axis=0) > 0, [program.lb, program.ub], [best, best])
        problem = LinearProblem(cost, rows, kernel.lb - constant, kernel.ub - constant, lb, ub)
        timed, found = run.settings.time_limit is not None, best
        milp = Milp(problem, start=best.astype(float), timed=timed, mip_rel_gap=1e-5)
        try:
            while not milp.done and milp.work < WORK * effort and not run.should_stop():
                milp.advance(WORK * effort - milp.work, run.time_left, run.should_stop)
        finally:
            milp.close()
        if milp.x is not None:
            found = np.clip(np.rint(milp.x), program.lb, program.ub).astype(np.int64)
        self._next *= 2 if (found == best).all() else 1
        return [] if (found == best).all() else [found]

    def _constants(self) -> Floats:
        slopes, program = self._kernel.slopes, self._run.task.program
        given = np.append(program.constant[1 : program.m + 1], slopes.constant[program.m :])
        return np.where(slopes.exact, given, slopes.constant)

    def _fit(self) -> Floats | None:
        """Return the slopes of the objective, or of its logarithm, if it is nearly linear."""
        points, f = self._points - self._points.mean(axis=0), self._values
        readings = [f, np.sign(f) * np.log(np.abs(f))] if f.min() * f.max() > 0 else [f]
        values = np.transpose(readings) - np.mean(readings, axis=1)
        gram = points.T @ points
        gram[np.diag_indices_from(gram)] += 1e-9 * (1 + gram.diagonal())
        costs = np.linalg.solve(gram, points.T @ values)
        misfit = np.std(points @ costs - values, axis=0) / (np.std(values, axis=0) + 1e-300)
        return costs[:, misfit.argmin()] if misfit.min() < MISFIT and np.ptp(f) else None
