"""Orders in disguise: each view has the feasible points of its model, at the same values."""

import itertools

import numpy as np
import pytest

import opff
from opff._core.reference import evaluate_sums
from opff._core.task import excess_of
from opff._methods.auto import orders
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.presolve import presolve
from opff._methods.auto.survey import Survey

N = 5
FIRST, SECOND = np.triu_indices(N, 1)
F, D, C = np.random.default_rng(0).integers(1, 20, (3, N, N))


def values(program, x):
    """Return the objective, or None at a point that is not feasible."""
    sums = evaluate_sums(program, np.asarray(x, float))[: program.m + 1]
    is_feasible = (excess_of(sums[1:], program.row_lb, program.row_ub) <= 1e-6).all()
    return sums[0] if is_feasible else None


def only_view(model):
    program = presolve(model._task().program).program
    (view,) = orders.views(Survey(program))
    return program, view, [offer.name for offer in orders.offers(Survey(view.program))]


def check(program, view):
    """Return the values of the view's feasible points, each checked on the program."""
    found = {}
    for p in itertools.permutations(range(view.program.n)):
        y = view.program.lb + p
        if (value := values(view.program, y)) is not None:
            x = view.back(y)
            assert values(program, x) == pytest.approx(value)
            assert (view.back(view.into(x)) == x).all()
            found[x.tobytes()] = value
    for x in (program.lb, program.ub):
        assert sorted(view.into(x) - view.program.lb) == list(range(view.program.n))
    return sorted(found.values())


DIFFERENT = {
    "pairs": lambda x: x[FIRST] != x[SECOND],
    "gaps": lambda x: x[FIRST] - x[SECOND] != 0,
    "sizes": lambda x: abs(x[FIRST] - x[SECOND]) >= 1,
    "clashes": lambda x: (x[:, None] == x).sum() <= N,
    "unique": lambda x: np.unique(x).size == N,
    "shortfall": lambda x: N - np.unique(x + 2).size <= 0,
    "counts": lambda x: np.bincount(x - 1, minlength=N) == 1,
    "largest count": lambda x: np.bincount(x).max() <= 1,
}
SIDE_ROWS = {
    "none": (lambda x: x[0] >= 1, "tours"),
    "depot": (lambda x: x[2] == 3, "tabu swaps"),
    "two fixed": (lambda x: x[[0, 3]] == [4, 2], "tabu swaps"),
    "narrow": (lambda x: x[1] <= 3, "tabu swaps"),
    "wide": (lambda x: x[:3].sum() <= 8, "constrained tours"),
}


def length(table, x):
    return table[x - 1, np.roll(x, 1) - 1].sum()


@pytest.mark.parametrize(
    ("spelling", "side"),
    [(name, "none") for name in DIFFERENT]
    + [(name, side) for name in ("pairs", "unique") for side in list(SIDE_ROWS)[1:]],
)
def test_integers_that_differ_are_an_order(spelling, side):
    row, strategy = SIDE_ROWS[side]
    model = opff.Model()
    x = model.integer(N, lb=1, ub=N)
    model.add([DIFFERENT[spelling](x), row(x)])
    model.minimize(length(model.constant(D), x))
    program, view, names = only_view(model)
    points = [p for p in np.array(list(itertools.permutations(range(1, N + 1)))) if row(p).all()]
    assert check(program, view) == sorted(length(D, p) for p in points)
    assert names[0] == strategy


def test_spare_values_and_fines():
    model = opff.Model()
    x = model.integer(4, lb=1, ub=N)
    model.minimize(length(model.constant(D), x) + 500 * ((x[:, None] == x).sum() - 4))
    points = np.array(list(itertools.permutations(range(1, N + 1), 4)))
    assert check(*only_view(model)[:2]) == sorted(length(D, p) for p in points)


