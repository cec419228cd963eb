"""Loops over scalars: their value is kept, in a program that grows only with their length."""

import numpy as np
import pytest
from formulas import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import program_of

import opff
from opff._core.ops import Op
from opff._core.reference import evaluate_sums

rng = np.random.default_rng(0)
w = rng.integers(1, 9, 3000) / 4
T = rng.integers(1, 99, (6, 5))

# Each makes new totals s and t from the old ones, a variable x, a number a and a table.
STEPS = [
    lambda s, t, x, a, table: (s + a * x, t),
    lambda s, t, x, a, table: (t, s - x),
    lambda s, t, x, a, table: (np.maximum(s, t) + table[x, 1], t),
    lambda s, t, x, a, table: (s, np.where(x == 1, t + a - x, t)),
    lambda s, t, x, a, table: (np.where(s > t, s - a, s + x), t),
    lambda s, t, x, a, table: (s, np.where((x > 0) & (s < t), s, t)),
    lambda s, t, x, a, table: (np.where(x > 1, s, np.minimum(s, a)), t),
    lambda s, t, x, a, table: (s, t + abs(s - a) + abs(s - a)),
    lambda s, t, x, a, table: (np.where(x == 2, s * -1, s), t % 7),
    lambda s, t, x, a, table: (s + table[np.floor(t).astype(int) % 6, x], t),
    lambda s, t, x, a, table: (s, t + np.stack([s, t, a * x])[x] % 2 + (u := x - a) * u),
]


def ops(program):
    return {Op(op).name for op in program.nodes.op}


@settings(max_examples=15, deadline=None)
@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=5), st.sampled_from([12, 90]))
def test_random_loops(body, length):
    def run(x, table):
        s, t = x[0] * 1.0, x[1] * 1.0
        for i in range(length):
            for step in body:
                s, t = step(s, t, x[i % 6], w[i], table)
            if i % 8 == 7:
                s = s % 64
        return s + t / 8

    model = opff.Model()
    program = program_of(model, run(model.integer(6, ub=2), model.constant(T)))
    for x in rng.integers(0, 3, (3, 6)):
        assert_same(model._task().assess(x).f, run(x, T))
        assert_same(evaluate_sums(program, x)[0], run(x, T))


def test_conditional_totals_are_linear():
    model, total = opff.Model(), 0
    for a, x in zip(w[:200], model.binary(200), strict=True):
        total = np.where(x == 1, total + a, total)
    program = program_of(model, total)
    assert program.is_linear.all() and sorted(program.linear.coefficient) == sorted(w[:200])


def test_a_loop_for_the_nearest_site_is_one_node():
    model, best = opff.Model(), np.inf
    for a, x in zip(w[:20], model.binary(20), strict=True):
        best = np.where((x == 1) & (a < best), a, best)
    program = program_of(model, best)
    assert program.nodes.op.tolist() == [Op.LEAST] and (program.lists.term == -1).all()


def test_a_deep_chain_has_only_its_own_nodes():
    model, end = opff.Model(), [0] * 3
    time = model.constant(rng.random((100, 2)))
    for job in model.permutation(100):
        for k in range(2):
            end[k + 1] = np.maximum(end[k], end[k + 1]) + time[job, k]
    program = program_of(model, end[-1])
    assert ops(program) == {"LOOKUP", "MAXIMUM"} and len(program.table) == 200


@pytest.mark.parametrize(("n", "is_linear"), [(300, True), (3000, False)])
def test_running_sums_are_linear_rows_until_they_would_not_fit(n, is_linear):
    model, stock = opff.Model(), 0
    for a, x in zip(w[:n], model.binary(n), strict=True):
        stock = stock + 2 * x - a
        model.add(stock >= 0)
    program, x = program_of(model, stock), rng.integers(0, 2, n)
    assert program.is_linear.all() == is_linear and program.size < 200 * n
    rows = evaluate_sums(program, x)[1 : 1 + n] - program.row_lb
    assert_same(rows, np.cumsum(2 * x - w[:n]))
