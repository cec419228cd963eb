"""The incremental evaluator, held against fresh NumPy evaluations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_programs import random_program
from random_structures import random_structure

from _opff.engine.evaluator import Evaluator
from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from opff._core.reference import evaluate_sums


def totals(program, x):
    values = evaluate_sums(program, x)[: program.m + 1]
    excess = np.maximum(np.maximum(program.row_lb - values[1:], values[1:] - program.row_ub), 0)
    return values[0], excess.sum(), bool(np.isfinite(values).all())


def random_step(rng, program, x):
    j = int(rng.integers(program.n))
    return j, float(rng.integers(program.lb[j], program.ub[j] + 1) - x[j])


@settings(max_examples=300)
@given(st.integers(0, 2**32 - 1), st.sampled_from([random_program, random_structure]))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_cached_value_and_gain_survives_random_moves(seed, draw):
    rng = np.random.default_rng(seed)
    program = draw(rng)
    state = Evaluator(Layout(program, Pairs(program), np.zeros(program.m)))
    x = np.clip(0, program.lb, program.ub)
    for _ in range(12):
        steps, trail = [], [x]
        for _ in range(rng.integers(1, 5)):
            steps.append(random_step(rng, program, trail[-1]))
            trail.append(trail[-1] + steps[-1][1] * (np.arange(program.n) == steps[-1][0]))
        kept = int(rng.integers(len(steps) + 1))
        state.move(steps, kept)
        x = trail[kept]
        np.testing.assert_array_equal(state.point, x)
        np.testing.assert_allclose(state.values(), evaluate_sums(program, x)[1:], 1e-7, 1e-6)

    rounding = 1e-6 + 1e-12 * np.nansum(
        np.abs(np.nan_to_num(totals(program, x), posinf=0, neginf=0))
    )
    for j in rng.permutation(program.n)[:6]:
        for value in (program.lb[j], program.ub[j]):
            objective, penalty, defined = state.predict(j, value - x[j])
            truth = totals(program, np.where(np.arange(program.n) == j, value, x))
            assert defined == truth[2]
            if defined:
                assert (objective, penalty) == pytest.approx(truth[:2], rel=1e-7, abs=rounding)
