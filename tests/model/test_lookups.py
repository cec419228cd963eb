"""Orders, tables and counts: NumPy, the replay and the lowered program must agree."""

import copy
import pickle

import numpy as np
import pytest
from formulas import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import assert_within_span, lowered, program_of

import opff
from opff._core.ops import Op
from opff._core.reference import evaluate_sums
from opff._model.loaded import as_expression

rng = np.random.default_rng(0)
D, F = rng.integers(1, 99, (2, 6, 6))
w = rng.normal(size=6)
HOLES = np.array([1.5, np.nan, np.inf, -2, -np.inf, 0])

# In each, x holds 6 integers from 0 to at most 5, and c makes data indexable.
SOURCES = """
c(D)[x, np.roll(x, -1)]
(F * c(D)[np.ix_(x, x)]).sum()
c(D)[x][:, x]
c(D)[x[0]][x[1]] + c(D)[x[2], 3] + c(D)[-1, x[3]]
c(D)[x - 1, -x]
c(D)[x[:2], 1:4]
c(D)[np.arange(6), x] + c(w)[c(D % 6)[x, 0]]
c(w)[[x[0], 2, x[1]]]
c(w)[(x + x[::-1]) % 6] + c(w)[(x + x[0]) // 2] + c(w)[abs(x - 2)] + c(w)[(x > 1).sum() - 1]
c(w)[np.clip(x.sum(), 0, 5)] + c(w)[np.where(x > 2, x, -1)] + c(w)[(x * 1.0).astype(int)]
c(np.arange(6))[x] + c(np.arange(6))[x - 3]
c(HOLES)[x]
np.where(x == 1, 0, c(HOLES)[x])
np.take(c(D), x + 7) + np.take(c(D), x * 3, 1, mode="wrap") + c(D).take(x * 9, mode="clip")
np.take_along_axis(D, x.reshape(6, 1), 1) + np.take_along_axis(D * x, x.reshape(1, 6), 0)
np.choose(x % 3, [w, x, 7])
x[x] + x[x[0]] + x[x[x] - 1]
np.log(x)[x[0]] + np.sqrt(x - 1)[x[1]]
(D * x)[np.arange(6), x] + (D * x)[x, np.arange(6)] + (D * x)[x, x]
(w * x)[c(D % 6)[x, x]]
c(w)[x[x > 1]].sum() + c(D)[x > 0, x[0]].sum()
np.bincount(x, minlength=6)
np.bincount(x, w, 7)
np.bincount(x, w * x[::-1], 6)[x]
np.bincount(x, np.sqrt(x - 1), 6)
np.bincount(x > 0, w, 2)
np.bincount(x[x > 1], c(w)[x > 1], 6)
np.unique(x).size + np.unique(x - 3).sum() + (np.unique(x, return_counts=True)[1] ** 2).sum()
np.sort(x) + np.argsort(x, kind="stable") * 7
np.sort((w * x).reshape(2, 3), 0) + np.argsort(x.reshape(2, 3), kind="stable")
c(w)[x.argmax()] + np.argmin(x.reshape(2, 3), 1)
np.searchsorted([0, 2, 2, 4], x) + np.searchsorted([1, 3], x, "right")
np.digitize(x, [1, 3]) + np.median(x) + np.median((w * x).reshape(2, 3), 1)[0]
c(w)[np.where(x < 5, x + 1, 0)] + c(w)[np.where(x == 5, x, x + 1)]
c(w)[np.where(x > 2, 0, 2 * x)] + np.where(x[0] != 0, 1 / x[0], x[0] - 2)
np.cumsum(c(w)[x]) + np.diff(c(w)[x], prepend=0)
np.cumsum(np.sqrt(x[::-1] - 1))
np.cumsum(np.tile(c(D)[x], (8, 1)), 0)
np.maximum.accumulate(c(D)[x], 1) + np.minimum.accumulate(c(w)[x])
np.where(x > 0, D, np.inf).min(1)
np.where(x % 2, -np.inf, D * w).max(0)
np.where(x == 1, D, 50).min(1) + np.where(x == 1, D, 100).max(1)
(D + 1000 * (1 - (x > 0))).min(1)
np.where(x > 1, np.log(x * D), np.inf).min(1)
np.where(x > 1, x * D, 1000).min(1) + np.where(x > 1, x * D, 100).min(1)
np.where(x > 1, HOLES, 7).min()
(w * x).max() + (D * x).min(0) + np.sqrt(x - 1).max()
sum(c(D[i])[x[i]] * c(D)[x[i], x[j]] + x[x[j]] for i in range(6) for j in range(6))
"""


