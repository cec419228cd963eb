"""Branch and bound on a relaxation that solves each knapsack exactly."""

import math
from collections.abc import Callable

import numpy as np

from _opff.exact.knapsacks import Knapsacks
from opff._core import restating
from opff._core.arrays import Floats, Ints, owners_of
from opff._core.ops import Op
from opff._methods.exact.packing.split import Split, rows_among, split
from opff._methods.exact.packing.ties import Ties
from opff._methods.exact.search import Search, Steps
from opff._methods.highs import Lp

MOST_ENTRIES = 300_000
LONG = 3_000_000_000  # The work for which a small gap counts as a proof in sight.
STEPS = 30  # Of the prices, in each box.


class PackingSearch(Search):
    """Lists the points up to a level just above the bound, and then raises the level.

    So near the bound, most bits are fixed at once by what the other value would cost.
    """

    def steps(self) -> Steps:
        program = self.case.program
        has_labels = bool((program.nodes.op == Op.TALLY).any())
        is_linear = program.binary.all() and program.is_linear.all()
        if program.m < 2 or program.orders or not (is_linear or has_labels):
            return
        if (size := restating.plain_size(program)) > MOST_ENTRIES:
            return
        yield from self._spend(500_000 + 100 * size)
        self._back: Callable[[Ints], Ints] = lambda x: x
        if has_labels:
            if (labels := restating.one_hot(program)) is None:
                return
            program, self._back = (
                labels.program,
                lambda x: labels.back(x.astype(float)).astype(np.int64),
            )
        if program.binary.all() and program.is_linear.all() and (parts := split(program)):
            self.weight, self.trial = 4.0, 100_000_000
            yield from self._search(parts)

    def remaining(self) -> float:
        """It finds the best point only at the end, so the gap to a worse one says little."""
        is_near = self.is_branching and self.case.limit - self.bound < 0.05 * abs(self.bound)
        return min(super().remaining(), LONG / 3 if is_near and self.work < LONG else math.inf)

    def _search(self, parts: Split) -> Steps:
        """Take the first prices of the ties from the linear relaxation."""
        case, problem = self.case, parts.problem
        relaxation, status = Lp(problem), "unfinished"
        while status == "unfinished":
            yield (least := 500.0 * problem.size)
            status, _, prices, work = relaxation.solve(max(case.allowance, least), stop=case.stop)
            self.work += work
        ties = rows_among(problem, parts.ties)
        scale = np.exp2(-np.rint(np.log2(ties.row_sizes()[1]).clip(-500, 500)))
        rows = ties.rows._replace(data=ties.rows.data * scale[owners_of(ties.rows.indptr)])
        ties = ties._replace(rows=rows, row_lb=ties.row_lb * scale, row_ub=ties.row_ub * scale)
        prices = prices[parts.ties] / scale
        prices[np.isinf(np.where(prices > 0, ties.row_lb, ties.row_ub))] = 0
        self._parts, self._prices, self._ties = parts, prices, Ties(ties, parts.start)
        self._state = np.zeros((6, len(problem.cost)))
        self._state[:2] = problem.lb, problem.ub
        self._kernel = Knapsacks(
            ties, parts.start, parts.weight, parts.capacity, self._state, prices
        )

        if status == "optimal" and 1e-100 < (unit := float(np.abs(problem.cost).mean())) < 1e100:
            yield from self._climb(unit)

    def _climb(self, unit: float) -> Steps:
        """Improve the prices at the root, then list level by level. `unit` is a typical cost."""
        case, parts, kernel = self.case, self._parts, self._kernel
        root = kernel.ascend(1, 0, 0, math.inf)
        self._step_work = kernel.work
        if kernel.work > 1_000_000:
            return
        for pace in 2.0 ** -np.arange(6):
            if not math.isfinite(root):
                return
            yield 100.0 * self._step_work
            before, root = kernel.work, kernel.ascend(100, pace, root + unit, math.inf)
            self.bound = root + parts.constant - self._rounding()
            self.work += kernel.work - before
        self.is_branching, prices = True, self._prices.copy()
        root, room, level, step = self.bound, unit / 64, -math.inf, case.resolution.step
        top = parts.constant + np.abs(parts.problem.cost).sum() + unit + self._rounding()
        while level < min(case.limit, top):
            cutoff = case.resolution.raised(
                max(root + room, case.resolution.raised(self.bound) + step / 2)
            )
            level = case.resolution.limit(cutoff)
            if level + room / 4 > min(case.limit, top):
                level = min(case.limit, top)
            yield from self._list(level, prices, max(step, room) / 2)
            self.bound = cutoff if step and level < cutoff <= level + step else level
            room = 1.5 * max(room, level - root)
        self.bound = math.inf

    def _rounding(self) -> float:
        parts = self._parts
        size = np.abs(parts.problem.cost).sum() + np.abs(self._prices) @ self._ties.sizes
        return 1e-15 * parts.problem.size * float(size + abs(parts.constant))

    def _list(self, level: float, prices: Floats, beyond: float) -> Steps:
        """List the wanted points up to a level. The prices aim a little `beyond` it."""
        kernel, parts, state = self._kernel, self._parts, self._state
        lb, ub, x, _, if_clear, if_set = state
        stack = [(np.array([parts.problem.lb, parts.problem.ub], bool), prices)]
        while stack:
            state[:2], self._prices[:] = stack.pop()
            before, limit = kernel.work, min(level, self.case.limit) - parts.constant
            yield float(STEPS * self._step_work)
            self.work += 120_000 + 40 * len(lb)
            if not self._ties.narrow(lb, ub):
                continue
            bound = kernel.ascend(STEPS, 1, limit + beyond, limit + (rounding := self._rounding()))
            if kernel.found:
                yield self._back(parts.point(x))
            limit = min(level, self.case.limit) - parts.constant  # That point may have lowered it.
            room = limit - bound + max(rounding, self._rounding())
            if room >= 0 and not (is_free := lb < ub).any():
                yield self._back(parts.point(lb))
            elif room >= 0:
                kernel.probe()
                self._ties.add_implied(if_set, if_clear)
                lb[is_free & (if_clear > room)], ub[is_free & (if_set > room)] = 1, 0
                if (lb <= ub).all():
                    stack += self._children()
            self.work += kernel.work - before

    def _children(self) -> list[tuple[Floats, Floats]]:
        """Split on the bit that the packings disagree about most. Its likelier value is last."""
        lb, ub, _, mean = self._state[:4]
        j = np.where(lb < ub, (mean * (1 - mean) + 1e-6) * (self._parts.weight + 1), -1).argmax()
        children = []
        for value in (mean[j] < 0.5, mean[j] >= 0.5) if lb[j] < ub[j] else (lb[j],):
            lb[j] = ub[j] = value
            children.append((self._state[:2].astype(bool), self._prices.copy()))
        return children
