"""Presolve keeps every feasible point and its value, as enumeration shows."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_programs import random_program

import opff
from opff._core.reference import evaluate_sums
from opff._methods.auto.presolve import presolve
from opff._methods.auto.rewrite import substitute, without_small_blocks
from opff._methods.auto.spins import to_spins
from opff._methods.auto.views.levels import with_levels


def feasible_points(program, rows=slice(None)):
    ranges = [range(int(lb), int(ub) + 1) for lb, ub in zip(program.lb, program.ub, strict=True)]
    for point in itertools.product(*ranges):
        values = evaluate_sums(program, np.array(point, float))
        left = values[1 : program.m + 1]
        if ((program.row_lb - 1e-9 <= left) & (left <= program.row_ub + 1e-9))[rows].all():
            yield np.array(point, float), values[0]


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1))
def test_feasible_points_and_values_are_kept(seed):
    rng = np.random.default_rng(seed)
    model = opff.Model()
    x, slack = model.binary(6), model.integer(2, lb=-1, ub=1)
    a, b, c, d, e, f = (x[j] for j in rng.permutation(6))
    rows = [
        a + b == 1,
        b - c == 0,
        3 * d + e <= 2,
        x.sum() <= 6,
        2 * e - f + slack[0] == 1,
        e * f * (1 - a) + 2 * c - slack[1] == 0,
        x @ rng.integers(1, 5, 6) >= 5,
    ]
    for row in itertools.compress(rows, rng.random(len(rows)) < 0.7):
        model.add(row)
    quadratic = x @ rng.normal(size=(6, 6)) @ x
    model.minimize(quadratic + slack @ [1.5, -2] + a * b * (1 - c) * d + np.sin(x.sum()))
    program = model._task().program

    reduction = presolve(program)
    kept = feasible_points(reduction.program, np.isfinite(reduction.program.tolerance))
    found = {tuple(reduction.expand(y)): value for y, value in kept}
    assert found == pytest.approx({tuple(x): value for x, value in feasible_points(program)})


def test_fixed_tied_and_defined_variables_go():
    model = opff.Model()
    x, slack = model.binary(6), model.integer(1, lb=0, ub=9)
    model.add(2 * x[0] + x[1] <= 1)
    model.add(x[2] + x[3] == 1)
    model.add(3 * x[4] + 2 * x[5] + slack[0] == 4)
    model.minimize(x.sum() + slack.sum())
    assert presolve(model._task().program).kept.tolist() == [1, 2, 4, 5]


@given(st.integers(0, 2**32 - 1))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_substitution_keeps_every_sum(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    kept = np.flatnonzero(np.append(True, rng.random(program.n - 1) < 0.5))
    source, sign, offset = np.zeros(program.n, int), np.zeros(program.n), program.ub.copy()
    if len(bits := np.flatnonzero(program.binary[kept])):
        tied = program.binary & (rng.random(program.n) < 0.7)
        source[tied], sign[tied] = rng.choice(bits, tied.sum()), rng.choice([-1, 1], tied.sum())
        offset[tied] = sign[tied] < 0
    source[kept], sign[kept], offset[kept] = np.arange(len(kept)), 1, 0
    smaller = substitute(program, kept, source, sign, offset)
    y = rng.integers(smaller.lb, smaller.ub + 1).astype(float)
    expected = evaluate_sums(program, offset + sign * y[source])
    np.testing.assert_allclose(evaluate_sums(smaller, y), expected, 1e-7, 1e-6)


def test_a_small_block_in_a_large_program_becomes_products():
    rng = np.random.default_rng(0)
    model = opff.Model()
    x = model.binary(5000)
    model.add(x[:3].prod() == 0)
    model.minimize(x[:400] @ rng.normal(size=(400, 400)) @ x[:400] + x[-1] * x[-2])
    program = model._task().program
    changed, point = without_small_blocks(program), rng.integers(2, size=5000)
    assert program.blocks
    assert not changed.blocks
    np.testing.assert_allclose(evaluate_sums(changed, point), evaluate_sums(program, point))


@pytest.mark.parametrize(
    "objective",
    [lambda v: 2 * v.max() + 3, lambda v: -v.min(), lambda v: abs(np.sin(v) - 0.5).max()],
)
def test_the_largest_level_row_is_the_objective(objective):
    rng = np.random.default_rng(0)
    model = opff.Model()
    x = model.binary(9)
    model.add(np.cos(x.sum()) <= 0.5)
    model.minimize(objective(rng.normal(size=(5, 9)) @ x + x[0] * x[1]))
    program = model._task().program
    levelled = with_levels(program)
    for point in rng.integers(2, size=(20, 9)):
        before, after = evaluate_sums(program, point), evaluate_sums(levelled, point)
        assert after[1] == pytest.approx(before[1])
        assert after[2 : levelled.m + 1].max() == pytest.approx(before[0])


def test_the_spin_form_gives_the_gain_of_each_flip():
    rng = np.random.default_rng(0)
    model = opff.Model()
    x = model.binary(8)
    literals = np.concatenate([x, 1 - x])
    terms = [literals[rng.permutation(8)[:k] + rng.choice([0, 8], k)] for k in [1, 2, 3, 4] * 9]
    model.minimize(sum(rng.normal() * term.prod() for term in terms))
    program, point = model._task().program, rng.integers(2, size=8)
    spins, s = to_spins(program), np.append(1 - 2 * point, 1)
    fields = np.add.reduceat(spins.weight * s[spins.others].prod(axis=1), spins.start[:-1])
    flipped = [evaluate_sums(program, point ^ row)[0] for row in np.eye(8, dtype=int)]
    np.testing.assert_allclose(-2 * s[:8] * fields, flipped - evaluate_sums(program, point)[0])