@pytest.mark.parametrize(
    "row",
    [
        lambda x: x[FIRST[1:]] != x[SECOND[1:]],
        lambda x: np.unique(x).size >= N - 1,
        lambda x: np.unique(x).size == 2,
        lambda x: np.bincount(x) <= 2,
        lambda x: np.bincount(x, np.arange(1, N + 1)) <= N,
        lambda x: abs(x[FIRST] - x[SECOND]) >= 0,
    ],
)
def test_integers_that_may_be_equal_are_none(row):
    model = opff.Model()
    model.add(row(model.integer(N, ub=N - 1)))
    program = model._task().program
    assert not list(orders.views(Survey(program)))


def test_the_rows_of_a_latin_square_are_orders():
    model = opff.Model()
    X = model.integer((N, N), ub=N - 1)
    model.add([X[:, FIRST] != X[:, SECOND], X[FIRST] != X[SECOND]])
    (view,) = orders.views(Survey(model._task().program))
    assert np.array_equal(view.program.orders, np.arange(N * N).reshape(N, N))
    assert view.program.m == 50


MATRICES = {
    "tour": (lambda X: ((X @ D) * np.roll(X, 1, 0)).sum(), "tours"),
    "tour by columns": (lambda X: ((X.T @ (D + D.T)) * np.roll(X.T, 1, 0)).sum(), "tours"),
    "path": (lambda X: sum(X[i] @ D @ X[i + 1] for i in range(N - 1)) + X[0] @ C[0], "tours"),
    "qap": (lambda X: (F * (X @ D @ X.T)).sum() - 7 * (C * X).sum(), "tabu swaps"),
    "squares": (lambda X: ((F @ X - X @ D - 3) ** 2).sum(), "tabu swaps"),
    "linear": (lambda X: (C * X).sum(), "matching"),
    "worst row": (lambda X: (X @ C * F).sum(axis=1).max() + (F * (X @ D @ X.T)).sum(), None),
}
MATRIX_ROWS = [
    lambda X: (C * X).sum() <= 45,
    lambda X: X[1, 2] == 1,
    lambda X: (F * (X @ C @ X.T)).sum() <= 2300,
]


@pytest.mark.parametrize(
    ("name", "row"), [(name, None) for name in MATRICES] + [("tour", row) for row in MATRIX_ROWS]
)
def test_a_permutation_matrix_is_an_order(name, row):
    objective, strategy = MATRICES[name]
    model = opff.Model()
    X = model.binary((N, N))
    model.add([X.sum(axis=0) <= 1, X.sum(axis=1) == 1] + ([row(X)] if row else []))
    model.minimize(objective(X))
    program, view, names = only_view(model)
    points = [P for P in np.eye(N)[list(itertools.permutations(range(N)))] if not row or row(P)]
    assert check(program, view) == pytest.approx(sorted(map(objective, points)))
    assert row or names == [strategy] * bool(strategy)


def test_a_tour_of_bits_is_searched_as_a_tour_first():
    model = opff.Model()
    X, distance = model.binary((12, 12)), np.random.default_rng(0).random((12, 12))
    model.add([X.sum(axis=0) == 1, X.sum(axis=1) == 1])
    model.minimize(((X @ distance) * np.roll(X, 1, 0)).sum())
    assert next(iter(choose_strategies(model._task().program))) == "tours on order"


def test_a_matrix_with_columns_to_spare():
    model = opff.Model()
    X = model.binary((3, N))
    model.add([X.sum(axis=0) <= 1, X.sum(axis=1) == 1])
    model.minimize((F[:3, :3] * (X @ D @ X.T)).sum())
    truth = [(F[:3, :3] * D[np.ix_(p, p)]).sum() for p in itertools.permutations(range(N), 3)]
    assert check(*only_view(model)[:2]) == pytest.approx(sorted(truth))


def test_a_quadratic_of_high_rank_stays_with_the_bits():
    model = opff.Model()
    X = model.binary((N, N))
    model.add([X.sum(axis=0) == 1, X.sum(axis=1) == 1])
    model.minimize(X.ravel() @ np.random.default_rng(0).random((N * N, N * N)) @ X.ravel())
    assert not list(orders.views(Survey(model._task().program)))
