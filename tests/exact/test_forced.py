"""Whole solves in which one search makes the proof, against enumeration in plain NumPy.

A formula takes the model's variables, or a matrix with a column for each point.
"""

import functools
import itertools

import numpy as np
import pytest
from differential.forcing import searches_first

import opff
from opff._methods.exact.clauses import ClauseSearch
from opff._methods.exact.linear import LinearSearch
from opff._methods.exact.packing import PackingSearch
from opff._methods.exact.quadratic import ConvexSearch, LatticeSearch
from opff._methods.exact.separable import SeparableSearch


class Problem:
    """Draws variables, and formulas over them."""

    def __init__(self, seed):
        self.rng, self.model, self.rows = np.random.default_rng(seed), opff.Model(), []

    def order(self, n):
        self.x, self.points = (
            self.model.permutation(n),
            np.array(list(itertools.permutations(range(n)))).T,
        )

    def integers(self, lb, ub):
        self.x = self.model.integer(len(lb), lb, ub)
        self.points = np.array(list(itertools.product(*map(range, lb, ub + 1)))).T

    def numbers(self, *shape):
        """Return whole, decimal or arbitrary numbers."""
        whole = self.rng.integers(-9, 10, shape)
        return [whole * 1.0, whole / 10, self.rng.normal(size=shape)][self.rng.integers(3)]

    def table(self, x, data):
        return data if x is self.points else self.model.constant(data)

    def loads(self, x, weight, bins):
        """Item i with label k puts weight[i, k] into bin k."""
        own = self.table(x, weight)
        own = np.stack([own[i, x[i]] for i in range(len(weight))])
        if x is self.points:
            return np.stack([(own * (x == k)).sum(axis=0) for k in range(bins)])
        return np.bincount(x, own, minlength=bins)

    def linear(self):
        c = self.numbers(len(self.points))
        return lambda x: c @ x

    def quadratic(self):
        Q = self.numbers(len(self.points), len(self.points))
        return lambda x: (x * (Q @ x)).sum(axis=0)

    def squares(self):
        n, (low, high) = len(self.points), (self.points.min(axis=1), self.points.max(axis=1))
        A, centre = self.rng.normal(size=(n + 1, n)), self.rng.uniform(low, high)
        return lambda x: sum((a @ x - a @ centre) ** 2 for a in A)

    def separable(self):
        low, c = self.points.min(axis=1), self.numbers(len(self.points))
        shapes = [np.sin, np.sqrt, np.square, lambda t: 1 / (1 + t), lambda t: abs(t - 1.5)]
        shapes += [lambda t: t % 2, lambda t: np.minimum(t, 1), lambda t: np.log1p(t)]
        chosen = self.rng.choice(shapes, len(c))
        return lambda x: sum(c[i] * f(x[i] - low[i]) for i, f in enumerate(chosen))

    def polynomial(self):
        terms = [
            self.rng.permutation(len(self.points))[: self.rng.integers(1, 4)] for _ in "123456"
        ]
        c = self.numbers(len(terms))
        products = lambda x: (functools.reduce(np.multiply, (x[j] for j in t)) for t in terms)  # noqa: E731
        return lambda x: sum(w * each for w, each in zip(c, products(x), strict=True))

    def pairs(self):
        """A sum, or the extreme, of functions of two variables."""
        n, low, width = len(self.points), self.points.min(), np.ptp(self.points) + 1
        data, c, kind = self.numbers(width, width), self.numbers(n), self.rng.integers(8)
        fold = self.rng.choice([np.sum, np.sum, np.min, np.max])

        def term(x, a, b):
            if kind < 2:
                return self.table(x, data)[a - low, b - low]
            cases = [abs(a - b), a == b + 1, a < b, np.maximum(a, b), np.where(a > b, a - low, 0)]
            return [*cases, (a + b) % 3][kind - 2]

        return lambda x: fold(np.stack([c[i] * term(x, x[i - 1], x[i]) for i in range(n)]), axis=0)

    def add_rows(self, *kinds):
        for kind in self.rng.choice(kinds, self.rng.integers(3)):
            values = (formula := kind())(self.points)
            level, sense = self.rng.choice(values), self.rng.integers(4)
            level += 0.00037 * (sense == 3)
            self.rows.append(
                (formula, level if sense in (0, 1) else -np.inf, np.inf if sense == 0 else level)
            )

    def check(self, objective):
        model, holds = self.model, np.ones(self.points.shape[1], bool)
        for formula, lb, ub in self.rows:
            values, row = np.atleast_2d(formula(self.points)), formula(self.x)
            holds &= ((lb - 1e-6 <= values) & (values <= ub + 1e-6)).all(axis=0)
            model.add(row == lb if lb == ub else row >= lb if ub == np.inf else row <= ub)
        scale = self.rng.choice([1, 1, 1, 1e-7, 1e8])
        model.minimize(scale * objective(self.x))
        values = np.where(holds, scale * objective(self.points), np.inf)
        keep, method = self.rng.choice([1, 1, 3]), self.rng.choice(["auto", "iopfa", "iopfa"])
        result = opff.solve(model, method=str(method), keep=int(keep), rng=0, tol=1e-6)
        best, near = np.sort(values[holds])[:keep], {"rel": 1e-8, "abs": 1e-8 * scale}
        for each in result.pool:
            (index,) = np.flatnonzero((each.x == self.points.T).all(axis=1))
            assert each.fun == pytest.approx(values[index], **near)
        # The default method may stop before the delayed boxes end. A refuted bound would be None.
        proof = "optimal" if holds.any() else "infeasible"
        assert result.status == proof or (method == "auto" and result.bound is not None)
        if result.message.startswith("proved"):
            assert [each.fun for each in result.pool] == pytest.approx(best, **near)
        assert not holds.any() or result.fun == pytest.approx(best[0], **near)


