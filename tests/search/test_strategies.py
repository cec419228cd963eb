"""Each strategy, alone and without the prover, finds what enumeration finds."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from random_programs import random_program
from random_structures import is_ordered, random_structure

import opff
from _opff.search.tape import TapeWalker, move_cost
from opff._core.reference import evaluate_sums
from opff._core.task import excess_of
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.holes import find_holes
from opff._methods.auto.strategy import Context
from opff._methods.auto.survey import Survey

N = 16
POINTS = np.array(list(itertools.product([0, 1], repeat=N)))


def quadratic(rng, density=1.0):
    Q = rng.normal(size=(N, N)) * (rng.random((N, N)) < density) + np.diag(rng.normal(size=N))
    return lambda x: ((x @ Q) * x).sum(axis=-1)


def grid(x):
    return x.reshape((*x.shape[:-1], 4, 4))


def quartic(rng):
    terms = [(rng.normal(), rng.permutation(N)[:4]) for _ in range(40)]
    return lambda x: sum(w * (1 - 2 * x[..., term]).prod(axis=-1) for w, term in terms), []


def knapsacks(rng):
    A = rng.integers(1, 30, (N, 3))
    return quadratic(rng), [lambda x: x @ A <= A.sum(axis=0) / 3, lambda x: x @ A[:, :1] >= 30]


def capacities(rng):
    size = rng.integers(1, 9, 4)
    rows = [lambda x: grid(x).sum(axis=-1) == 1, lambda x: size @ grid(x) <= size.sum() / 2 + 3]
    return quadratic(rng), rows


def partitioning(rng):
    A = np.array([np.isin(np.arange(N), [i % 3, *rng.integers(3, N, 3)]) for i in range(11)]).T
    cost = rng.uniform(1, 9, N)
    return lambda x: x @ cost, [lambda x: x @ A[:, :3] == 1, lambda x: x @ A[:, 3:] >= 1]


def makespan(rng):
    hours = rng.uniform(1, 9, (4, 4))
    return lambda x: (grid(x) * hours).sum(axis=-2).max(axis=-1), [ONE_HOT]


def worst_case(rng):
    A = rng.uniform(0, 9, (N, 6))
    return lambda x: (x @ A).max(axis=-1), [lambda x: x.sum(axis=-1) == 6]


def ratio(rng):
    a, b = rng.normal(size=(2, N))
    return lambda x: np.sqrt(x @ a - 1) + (x @ b) / x.sum(axis=-1), [lambda x: (x @ b) ** 2 <= 2]


ONE_HOT = lambda x: grid(x).sum(axis=-1) == 1  # noqa: E731
CASES = {
    "dense": (lambda rng: (quadratic(rng), []), ["flips"]),
    "sparse": (lambda rng: (quadratic(rng, 0.05), []), ["flips", "lanes"]),
    "quartic": (quartic, ["flips", "spins"]),
    "cardinality": (
        lambda rng: (quadratic(rng), [lambda x: x[..., :12].sum(axis=-1) == 5]),
        ["core", "chains"],
    ),
    "knapsacks": (knapsacks, ["core", "chains"]),
    "permutation": (
        lambda rng: (quadratic(rng), [ONE_HOT, lambda x: grid(x).sum(axis=-2) == 1]),
        ["assign", "chains"],
    ),
    "at most one": (
        lambda rng: (quadratic(rng), [lambda x: grid(x)[..., :3, :].sum(axis=-1) <= 1]),
        ["assign", "chains"],
    ),
    "capacities": (capacities, ["assign", "chains"]),
    "partitioning": (partitioning, ["prices", "chains"]),
    "makespan": (makespan, ["assign on levels", "chains on levels", "assign"]),
    "worst case": (worst_case, ["core on levels", "chains on levels", "chains"]),
    "ratio": (ratio, ["chains"]),
}


def run(recipe, work, keep=1):
    strategy = recipe(Context(np.random.default_rng(1), None, keep, lambda: math.inf))
    steps = strategy.search()
    while work > 0:
        work -= next(steps)
    return strategy


@pytest.mark.parametrize(("case", "name"), [(c, s) for c in CASES for s in CASES[c][1]])
def test_strategy_reaches_the_enumerated_optimum(case, name):
    objective, rows = CASES[case][0](np.random.default_rng(3))
    with np.errstate(all="ignore"):
        values = objective(POINTS)
        for row in rows:
            values[~row(POINTS).reshape(len(POINTS), -1).all(axis=1)] = np.nan
    model = opff.Model()
    x = model.binary(N)
    model.minimize(objective(x))
    for row in rows:
        model.add(row(x))
    program = model._task().program

    found = run(choose_strategies(program)[name], 2e7).best()
    index = int(found.x @ 2 ** np.arange(N)[::-1])
    assert values[index] == pytest.approx(np.nanmin(values))
    assert found.score == pytest.approx((0, values[index]))


@given(st.integers(0, 2**32 - 1), st.sampled_from([random_program, random_structure]))
@settings(max_examples=100)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_claimed_scores_are_true_on_any_program(seed, draw):
    program = draw(np.random.default_rng(seed))
    recipes = choose_strategies(program)
    if move_cost((survey := Survey(program)).layout(survey.rows[:0])) < math.inf:
        recipes["tape"] = survey.annealing(TapeWalker, find_holes(program))
    for name, recipe in recipes.items():
        strategy = run(recipe, 1e6, keep=3)
        for (violation, value), x in [strategy.best(), *strategy.runners_up()]:
            assert is_ordered(program, x)
            assert ((program.lb <= x) & (x <= program.ub) & (x % 1 == 0)).all()
            if violation and " on " in name:  # A view measures violation on rows of its own.
                continue
            sums = evaluate_sums(program, x)[: program.m + 1]
            assert (violation < math.inf) == np.isfinite(sums).all()
            if violation < math.inf:
                excess = excess_of(sums[1:], program.row_lb, program.row_ub).sum()
                assert (violation, value) == pytest.approx((excess, sums[0]), rel=1e-6, abs=1e-5)


def test_clusters_solve_a_chain_of_spins():
    rng = np.random.default_rng(0)
    bonds = rng.normal(size=399)
    model = opff.Model()
    spins = 1 - 2 * model.binary(400)
    model.minimize(spins @ scipy.sparse.diags(bonds, 1) @ spins)
    recipe = choose_strategies(model._task().program)["flips"]
    assert run(recipe, 2e8).score.value == pytest.approx(-np.abs(bonds).sum())
