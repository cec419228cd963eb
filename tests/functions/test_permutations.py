"""permutation=True, and black boxes over labels."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recording import Recorded, opaque

import opff
from opff._functions.variables import box_of

COST = np.random.default_rng(0).integers(1, 100, (30, 30))
ANGLES = np.random.default_rng(1).uniform(0, 2 * np.pi, 30)
CHORDS = np.abs(np.exp(1j * ANGLES)[:, None] - np.exp(1j * ANGLES))


def tour(x):
    return CHORDS[x, np.roll(x, 1, axis=0)].sum(axis=0)


def are_permutations(points):
    return (np.sort(points) == np.arange(len(points[0]))).all()


@settings(max_examples=12, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from(["fun", "row", "both"]))
def test_a_tiny_order_equals_enumeration(seed, n, hidden):
    rng = np.random.default_rng(seed)
    weights, sizes, cap = rng.normal(size=n), rng.integers(0, 9, n), rng.integers(0, 40)
    fun, row = (lambda x: np.sin(weights @ x)), (lambda x: sizes @ x - cap)
    values = sorted(fun(x) for x in map(np.array, itertools.permutations(range(n))) if row(x) <= 0)
    fun, row = fun if hidden == "row" else opaque(fun), row if hidden == "fun" else opaque(row)
    result = opff.minimize(fun, n, row, permutation=True, keep=2, rng=seed)
    assert result.status == ("optimal" if values else "infeasible")
    assert [member.fun for member in result.pool] == pytest.approx(values[:2])


@pytest.mark.parametrize("method", ["auto", "opff", "iopfa"])
@pytest.mark.parametrize("how", [{}, {"workers": 2}, {"vectorized": True}])
def test_only_permutations_are_passed(method, how):
    seen = []

    def fun(x):
        seen.extend(x.reshape(12, -1).T.tolist())
        return tour(x)

    def row(x):
        seen.extend(x.reshape(12, -1).T.tolist())
        return x[11] - x[10]

    common = {"trace": False, "max_evals": 600, "rng": 1, "x0": np.arange(12)[::-1]}
    result = opff.minimize(fun, 12, row, permutation=True, method=method, **common, **how)
    assert are_permutations(seen) and len(seen) > 600
    assert result.feasible and result.fun < tour(np.arange(12))


@pytest.mark.parametrize(
    ("fun", "best"),
    [
        (tour, tour(np.argsort(ANGLES))),
        (lambda x: (COST[0] * np.abs(x - np.argsort(ANGLES))).sum(), 0),
        (  # Smith's rule is optimal for weighted finishing times.
            lambda x: COST[0, x] @ np.cumsum(COST[1, x]),
            COST[0, (s := np.argsort(COST[1] / COST[0]))] @ np.cumsum(COST[1, s]),
        ),
    ],
)
def test_links_places_and_pairs_are_learned(fun, best):
    problem = pickle.loads(pickle.dumps(opff.Problem(fun, 30, permutation=True, trace=False)))
    result = opff.solve(problem, target=best + 1e-9, max_evals=30_000, rng=1)
    assert result.fun == pytest.approx(best)


def test_a_constraint_that_means_a_permutation_is_noticed():
    distinct = Recorded(lambda x: len(set(x)) == 30)
    best = tour(np.argsort(ANGLES))
    common = {"bounds": (0, 29), "trace": False, "rng": 1, "max_evals": 10_000}
    assert opff.minimize(tour, 30, distinct, target=best + 1e-9, **common).fun == pytest.approx(
        best
    )
    assert are_permutations(distinct.points[20:])


def test_labels_take_about_one_call_a_value():
    def fun(x):
        return COST[np.arange(30), x].sum()

    result = opff.minimize(fun, 30, bounds=(0, 9), trace=False, max_evals=1200, rng=1)
    assert result.fun == COST[:, :10].min(axis=1).sum()


@pytest.mark.parametrize("shape", ["order", "table", "least"])
def test_the_papers_method_takes_orders_tables_and_lists(shape):
    model = opff.Model()
    x, table = model.binary(4), model.constant(COST[0, :16])
    if shape == "order":
        p = model.permutation(4)
        model.add(p[0] + x[0] >= 3)
        model.minimize(model.constant(COST)[np.arange(4), p].sum() + x.sum())
        best = min(
            COST[range(4), q].sum() + 3 - q[0] for q in itertools.permutations(range(4)) if q[0] > 1
        )
    elif shape == "table":
        model.minimize(table[x @ [1, 2, 4, 8]])
        best = COST[0, :16].min()
    else:
        model.minimize((COST[:6, :4] @ x - 90).max() - 40 * x.sum())
        points = np.array(list(itertools.product((0, 1), repeat=4)))
        best = ((points @ COST[:6, :4].T - 90).max(axis=1) - 40 * points.sum(axis=1)).min()
    assert opff.solve(model, method="opff", target=best, rng=1).fun == best


def test_no_call_is_admitted_outside_the_bounds_or_the_order():
    order, box = box_of(3, None, True), box_of(3, (0, 2))
    points = np.array([[2, 0, 1], [2, 2, 0], [-1, 0, 1], [0, 1, 3]])
    assert [order.admits(x) for x in points] == [True, False, False, False]
    assert [box.admits(x) for x in points] == [True, True, False, False]
