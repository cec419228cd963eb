"""A Lagrangian bound, and a search of the few values that its prices leave in doubt."""

import math
from collections.abc import Generator

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.ops import Op
from opff._core.structure import as_matrix
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.prepare import plant
from opff._methods.exact.rows import linear_rows
from opff._methods.exact.search import Search, Steps
from opff._methods.exact.separable.choices import Bisected, Tabled
from opff._methods.exact.separable.core import core_of
from opff._methods.exact.separable.planes import best_step
from opff._methods.exact.separable.summands import summands_of

MOST_ROWS = 40
MOST_CELLS = 20_000_000
MOST_CORE_BITS = 20_000
LARGE = 200  # A linear problem with fewer variables is left to the other searches.


class SeparableSearch(Search):
    """Prices on the rows leave each variable to find its own best value, which gives a bound.

    A point within some room of that bound has every variable within that room of its own best.
    Those points are listed, and the room doubles until it reaches the limit.
    """

    weight = 3.0

    def steps(self) -> Steps:
        case, program = self.case, self.case.program
        if program.m > MOST_ROWS or case.products or program.orders:
            return
        if (program.nodes.op > Op.LOOKUP).any() or (program.n < LARGE and program.is_linear[0]):
            return
        self.trial = 30_000_000.0 * (program.m <= 10)
        yield from self._spend(1_000_000 + 100 * program.size + 300 * len(program.nodes.op))
        lb, ub = case.lb, case.ub
        self._reach = np.maximum(-lb, ub)
        if self._reach.max() > 1e12 or (summands := summands_of(program)) is None:
            return
        self._summands, width = summands, int((ub - lb).max()) + 1
        self._choices: Tabled | Bisected
        if width > 64 and summands.are_convex(lb, ub):
            self._choices = Bisected(summands, lb, ub)
        elif width * max(program.n, 2000) <= MOST_CELLS:
            self._choices = tabled = Tabled(summands, lb, ub)
            for step in range(width):
                yield from self._spend(summands.work)
                tabled.fill(step)
        else:
            return
        rows, self._lo, self._hi = linear_rows(program, lb, ub)
        self._rows = as_matrix(rows, program.n)
        slope, dual, self._rounding = yield from self._ascend()
        self.is_branching = True
        room = 1e3 * self._rounding + 1e-100
        while math.isfinite(dual) and len(self._lo) == program.m:
            room = min(max(2 * room, min(case.limit - dual, abs(dual)) / 4096), case.limit - dual)
            if not (yield from self._list(slope, dual, room)):
                return
            self.bound = math.inf if room >= case.limit - dual else max(self.bound, dual + room)
            yield 0.0

    def _ascend(self) -> Generator[Ints | float, None, tuple[Floats, float, float]]:
        """Return the best prices for each variable's unit, their bound, and its rounding."""
        case, sides = self.case, np.isfinite(ends := np.append(self._hi, -self._lo))
        rows, ends = np.vstack([self._rows, -self._rows])[sides], ends[sides]
        sizes = np.abs(rows) @ self._reach + np.abs(ends) + 1e-100
        prices = centre = radius = np.zeros(len(ends))
        planes: list[Floats] = []  # Each is the rows' excess at a point, and then its value.
        best, rounding = -math.inf, 0.0
        for _ in range(40 + 25 * len(ends)):
            yield from self._spend(100_000 + 2 * rows.size + self._choices.work)
            x, values = self._choices.best(prices @ rows)
            value, excess = float(values.sum() + case.program.constant[0]), rows @ x - ends
            if not math.isfinite(value):
                break
            if (dual := value + float(prices @ excess)) > best:
                size = self._summands.size(x) + float(prices @ sizes)
                rounding = 8 * (len(x) + self._choices.steps + 50) * EPSILON * size
                best, centre, self.bound = dual, prices, max(self.bound, dual - rounding)
            if (excess <= 0).all() and value <= case.limit:
                yield x.astype(np.int64)
            if not planes:
                spread = np.abs(self._summands.at((case.lb + case.ub) // 2) - values)
                radius = (spread[np.isfinite(spread)].sum() or 1) / sizes
            planes.append(np.append(excess, value))
            if not len(ends):
                break
            yield from self._spend(500_000 + 3000 * len(planes) * len(ends))
            step, gain = best_step(np.array(planes), centre, best, radius)
            if gain <= max(rounding, 1e-3 * min(case.limit - best, abs(best) / len(x) ** 2)):
                break
            prices = np.maximum(centre + step * radius, 0)
            radius = radius * np.clip(3 * np.abs(step).max(), 0.5, 2)
        return centre @ rows, best, rounding

    def _list(self, slope: Floats, dual: float, room: float) -> Generator[Ints | float, None, bool]:
        """List the wanted points within some room of the bound, and return whether that is done."""
        case, summands = self.case, self._summands
        yield from self._spend(1_000_000 + 3 * self._choices.work)
        lb, ub = self._choices.near(slope, max(room, 0) + 2 * self._rounding)
        if (ub - lb).sum() > MOST_CORE_BITS or (ub - lb).max() * max(len(lb), 2000) > MOST_CELLS:
            return False
        table = np.empty((int((ub - lb).max()) + 1, len(lb)))
        for step, values in enumerate(table):
            yield from self._spend(summands.work)
            values[:] = summands.at(np.minimum(lb + step, ub))
        if not np.isfinite(table).all():
            return False
        widths, used = (ub - lb).astype(np.int64), self._rows @ lb
        pad = 4 * len(lb) * EPSILON * (np.abs(self._rows) @ self._reach)
        lo, hi = self._lo - used - pad, self._hi - used + pad
        core, priced = core_of(table, widths, self._rows, lo, hi)
        base = table[0].sum() + case.program.constant[0]
        base -= self._rounding + 8 * (len(lb) + core.n) * EPSILON * np.abs(table).max(axis=0).sum()
        tree, set_up = plant(core, priced=priced)[1], self.work + 100 * core.size
        variable = np.repeat(np.arange(len(lb)), widths)
        while not tree.done:
            found = tree.advance(case.allowance, min(case.limit, dual + room) - base)
            self.work = set_up + tree.work
            yield (
                (lb + np.bincount(variable, tree.point, len(lb))).astype(np.int64) if found else 0.0
            )
        return True
