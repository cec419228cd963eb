"""Lowering keeps the value of a badly scaled formula, and the structure of an ordinary one."""

import itertools

import numpy as np
import pytest
from programs import assert_well_formed

import opff
from opff._core.reference import evaluate_sums

rng = np.random.default_rng(0)
c, D = rng.random(6) * 1e-3, rng.random((4, 6))
TINY = np.array([1e-17, 1e-18, 1e-3, 1e-4, 1e-7, 0.5])

SOURCES = """
np.log(TINY**x).sum()
np.log(np.exp(-40 * x).sum())
np.where(x, TINY, 1).prod()
(1 - 0.9999 * x).prod()
np.where(x == 1, D, 1e15).min(axis=1).sum()
np.where(x[:3] == 1, D[:, :3], 1e15).min(axis=1).sum()
(D + 1e15 * (1 - x)).min(axis=1).sum()
np.where(x, c, 1e15).sum()
c @ x + 1e12 * ((x.reshape(2, 3).sum(1) - 1) ** 2).sum()
c @ x + 1.234e12 * (x[0] != x[1]) + np.full(6, 3.3e14) @ (1 - x)
(1e15 * x[0] - 1e15 * x[1]) + c @ x
1e15 - 1e15 * x[0] + c[0]
c @ x + (1 - x) @ (D.T @ D * 1e14) @ (1 - x)
sum(c[i] * x[j] + 1e14 * (1 - x[i]) * x[j] for i in range(6) for j in range(6))
np.where(x.sum() > 2, 1e18, 1e-3) + c @ x
1e13 * (1 - x[0]) + np.cos(x.sum())
(1 - 0.99999999 * x[0]) ** 2
1.0 * (D[0] @ (1 - x) > 0) + np.sqrt(D[1] @ (x - x[::-1]) ** 2)
(1e9 + np.tile(x, 7)).std()
"""


def program_of(formula, n=6):
    model = opff.Model()
    model.minimize(formula(model.binary(n)))
    program = model._task().program
    assert_well_formed(program)
    return program


@pytest.mark.parametrize("source", SOURCES.strip().splitlines())
def test_each_value_keeps_its_digits(source):
    formula = eval(f"lambda x: {source}")
    program = program_of(formula)
    assert program.error == 0
    for x in map(np.array, itertools.product((0, 1), repeat=6)):
        assert evaluate_sums(program, x)[0] == pytest.approx(formula(x), rel=1e-8, abs=0)


def test_nothing_is_proved_of_a_row_that_its_constant_rounds():
    model = opff.Model()
    x = model.binary(6)
    model.add(1e15 + c @ x <= 1e15)
    assert model._task().program.error == np.inf
    model = opff.Model()
    model.add(1e10 * (model.binary(6).sum() != 2) <= 1e10)
    assert model._task().program.error == 0


def test_nothing_is_proved_once_large_terms_have_cancelled():
    assert program_of(lambda x: np.array([1e15, 0.3, -1e15]) @ x[[0, 0, 0]]).error == np.inf
    assert program_of(lambda x: np.array([1e15, 0.3, -1e15, 0]) @ x[:4]).error == 0


def test_ordinary_models_keep_their_polynomials():
    u, v = np.triu_indices(80, 1)
    kernel = np.exp(-60 * rng.random(len(u)))
    assert not len(program_of(lambda x: kernel @ (x[u] != x[v]) + 1e9, 80).nodes.op)
    model = opff.Model()
    x, start = model.binary(80), model.integer(80, ub=1000)
    model.add(start + 0.01 <= np.roll(start, 1) + 1e6 * (1 - x))
    assert model._task().program.is_linear.all()


def test_the_floor_is_each_term_at_its_own_extreme():
    assert program_of(lambda x: ((x[:10] + x[10:] - 0.7) ** 2).sum(), 20).floor == 0
    assert program_of(lambda x: -abs(np.diff(x)).sum(), 20).floor == -19