def points(ub):
    return np.random.default_rng(1).integers(0, np.add(ub, 1), (12, 6))


@pytest.mark.parametrize("ub", [5, 1])
@pytest.mark.parametrize("source", SOURCES.strip().splitlines())
def test_formulas(source, ub):
    formula = eval(f"lambda x, c: {source}")
    model = opff.Model()
    expression = formula(model.integer(6, ub=ub), model.constant)
    through_program = lowered(model, expression)
    restored = pickle.loads(pickle.dumps(expression))
    assert_within_span(expression, points(ub))
    for x in points(ub):
        with np.errstate(all="ignore"):
            expected = formula(x, np.asarray)
        assert_same(restored._value_at(x), expected)
        assert_same(through_program(x), expected)


PARTS = [
    lambda x: x[0],
    lambda x: x[1] - 3,
    lambda x: x[:2],
    lambda x: -x[2:4, None],
    lambda x: 1,
    lambda x: [0, -1],
    lambda x: np.array([True, False, True]),
    lambda x: slice(None),
    lambda x: slice(2, 0, -1),
    lambda x: None,
    lambda x: ...,
]
keys = st.lists(st.sampled_from(PARTS), min_size=1, max_size=4)


@settings(max_examples=150)
@given(keys, keys, st.booleans())
def test_any_index_means_what_it_does_in_numpy(first, second, varying):
    def indexed(table, x):
        table = table * (x[5] + 1) if varying else table
        return table[tuple(part(x) for part in first)][tuple(part(x) for part in second)]

    table, model = np.arange(81).reshape(3, 3, 3, 3) ** 2, opff.Model()
    x = model.integer(6, ub=2)
    try:
        for extreme in (0, 2):
            indexed(table, np.full(6, extreme))
    except IndexError:
        with pytest.raises(IndexError):
            indexed(model.constant(table), x)
        return
    expression = indexed(model.constant(table), x)
    through_program = lowered(model, expression)
    for point in points(2)[:3]:
        assert_same(expression._value_at(point), indexed(table, point))
        assert_same(through_program(point), indexed(table, point))


def ops(program):
    return {
        Op(op).name: n
        for op, n in zip(*np.unique(program.nodes.op, return_counts=True), strict=True)
    }


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (lambda p, c: c(D)[p, np.roll(p, -1)].sum(), 6),
        (lambda p, c: c(D)[p - 1, np.roll(p, -1) - 1].sum(), 6),
        (lambda p, c: (F * c(D)[np.ix_(p, p)]).sum(), 36),
        (lambda p, c: (F * c(D)[p][:, p]).sum(), 36),
        (lambda p, c: sum(F[i, j] * c(D)[p[i]][p[j]] for i in range(6) for j in range(6)), 36),
    ],
)
def test_a_table_is_stored_once_and_its_index_is_linear(formula, count):
    model = opff.Model()
    program = program_of(model, formula(model.permutation(6), model.constant))
    assert ops(program) == {"LOOKUP": count} and len(program.table) == 36
    assert program.is_linear[program.nodes.left].all()


def test_counts_share_one_list_and_labels_one_sum_each():
    model = opff.Model()
    k = model.integer(6, ub=3)
    u, v = np.triu_indices(6, 1)
    program = program_of(model, np.bincount(k, w) @ w[:4] + (k[u] == k[v]).sum())
    assert ops(program) == {"EQUAL": 15, "TALLY": 4} and program.sums == 1 + 6 + 4
    assert program.lists.weight.tolist() == w.tolist() and (program.lists.term == -1).all()


