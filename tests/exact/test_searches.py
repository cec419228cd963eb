"""Each search alone, against enumeration."""

import itertools

import numpy as np
import pytest
from enumeration import all_points, feasible_values, random_program
from random_structures import every_point, is_ordered, random_structure

import opff
from opff._core.reference import evaluate_sums
from opff._methods.exact import Prover
from opff._methods.exact.branching import BoxSearch
from opff._methods.exact.linear import LinearSearch
from opff._methods.exact.linear.statement import state
from opff._methods.exact.packing import PackingSearch
from opff._methods.exact.quadratic import ConvexSearch, LatticeSearch, convex
from opff._methods.exact.separable import SeparableSearch
from opff._methods.exact.termwise import TermwiseBound

INF = np.inf


def value_at(program, x):
    sums = evaluate_sums(program, x)[: program.m + 1]
    rows, slack = sums[1:], program.tolerance
    holds = ((rows >= program.row_lb - slack) & (rows <= program.row_ub + slack)).all()
    assert ((program.lb <= x) & (x <= program.ub)).all() and is_ordered(program, x)
    return sums[0] if holds and np.isfinite(sums).all() else INF


def check(program, truth, *searches, keep=1):
    """Return whether the searches prove that they found the `keep` best of the sorted `truth`."""
    prover, pool = Prover(program, searches=list(searches)), [INF] * keep
    slack = 1e-9 * abs(truth[0]) + 1e-300 if truth[0] < INF else 0
    while not prover.done and prover.work < 10**9:
        if (x := prover.advance(10**6, pool[-1])) is not None:
            value = value_at(program, x)
            pool = sorted([*pool, value])[:keep]
            prover.aim(pool[-1], x if keep == 1 and value == pool[0] else None)
        assert min(prover.bound, pool[0]) <= truth[0] + slack
    if prover.bound >= pool[-1]:
        assert pool == pytest.approx(np.append(truth, [INF] * keep)[:keep], rel=1e-9, abs=0)
    return prover.bound >= pool[-1]


def truth_of(program):
    return np.sort(feasible_values(program, all_points(program)))


