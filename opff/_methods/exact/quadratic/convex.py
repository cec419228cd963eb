"""Branch and bound for any quadratic on a finite box, each box made convex afresh."""

import heapq
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from _opff.exact.lattice import Ellipsoid
from opff._core.arrays import Floats, Ints
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.quadratic.form import Quadratic, quadratic_of, work_to_form
from opff._methods.exact.quadratic.relaxation import Relaxation, Start
from opff._methods.exact.search import Search, Steps

MOST_VARIABLES = 3000
MOST_TO_BRANCH = 250  # With more variables, only the root is bounded.
MOST_TO_LIST = 140  # The most free variables of a box whose points are worth trying to list.
MOST_BYTES = 200_000_000  # Of open boxes. Past that the search goes depth first.
SWEEPS = 20
PROBE = 1_000_000
LISTING = 60  # Times the work of a probe.


class _Box(NamedTuple):
    bound: float
    number: int
    lb: Floats
    ub: Floats
    start: Start


class ConvexSearch(Search):
    """Splits the lowest box until the ellipsoid of its convex form holds few enough points."""

    def steps(self) -> Steps:
        case, n = self.case, self.case.program.n
        if n > MOST_VARIABLES or (work := work_to_form(case)) == math.inf:
            return
        self.weight, self.trial = 5.0, 25_000_000.0 * (n <= MOST_TO_BRANCH and case.program.m < 10)
        yield from self._spend(work)
        reach = np.append(np.maximum(-case.lb, case.ub), 1)
        if reach.max() > 1e9:
            return
        self._quadratic = quadratic = quadratic_of(case)
        self._rounding = 32 * (n + 4) * EPSILON * float(reach @ np.abs(quadratic.form) @ reach)
        if not 1e-100 < self._rounding < 1e100:
            return
        numbers, can_branch = itertools.count(1), quadratic.is_complete and n <= MOST_TO_BRANCH
        heap = [_Box(-math.inf, 0, case.lb, case.ub, Start.first(quadratic))]
        stack: list[_Box] = []
        while heap or stack:
            self.bound = min(box.bound for box in heap[:1] + stack)
            box = stack.pop() if stack else heapq.heappop(heap)
            if box.bound > case.limit or (ends := _narrowed(quadratic, box.lb, box.ub)) is None:
                continue
            lb, ub = ends
            if (lb == ub).all():
                yield lb.astype(np.int64)
                continue
            yield from self._spend(100_000 + 30 * n * n)
            relaxation = Relaxation(quadratic, lb, ub, box.start)
            bound = max(box.bound, (yield from self._relax(relaxation, box.number == 0)))
            if bound > case.limit:
                continue
            if not can_branch:
                return
            self.weight, self.is_branching = 1.0, True
            if (yield from self._list(relaxation, lb, box.number.bit_count() <= 1)):
                continue
            (j, share), start = relaxation.split(), relaxation.end()
            below, above = ub.copy(), lb.copy()
            below[j] = min(lb[j] + (ub[j] - lb[j]) * min(max(share, 0.2), 0.8) // 1, ub[j] - 1)
            above[j] = below[j] + 1
            for low, high in (lb, below), (above, ub):
                child = _Box(bound, next(numbers), low, high, start)
                if len(heap) * (50 * n + 1000) < MOST_BYTES and not stack:
                    heapq.heappush(heap, child)
                else:
                    stack.append(child)
        self.bound = math.inf

    def _relax(self, relaxation: Relaxation, is_root: bool) -> Generator[Ints | float, None, float]:
        """Return a box's bound. The root's is improved for as long as that pays."""
        best, sweeps = -math.inf, SWEEPS * (1 + is_root)
        while True:
            for _ in range(sweeps // SWEEPS):
                yield from self._spend(SWEEPS * relaxation.sweep_work)
                relaxation.mix(SWEEPS)
            yield from self._spend(relaxation.bound_work)
            bound = relaxation.bound() - self._rounding
            gain, best, sweeps = bound - best, max(best, bound), 2 * sweeps
            if not is_root:
                return best
            self.bound = best
            gap = min(self.case.limit - best, abs(best) + 1e6 * self._rounding)
            if gap < 0 or 0 <= gain < 0.02 * gap or sweeps > 100 * SWEEPS:
                return best

    def _list(
        self, relaxation: Relaxation, lb: Floats, dive: bool
    ) -> Generator[Ints | float, None, bool]:
        """List the box's points if they seem few, and return whether that was all of them.

        They do if lower ellipsoids are quickly done. A `dive` is for good points.
        """
        if len(relaxation.free) > MOST_TO_LIST and not dive:
            return False
        point = np.zeros(len(relaxation.free) + 1)
        search = relaxation.ellipsoid(point)
        self.work += 100_000 + search.work

        def attempt(search: Ellipsoid, height: float, work: int) -> Steps:
            end = search.work + work
            while not search.done and search.work < end:
                limit, before = self.case.limit + self._rounding, search.work
                limit = min(
                    limit, search.lowest + height * (limit - search.lowest) + self._rounding
                )
                found = search.advance(min(end - before, self.case.allowance), limit)
                self.work += search.work - before + 5000
                x = lb.astype(np.int64)
                x[relaxation.free] += point[:-1].astype(np.int64)
                yield x if found else 0.0

        if search.lowest == -math.inf:
            return False
        yield from attempt(search, 0.25, PROBE // 10)
        if search.done:
            search.restart()
            yield from attempt(search, 0.5, PROBE)
        if not (search.done or dive):
            return False
        work = PROBE * (LISTING if search.done else 1)
        search.restart()
        yield from attempt(search, 1.0, work)
        return search.done


def _narrowed(quadratic: Quadratic, lb: Floats, ub: Floats) -> tuple[Floats, Floats] | None:
    """Return the box as far as each row allows it; None if one excludes it."""
    rows = quadratic.rows
    if not len(rows):
        return lb, ub
    sizes, offset = np.abs(rows), rows @ ((lb + ub) / 2)
    reach = sizes @ ((ub - lb) / 2 + 4 * len(lb) * EPSILON * np.maximum(-lb, ub))
    rise, fall = quadratic.row_hi - offset + reach, offset + reach - quadratic.row_lo
    if min(rise.min(), fall.min()) < 0:
        return None
    with np.errstate(all="ignore"):
        up = np.fmin.reduce(np.where(rows > 0, rise[:, None], fall[:, None]) / sizes)
        down = np.fmin.reduce(np.where(rows > 0, fall[:, None], rise[:, None]) / sizes)
    lb, ub = np.fmax(lb, ub - np.floor(down + 1e-6)), np.fmin(ub, lb + np.floor(up + 1e-6))
    return (lb, ub) if (lb <= ub).all() else None