def test_an_order_survives_copies_and_its_argsort_is_its_inverse():
    model = opff.Model()
    model.binary(2)
    p = model.permutation(4, name="stop")
    model.minimize(np.argsort(p) @ [1, 10, 100, 1000])
    for twin in (copy.copy(model), pickle.loads(pickle.dumps(model))):
        program = twin._task().program
        assert [order.tolist() for order in program.orders] == [[2, 3, 4, 5]]
        assert ops(program) == {"TALLY": 4}
        assert evaluate_sums(program, np.array([0, 0, 2, 0, 3, 1]))[0] == 2031
    twin.permutation(3)
    assert len(model._task().program.orders) == 1


def test_a_ready_program_can_be_part_of_a_model():
    model = opff.Model()
    x = model.integer(6, ub=[5, 5, 5, 1, 1, 1])
    model.add(np.bincount(x, w * x)[x] <= model.constant(w)[x] + (D * x).min(1))
    program = program_of(model, x[3] * (1 - x[4]) * x[5] + np.sin(x @ F @ x))
    other = opff.Model()
    y = other.integer(6, ub=[1, 1, 1, 5, 5, 5])
    through_program = lowered(other, other.constant(D)[y[3], 0] + as_expression(y[::-1], program))
    for point in points([1, 1, 1, 5, 5, 5]):
        assert_same(
            through_program(point), D[point[3], 0] + evaluate_sums(program, point[::-1])[:7]
        )


def test_errors_say_what_to_write():
    model = opff.Model()
    k = model.integer(3, lb=-1, ub=6)
    with pytest.raises(IndexError, match=r"-1\.\.6, but its axis has only 0\.\.5"):
        model.constant(w)[k]
    for plain in (lambda: w[k], lambda: list(w)[k[0]], lambda: D[k[0], 1], lambda: np.take(w, k)):
        with pytest.raises(TypeError, match=r"m\.constant"):
            plain()
    with pytest.raises(IndexError, match="integers, not float64"):
        model.constant(w)[k / 2]
    with pytest.raises(TypeError, match=r"range over -1\.\.6"):
        np.bincount(k)
    with pytest.raises(TypeError, match="takes its length"):
        model.permutation((2, 3))
    with pytest.raises(ValueError, match="two models"):
        opff.Model().constant(D)[k[0] % 2]


@pytest.mark.parametrize(
    "nearest",
    [
        lambda x, c: np.where(x, D, np.inf).min(axis=1),
        lambda x, c: c(D)[:, x == 1].min(axis=1),
        lambda x, c: np.where(x[:, None] > 0.5, D, 1e15).min(axis=0),
        lambda x, c: (D + 1000 * (1 - x)).min(axis=1),
        lambda x, c: -(D * x).max(axis=1),
    ],
)
def test_the_nearest_site_is_one_node_keyed_by_the_bits(nearest):
    model = opff.Model()
    program = program_of(model, nearest(model.binary(6), model.constant).sum())
    assert ops(program) == {"LEAST": 6} and program.sums == 7
    assert (program.lists.term == -1).all()


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (lambda X: ((X @ D) * np.roll(X, 1, 0)).sum(), 6),
        (lambda X: 2 * (F * (X @ D @ X.T)).sum(), 36),
        (lambda X: np.einsum("ij,kl,ik,jl", F, D, X, X), 36),
    ],
)
def test_a_huge_form_over_a_permutation_matrix_is_looked_up(formula, count, monkeypatch):
    monkeypatch.setattr("opff._model.lowering.walk.MANY_TERMS", 100)
    model = opff.Model()
    X = model.binary((6, 6))
    model.add([X.sum(0) == 1, X.sum(1) == 1])
    program = program_of(model, formula(X))
    assert ops(program) == {"LOOKUP": count, "MINIMUM": 6}
    matrix = np.eye(6, dtype=int)[[3, 0, 5, 1, 2, 4]]
    assert evaluate_sums(program, matrix.ravel())[0] == formula(matrix)
    assert np.isfinite(evaluate_sums(program, np.ones(36, int))[0])