def random_quadratic(seed, n, top):
    rng, model = np.random.default_rng(seed), opff.Model()
    x = model.integer(n, rng.integers(-2, 1, n) * (top > 1), rng.integers(1, top + 1, n))
    data = rng.normal(size=(n + 3, n)) * rng.choice([1, 9, 1e-6, 1e7])
    data = np.rint(data) if seed % 3 == 0 and data.max() > 1 else data
    if seed % 2:
        model.minimize(((data @ x - data @ rng.random(n) + data[:, 0]) ** 2).sum())
    else:
        sparse = data[:n] * (rng.random((n, n)) < rng.choice([0.15, 1]))
        model.minimize(x @ sparse @ (1 - x) + data[n] @ x)
    for kind in rng.integers(4, size=rng.integers(3)):
        weight = rng.integers(1, 9, n) * rng.choice([1, 0.37])
        level = weight @ rng.integers(2, size=n)
        rows = [weight @ x <= level, weight @ x >= level, weight @ x == level, x.sum() == n // 3]
        model.add(rows[kind])
    return model._task().program


@pytest.mark.parametrize("search", [BoxSearch, LinearSearch])
def test_tables_lists_and_orders(search):
    proven = 0
    for seed in range(80):
        program = random_structure(np.random.default_rng(seed), most=4)
        truth = np.sort([value_at(program, x) for x in every_point(program)])
        proven += check(program, truth, search)
    assert proven >= (80 if search is BoxSearch else 30)


def test_linear_statements_of_any_function():
    proven = 0
    for seed in range(70):
        program = random_program(seed, nodes=2, most_points=200)
        proven += check(program, truth_of(program), LinearSearch, keep=1 + seed % 2)
    assert proven >= 20


def test_no_presolve_loses_the_points_of_a_decimal_equality():
    """That of SciPy 1.11 takes this statement for infeasible."""
    model = opff.Model()
    x = model.integer(5, [1000, 998, 999, 999, 1002], [1000, 1000, 1002, 1000, 1004])
    model.add(x @ [-0.9, -0.4, -0.5, 0.8, 0.8] == -197.1)
    model.add(x @ [0, -9, -2, 5, 5] >= -998)
    model.minimize(-np.sqrt(x[1] - 998) + 3 * (x[2] - 999) ** 2 + 2 * abs(x[4] - 1003))
    program = model._task().program
    assert check(program, truth_of(program), LinearSearch)


def test_a_statement_may_have_no_terms():
    model = opff.Model()
    model.minimize(np.sin(model.integer(1, 0, 5)).sum())
    statement = state(model._task().program, np.ones(1), np.ones(1))
    assert statement.constant == pytest.approx(np.sin(1))


@pytest.mark.parametrize(("n", "top"), [(11, 1), (5, 3)])
@pytest.mark.parametrize("listing", [True, False])
def test_convex_boxes_prove_any_quadratic(monkeypatch, n, top, listing):
    if not listing:
        monkeypatch.setattr(convex, "PROBE", 0)
    for seed in range(24 if listing else 8):
        program = random_quadratic(seed, n, top)
        truth = truth_of(program)
        is_curved = len(program.products.factor) or program.blocks or len(program.nodes.op)
        assert check(program, truth, ConvexSearch, keep=1 + seed % 4) or not is_curved, seed
        check(program, truth, TermwiseBound)


def test_a_lattice_search_needs_no_bounds():
    for seed in range(12):
        rng, model = np.random.default_rng(seed), opff.Model()
        skew = np.triu(rng.integers(-3, 4, (4, 4)), 1) + np.eye(4)
        data, centre = rng.normal(size=(9, 4)) @ skew, rng.uniform(-50, 50, 4)
        model.minimize(((data @ model.integer(4, None, None) - data @ centre) ** 2).sum())
        near = np.array(list(itertools.product(range(-4, 5), repeat=4))) + np.rint(skew @ centre)
        points = np.rint(np.linalg.solve(skew, near.T).T)
        truth = np.sort((((points - centre) @ data.T) ** 2).sum(axis=1))
        assert check(model._task().program, truth, LatticeSearch, keep=3), seed


@pytest.mark.parametrize(("n", "top"), [(5, 4), (2, 150)])
def test_prices_bound_separable_objectives_and_keep_the_best_points(n, top):
    for seed in range(12):
        rng, model = np.random.default_rng(seed), opff.Model()
        x, a, b = model.integer(n, 0, top), rng.uniform(0.5, 2, n), rng.uniform(0, top, n)
        terms = [a * (x - b) ** 2, a * b / (x + 1), -a * np.log1p(x), np.sin(a * x), abs(x - b)]
        model.minimize(terms[seed % 5].sum())
        model.add(rng.integers(1, 9, (2, n)) @ x <= n * top)
        if seed % 2:
            model.add(x.sum() == n * top // 8)
        program = model._task().program
        truth = truth_of(program)
        assert check(program, truth, SeparableSearch, keep=2), seed


@pytest.mark.parametrize("as_labels", [False, True])
def test_knapsacks_that_rows_tie_together(as_labels):
    proven = 0
    for seed in range(20):
        rng, model = np.random.default_rng(seed), opff.Model()
        load, cost = rng.integers(2, 9, (2, 4, 3)) * [[[1]], [[rng.choice([1, -3, 0.713])]]]
        if as_labels:
            k, jobs = model.integer(4, ub=2), np.arange(4)
            model.add(np.bincount(k, model.constant(load)[jobs, k], minlength=3) <= 8)
            model.minimize(model.constant(cost)[jobs, k].sum())
        else:
            x = abs(rng.integers(2, size=(4, 3)) * (seed % 2) - model.binary((4, 3)))
            model.add([x.sum(axis=1) >= 1, x.sum(axis=1) <= 1 + seed % 3, (load * x).sum(0) <= 8])
            model.minimize((cost * x).sum())
        program = model._task().program
        values = [value_at(program, x) for x in every_point(program)] if as_labels else None
        truth = np.sort(values) if as_labels else truth_of(program)
        proven += check(program, truth, PackingSearch, keep=1 + seed % 3)
    assert proven >= 16


def test_a_cut_is_bounded_by_its_edges():
    model = opff.Model()
    x = model.binary(40)
    u, v = np.nonzero(np.triu(np.random.default_rng(0).random((40, 40)) < 0.1, 1))
    model.maximize((x[u] + x[v] - 2 * x[u] * x[v]).sum())
    prover = Prover(model._task().program, searches=[TermwiseBound])
    prover.advance(1, INF)
    assert prover.bound == -len(u)