def orders(p):
    p.order(p.rng.integers(3, 7))
    p.add_rows(p.linear, p.pairs)
    return p.rng.choice([p.pairs, p.pairs, p.linear, p.separable, p.squares, p.quadratic])()


def integers(p):
    lb = p.rng.integers(-2, 2, p.rng.integers(2, 6)) + p.rng.choice([0, 0, 0, 100])
    p.integers(lb, lb + p.rng.integers(0, 5, len(lb)))
    p.add_rows(p.linear, p.pairs, p.separable)
    return p.rng.choice([p.pairs, p.pairs, p.separable, p.polynomial])()


def quadratics(p):
    lb = p.rng.integers(-3, 2, p.rng.integers(2, 6)) + p.rng.choice([0, 0, 100, -3000])
    p.integers(lb, lb + p.rng.integers(0, 6, len(lb)))
    p.add_rows(p.linear)
    return p.rng.choice([p.squares, p.squares, p.quadratic])()


def separables(p):
    lb = p.rng.integers(-3, 2, n := p.rng.integers(2, 6)) + p.rng.choice([0, 0, 1000])
    p.integers(lb, lb + p.rng.integers(0, 6 if n > 2 else 120, n))
    p.add_rows(p.linear, p.linear, p.linear, p.pairs)
    return p.separable()


def bits(p):
    n = p.rng.integers(4, 12)
    p.integers(np.zeros(n, int), np.ones(n, int))
    for _ in range(2):
        p.add_rows(p.linear, p.polynomial)
    return p.rng.choice([p.linear, p.quadratic, p.polynomial])()


def labels(p):
    n, bins = p.rng.integers(4, 8), p.rng.integers(3, 5)
    p.integers(np.zeros(n, int), np.full(n, bins - 1))
    weight, cost = p.rng.integers(1, 9, (n, bins)), p.numbers(n, bins)
    p.rows.append((lambda x: p.loads(x, weight, bins), -np.inf, p.rng.integers(3, 7) * n // bins))
    if p.rng.random() < 0.4:
        p.add_rows(p.linear, p.separable)
    return lambda x: sum(p.table(x, cost)[i, x[i]] for i in range(n))


CASES = [
    (orders, LinearSearch),
    (orders, ConvexSearch),
    (integers, LinearSearch),
    (quadratics, ConvexSearch),
    (quadratics, LatticeSearch),
    (quadratics, LinearSearch),
    (separables, SeparableSearch),
    (separables, LinearSearch),
    (bits, ClauseSearch),
    (bits, ConvexSearch),
    (bits, LinearSearch),
    (labels, PackingSearch),
    (labels, LinearSearch),
]


@pytest.mark.parametrize(("family", "search"), CASES)
@pytest.mark.parametrize("seed", range(4))
def test_the_pool_and_the_status_are_true(family, search, seed):
    problem = Problem(seed)
    with searches_first([search]):
        problem.check(family(problem))
