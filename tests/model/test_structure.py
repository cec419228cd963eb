"""Lowering keeps what makes a search fast, and stays in proportion to the data."""

import numpy as np
import pytest
import scipy.sparse
from formulas import assert_same
from programs import assert_well_formed

import opff
from opff._core.ops import Op
from opff._core.reference import evaluate_sums

N = 60
rng = np.random.default_rng(0)
w, v = rng.normal(size=(2, N))
Q, B = rng.normal(size=(N, N)), rng.normal(size=(N, 3))
F, D = rng.normal(size=(12, 12)), rng.normal(size=(5, 5))
RING = np.roll(np.eye(N), 1, axis=0) * w
shuffled = rng.permutation(N)


def program_of(formula, n=N, ub=1):
    model = opff.Model()
    model.minimize(formula(model.integer(n, 0, ub)))
    program = model._task().program
    assert_well_formed(program)
    for x in np.random.default_rng(1).integers(0, ub + 1, (3, n)):
        assert_same(evaluate_sums(program, x)[0], formula(x))
    return program


def ops(program):
    return sorted(Op(op).name for op in program.nodes.op)


@pytest.mark.parametrize("ub", [1, 5])
@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x @ Q @ x,
        lambda x: -0.5 * x.T @ (Q @ x) + x @ Q.T @ x / 3,
        lambda x: (x * (Q @ x)).sum(),
        lambda x: (Q * np.outer(x, x)).sum(),
        lambda x: (x[:, None] * Q * (1 - x)).sum(),
        lambda x: (x[None] @ Q @ x[:, None]).sum(),
        lambda x: np.einsum("i,ij,j", x, Q, x),
        lambda x: (2 * x - 1) @ Q @ (w * x + v),
        lambda x: x[shuffled] @ Q @ x,
        lambda x: x[:30] @ Q[:30, :30] @ x[30:],
        lambda x: x @ B @ B.T @ x,
        lambda x: (F * (x.reshape(12, 5) @ D @ x.reshape(12, 5).T)).sum(),
        lambda x: np.einsum("ij,kl,ik,jl", F, D, *[x.reshape(12, 5)] * 2),
        lambda x: np.trace(F @ x.reshape(12, 5) @ D @ x.reshape(12, 5).T),
    ],
)
def test_a_dense_quadratic_is_one_block(formula, ub):
    program = program_of(formula, ub=ub)
    assert len(program.blocks) == 1 and len(program.products.coefficient) == 0
    assert set(ops(program)) <= ({"SQUARE"} if ub > 1 else set())


@pytest.mark.parametrize(
    ("formula", "products"),
    [
        (lambda x: x @ RING @ x, N),
        (lambda x: x @ scipy.sparse.csr_array(RING) @ x, N),
        (lambda x: (RING * np.outer(x, 1 - x)).sum(), N),
        (lambda x: w[1:] @ (x[1:] - x[:-1]) ** 2, N - 1),
        (lambda x: abs(np.diff(x)).sum(), N - 1),
        (lambda x: (x[1:] != x[:-1]).sum(), N - 1),
        (lambda x: x[0] * x[1:].sum(), N - 1),
        (lambda x: (x**2 - 1.8 * x + np.exp(w * x) + np.where(x == 1, w, v)).sum(), 0),
        (lambda x: x[:30].prod() * (1 - x[30:]).prod(), 1),
        (lambda x: x.max() + (1 - x[1:]).min() + np.all(x), 3),
        (lambda x: sum(x[i] * (1 - x[i - 1]) * (1 - x[i - 2]) for i in range(N)), N),
    ],
)
def test_short_factors_become_a_polynomial(formula, products):
    program = program_of(formula)
    assert (ops(program), program.blocks) == ([], ())
    assert len(program.products.coefficient) == products


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x: (w @ x) ** 2, ["SQUARE"]),
        (lambda x: (w @ x) * (v @ x), ["MULTIPLY"]),
        (lambda x: (u := x @ B) @ u, ["SQUARE"] * 3),
        (lambda x: (u := np.sin(w @ x)) + 2 * u, ["SIN"]),
        (lambda x: np.cos(Q @ x)[:2].sum(), ["COS"] * 2),
        (lambda x: np.where(w @ x > 0, np.log(w @ x), 0), ["GATE", "LESS", "LOG"]),
    ],
)
def test_long_sums_stay_whole(formula, expected):
    with np.errstate(all="ignore"):
        program = program_of(formula)
    assert ops(program) == expected and len(program.products.coefficient) == 0
    assert len(program.linear.atom) <= 3 * N + 3


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: abs(x - x.mean()).sum(),
        lambda x: (x * x.sum()).sum(),
        lambda x: x.var(),
        lambda x: (np.cumsum(2 * x - 1) ** 2).max(),
    ],
)
def test_size_stays_in_proportion_to_n(formula):
    assert program_of(formula, n=3000).size < 30 * 3000


def test_rows_are_plain_and_their_constants_move_to_the_bounds():
    model = opff.Model()
    x = model.binary((3, 4))
    model.add(x.sum(axis=1) + 2 == 3)
    model.add(x[0] / 2 <= 1 - x[1])
    program = model._task().program
    assert (ops(program), program.sums) == ([], 8) and not program.constant.any()
    assert program.row_lb.tolist() == [1] * 3 + [-np.inf] * 4
    assert program.row_ub.tolist() == [1] * 7


def test_a_whole_sum_is_divided_only_after_it_is_added_up():
    model = opff.Model()
    x = model.binary(30)
    model.minimize(np.ceil(x.sum() / 10) + np.floor(np.mean(x)))
    assert evaluate_sums(model._task().program, np.ones(30, int))[0] == 4


def test_wide_integers_keep_their_last_digit():
    model = opff.Model()
    y, target = model.integer(3, ub=10**9), np.array([123456789, 987654321, 555555555])
    model.minimize((y - target) @ np.tri(3) @ (y - target) + ((y - target) ** 2).sum())
    assert evaluate_sums(model._task().program, target + np.array([0, 1, 0]))[0] == 2


def test_as_written_keeps_the_derivative():
    model = opff.Model()
    x = model.binary(3)
    model.minimize((x**2 - 1.8 * x).sum() + x @ Q[:3, :3] @ x)
    half = np.full(3, 0.5)
    expected = (half**2 - 1.8 * half).sum() + half @ Q[:3, :3] @ half
    assert_same(evaluate_sums(model._task(as_written=True).program, half)[0], expected)


def test_a_step_on_a_share_leaves_its_other_uses_linear():
    model = opff.Model()
    x = model.integer(N, ub=30)
    share = x / 10
    model.add(share.sum() <= 5)
    model.minimize(share @ Q @ share + (share * 3 >= 0.9).sum())
    program = model._task().program
    assert program.is_linear[1] and len(program.blocks) == 1
    point = np.arange(N) % 7
    assert_same(evaluate_sums(program, point)[0], model._task().assess(point).f)
