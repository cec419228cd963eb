"""A restated program has the same feasible points, with the same values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_programs import random_program
from random_structures import is_ordered, random_point, random_structure

import opff
from opff._core.ops import Op
from opff._core.reference import evaluate_sums
from opff._core.restating import Editor, one_hot, plain
from opff._core.task import excess_of


def value_at(program, x):
    """Return the objective, or infinity at a point that is not feasible."""
    sums = evaluate_sums(program, x)[: program.m + 1]
    holds = (excess_of(sums[1:], program.row_lb, program.row_ub) <= program.tolerance).all()
    return sums[0] if holds and np.isfinite(sums[0]) and is_ordered(program, x) else np.inf


def some_points(rng, program):
    yield from (random_point(rng, program) for _ in range(8))
    yield rng.integers(program.lb, program.ub + 1).astype(float)


@given(st.integers(0, 2**32 - 1))
def test_an_editor_that_changes_nothing_keeps_the_objective_and_the_rows(seed):
    rng = np.random.default_rng(seed)
    program = rng.choice([random_program, random_structure])(rng)
    x, rows = random_point(rng, program), slice(program.m + 1)
    same = Editor(program).finish()
    np.testing.assert_allclose(evaluate_sums(same, x)[rows], evaluate_sums(program, x)[rows], 1e-9)


@settings(max_examples=100)
@given(st.integers(0, 2**32 - 1))
def test_plain(seed):
    rng = np.random.default_rng(seed)
    program = random_structure(rng)
    restated = plain(program)
    assert not restated.orders and (restated.nodes.op < Op.LEAST).all()
    for x in some_points(rng, program):
        assert value_at(restated, x) == value_at(program, x)


@settings(max_examples=200)
@given(st.integers(0, 2**32 - 1))
def test_one_hot(seed):
    rng = np.random.default_rng(seed)
    program = random_structure(rng)
    if bits := one_hot(program):
        for x in some_points(rng, program):
            assert value_at(bits.program, bits.into(x)) == value_at(program, x)
            np.testing.assert_array_equal(bits.back(bits.into(x)), x)


@pytest.mark.parametrize("density", [0.02, 0.6, 1.0])
@pytest.mark.parametrize("usual", [0, 7])
def test_large_tables_are_refused_early_only_if_they_need_too_many_terms(density, usual):
    rng = np.random.default_rng(0)
    table = usual + rng.integers(1, 9, (50, 50)) * (rng.random((50, 50)) < density)
    model = opff.Model()
    k = model.integer(2, ub=49)
    model.minimize(model.constant(table)[k[0], k[1]])
    program = model._task().program
    needed = len(one_hot(program).program.products.coefficient)
    assert one_hot(program, max(needed, 320)) is not None
    assert needed < 320 or one_hot(program, needed - 1) is None
