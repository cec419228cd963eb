"""Checks every claim of a solve against the plain functions."""

import contextlib
import math
import random
import warnings

import numpy as np
from differential.grammar import small_case
from differential.planted import large_case

import opff
from opff._core.run import Run

RELATIVE = 2e-9  # "Optimal" allows for this much of the value, besides the rounding of its terms.
TOLERANCE = 1e-6


class FalseClaim(AssertionError):
    """Its first argument is the kind of claim."""


def case_of(seed, large=None):
    """Return the problem of a seed. Unless `large` says, one in 200 is too large to enumerate."""
    rng = random.Random(seed)
    return large_case(rng) if (seed % 200 == 199 if large is None else large) else small_case(rng)


def judge(case):
    """Solve a case and return its result, or raise FalseClaim."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return _Judge(case).run()


def require(holds, kind, *details):
    if not holds:
        raise FalseClaim(kind, *details)


class _Judge:
    """All values here are in the minimised sense."""

    def __init__(self, case):
        self.case, self.tol = case, case.settings.get("tol")
        self.functions, self.problem = case.functions(), case.problem()
        self.points = case.points()

    def run(self):
        case, seen = self.case, []
        with _proofs() as proofs:
            result = opff.solve(self.problem, callback=seen.append, **case.settings)
        for each in [result, *result.pool, *seen[:2]]:
            self.check_values(each)
            self.check_wording(each)
        self.check_pool(result)
        rivals = [*self.points, result.x]
        values = np.array([self.value(x) for x in rivals])
        for kind, floor in [
            (result.status, self.floor(result)),
            ("a callback's bound", max(map(self.floor, seen), default=-math.inf)),
            # A run drops a proof that it has refuted, but it might not have found that point.
            ("a dropped proof", max(proofs) if case.spelling == "model" else -math.inf),
        ]:
            self.check_none_below(floor, result.x, rivals, values, f"{kind} is refuted")
        keep = case.settings.get("keep", 1)
        is_complete = result.status == "optimal" and result.message != "progress dried up"
        if keep > 1 and is_complete and case.planted is None:
            values[[any((x == each.x).all() for each in result.pool) for x in rivals]] = math.inf
            last = result.pool[-1]
            floor = case.sign * last.fun if len(result.pool) == keep else math.inf
            self.check_none_below(floor, last.x, rivals, values, "the pool lacks a point")
        if "x0" in case.settings:
            x0, floor = np.array(case.settings["x0"]), case.sign * result.fun
            floor = floor if result.feasible else math.inf
            self.check_none_below(
                floor, result.x, [x0], np.array([self.value(x0)]), "worse than x0"
            )
        return result

    def check_values(self, result):
        case, x = self.case, result.x
        inside = (case.lb <= x).all() and (x <= case.ub).all()
        require(inside and (not case.permutation or len(set(x)) == len(x)), "x is no point", x)
        f, fun = self.value(x), case.sign * result.fun
        if math.isfinite(f) or math.isfinite(fun):
            spared = math.isnan(fun) and result.violations and case.spelling != "model"
            require(spared or self.close(f, fun, x, 0), "fun is wrong", x, f, fun)
        require(result.feasible == (math.isfinite(fun) and not result.violations), "feasible")
        named = set()
        for i in range(len(case.rows)):
            amounts = self.excess(x, i)
            names = [f"row{i}[{k}]" for k in range(len(amounts))]
            for k, (name, amount) in enumerate(zip(names, amounts, strict=True)):
                if len(amounts) == 1 and name not in result.violations:
                    name = f"row{i}"
                named.add(name)
                self.check_row(x, i, k, amount, result.violations.get(name), result.maxcv)
        require(named >= set(result.violations), "an unknown row is named", result.violations)
        worst = max(result.violations.values(), default=0.0)
        require(worst <= result.maxcv <= max(worst, self.tol or TOLERANCE), "maxcv is wrong", x)

    def check_row(self, x, i, k, amount, reported, maxcv):
        if self.case.rows[i].lb is None:
            require(bool(amount) == (reported is not None), "a condition is misjudged", x, i)
        elif reported is not None:
            require(self.close(amount, reported, x, 1 + i), "a violation is wrong", x, i, amount)
            require(reported > (self.tol or 0), "a row within tol is broken", x, i, reported)
        elif amount > 0:
            most = min(maxcv, self.loosest(i, k) if self.tol is None else self.tol)
            fits = amount <= most or self.close(amount, most, x, 1 + i)
            require(fits, "a broken row holds", x, i, amount)

    def check_wording(self, result):
        proven = result.status in ("optimal", "infeasible")
        require(proven or not result.message.startswith("proved"), "message", result.message)
        require(result.feasible == (result.status in ("optimal", "feasible")), "status")
        if result.feasible and result.bound is not None:
            require(self.case.sign * (result.fun - result.bound) >= 0, "the bound is past fun")
        require((result.status == "optimal") == (result.gap == 0), "gap", result.gap)

    def check_pool(self, result):
        pool = result.pool
        values = [self.case.sign * each.fun for each in pool]
        require(bool(pool) == result.feasible and all(each.feasible for each in pool), "pool")
        require(not pool or (pool[0].x == result.x).all(), "the pool starts elsewhere")
        require(values == sorted(values), "the pool is out of order", values)
        distinct = len({tuple(each.x) for each in pool})
        require(distinct == len(pool) <= self.case.settings.get("keep", 1), "the pool's size")

    def check_none_below(self, floor, answer, points, values, kind):
        """No feasible point may beat `floor`. Near a row's bound, opff's own verdict decides."""
        limit = floor - RELATIVE * abs(floor) if math.isfinite(floor) else floor
        below = np.flatnonzero(np.isfinite(values) & (values < limit))
        most, asked = TOLERANCE if self.tol is None else self.tol, 0
        for k in below[np.argsort(values[below])]:
            x, rows = points[k], range(len(self.case.rows))
            if any(self.excess(x, i).max() > most for i in rows):
                continue
            if values[k] + self.noise(x, 0) + self.noise(answer, 0) < limit:
                require(not self.is_feasible(x), kind, x, values[k], floor)
            if (asked := asked + 1) == 4:
                return

    def is_feasible(self, x):
        method = self.case.settings["method"]
        verdict = opff.solve(
            self.problem, x0=x, tol=self.tol, method=method, callback=lambda _: True
        )
        self.check_values(verdict)
        return verdict.feasible

    def floor(self, result):
        if result.status == "infeasible":
            return math.inf
        return -math.inf if result.bound is None else self.case.sign * result.bound

    def value(self, x):
        return self.case.sign * float(self.functions[0](x.copy()))

    def excess(self, x, i):
        row, values = self.case.rows[i], np.ravel(self.functions[1 + i](x.copy()))
        if row.lb is None:
            return np.where(values, 0.0, math.inf)
        excess = np.maximum(np.maximum(row.lb - values, values - row.ub), 0.0)
        return np.where(np.isfinite(values), excess, math.inf)

    def loosest(self, i, k):
        """Return the largest default tolerance that would not switch off entry k of a row."""
        row = self.case.rows[i]
        bound = abs(row.lb if math.isfinite(row.lb) else row.ub)
        if self.case.planted is not None or bound == 0:
            return TOLERANCE
        sizes = np.abs(
            [np.ravel(self.functions[1 + i](x.copy()))[k] for x in self.points], dtype=float
        )
        size = sizes.max(initial=0.0, where=np.isfinite(sizes))
        return min(TOLERANCE, 0.01 * max(size, bound)) if size else TOLERANCE

    def close(self, a, b, x, k):
        return a == b or math.isclose(a, b, rel_tol=1e-12) or abs(a - b) <= self.noise(x, k)

    def noise(self, x, k):
        """Return how far function k moves at x when its data moves in the 13th digit.

        That is its rounding, generously. A low quantile leaves out the jumps of a broken tie.
        """
        rng, moves = np.random.default_rng(0), []
        exact = np.ravel(self.functions[k](x.copy())).astype(float)
        for _ in range(12):
            data = {
                name: value * (1 + 1e-12 * rng.normal(size=np.shape(value) or None))
                for name, value in self.case.data.items()
                if name[0] != "w"
            }
            moved = np.ravel(self.case.functions(self.case.data | data)[k](x.copy()))
            moves.append(np.nan_to_num(np.abs(moved - exact), nan=0.0).max())
        return sorted(moves)[2]


@contextlib.contextmanager
def _proofs():
    """Collect every bound that a run is given."""
    bounds, prove = [-math.inf], Run.prove

    def recording(run, *arguments):
        prove(run, *arguments)
        bounds.append(run.bound)

    Run.prove = recording
    try:
        yield bounds
    finally:
        Run.prove = prove
