"""Integer least squares, and other convex quadratics whose real minimum lies within the box."""

import math

import numpy as np

from _opff.exact.lattice import Ellipsoid, reduce_basis
from opff._core.arrays import Floats
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.quadratic.form import moved, quadratic_of, work_to_form
from opff._methods.exact.search import Search, Steps

MOST_VARIABLES = 200


class LatticeSearch(Search):
    """Lists the points of the objective's ellipsoid in a reduced basis. It needs no bounds."""

    weight = 2.0
    _lengths: Floats | None = None

    def steps(self) -> Steps:
        case = self.case
        if case.program.n > MOST_VARIABLES or case.program.binary.all():
            return
        if (work := work_to_form(case)) == math.inf:
            return
        self.trial = 10_000_000
        yield from self._spend(work + 100 * case.program.n**3)
        free, (form, rows, row_lo, row_hi, is_complete) = case.lb < case.ub, quadratic_of(case)
        lb, ub, n = case.lb[free], case.ub[free], int(free.sum())
        origin = np.where(free, 0.0, case.lb)
        inner = moved(form, free.astype(float), origin)
        if not (n and is_complete and np.isfinite(inner).all()):
            return
        try:
            triangle = np.ascontiguousarray(np.linalg.cholesky(inner[:n, :n]))
            origin[free] = np.rint(np.linalg.solve(inner[:n, :n], -inner[n, :n]))
        except np.linalg.LinAlgError:
            return
        if not (np.clip(origin[free], np.fmax(lb, -1e12), np.fmin(ub, 1e12)) == origin[free]).all():
            return
        reduce_basis(triangle, basis := np.eye(n), 100 * n**3)
        if not np.abs(basis).max() < 2**24:
            return
        to_x = np.zeros((len(form), n + 1))
        to_x[:-1][free, :n], to_x[:, n] = basis.T, np.append(origin, 1)
        size = np.abs(to_x).T @ np.abs(form) @ np.abs(to_x).sum(axis=1)
        form = to_x.T @ form @ to_x
        form = (form + form.T) / 2
        form -= np.diag(4 * len(to_x) * EPSILON * (size + len(to_x) * np.abs(form.diagonal())))

        rows = np.vstack([rows, np.eye(len(free))[free]])
        ends = np.array([np.append(row_lo, lb), np.append(row_hi, ub)]) - rows @ origin
        ends += np.outer([-1e-9, 1e-9], np.abs(rows) @ np.abs(to_x[:-1]).sum(axis=1))
        kept, endless, z = np.isfinite(ends).any(axis=0), np.full(n, np.inf), np.zeros(n + 1)
        rows, (row_lo, row_hi) = rows[kept] @ to_x[:-1, :n], ends[:, kept]
        search = Ellipsoid(form, form, -endless, endless, rows, row_lo, row_hi, z, False)
        if search.lowest == -math.inf:
            return
        self.bound, self._lengths, set_up = search.lowest, np.abs(triangle.diagonal()), self.work
        while not search.done:
            found = search.advance(case.allowance, case.limit)
            self.work = set_up + search.work
            yield (to_x @ z)[:-1].astype(np.int64) if found else 0.0
        self.bound = math.inf

    def remaining(self) -> float:
        """A level of the search has about as many nodes as its ellipsoid has volume."""
        if self._lengths is None:
            return super().remaining()
        if not 0 < (room := self.case.limit - self.bound) < 1e300:
            return math.inf
        logs = np.cumsum(np.log(math.sqrt(math.pi * room) / self._lengths[::-1]))
        logs -= [math.lgamma(k / 2 + 1) for k in range(1, len(logs) + 1)]
        return max(100 * float(np.exp(np.minimum(logs, 100)).sum()) - self.work, self.work)
