import collections
import copy
import dataclasses
import functools
import math
import operator
import time
import types
from math import sqrt

import numpy as np
import pytest
from formulas import FORMULAS, A, Q, assert_same, k, points, v, w
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import lowered

import opff
from opff._tracing import TraceError, trace

data = {"w": w, "inner": types.SimpleNamespace(v=v)}
pair = collections.namedtuple("Pair", "w v")(w, v)


def assert_traces(fun, bounds=(0, 1), args=()):
    model = opff.Model()
    expression = trace(fun, model.integer(6, *bounds), args).expression
    through_program = lowered(model, expression)
    for x in points(*bounds, count=12):
        with np.errstate(all="ignore"):
            expected = np.asarray(fun(x.copy(), *args))
        assert (expression.dtype == bool) == (expected.dtype == bool)
        assert_same(expression._value_at(x), expected)
        assert_same(through_program(x), expected)


@pytest.mark.parametrize("source", FORMULAS)
def test_every_formula_of_a_model_traces(source):
    assert_traces(FORMULAS[source], (-1, 2))


def edits_its_argument(x):
    x[0] = 2.7
    x[1:3] *= 3
    x[x > 2] = 5
    return x @ w


def edits_through_views(x):
    y = x * 1.0
    tail, rows, kept = y[2:], y.reshape(2, 3), y.copy()
    alias = y
    alias += w
    rows[1][0] = x[0] * x[1]
    tail[::2] -= 1
    rows.T[0] *= 2
    y[[0, 5]] += x[:2]
    picked = y[[0, 1]]
    picked[0] = 9
    return np.concatenate([y, tail, rows.ravel(), kept, picked])


def fills_an_array(x):
    load, count, mask = np.zeros(3), np.zeros(2, int), np.zeros(6, bool)
    mask[[1, 4]] = True
    for i in range(6):
        load[i % 3] += w[i] * x[i]
        count[i % 2] += 1
    load[: count[0] - 1] += x[mask]
    return load.max() + w[mask].sum() + np.sort(count)[0]


def accumulates(x):
    total = np.zeros(3)
    for j in range(6):
        total += A[:, j] * x[j]
    other = w.copy()
    other *= x
    return total @ total + other.sum()


def helper(values, mask):
    return values[mask].sum()


@dataclasses.dataclass(frozen=True)
class Knapsack:
    weights: np.ndarray

    def __call__(self, x):
        return self.weights[x == 1].sum() + self.other(x)

    def other(self, x):
        return self.weights[x == 0].sum() * 2


def closure():
    local = w * 2
    return lambda x, scale=v: local[x == 1].sum() * scale[x == 0].sum()


@pytest.mark.parametrize(
    "fun",
    [
        edits_its_argument,
        edits_through_views,
        fills_an_array,
        accumulates,
        closure(),
        Knapsack(w),
        Knapsack(w).other,
        functools.partial(lambda values, x: values[x > 0].sum(), w),
        lambda x: (x > 0) + (x[::-1] > 0),
        lambda x: (x > 0) * (w > 0),
        lambda x: sum(x > 0) + (x == 0).sum() + (~x)[0],
        lambda x: (w * x * 3).astype(int) // 2,
        lambda x: (x ^ x[::-1]) + (x & (1 - x[0])) + (x | k % 2) + (x << 2),
        lambda x: w[x == 1].sum(),
        lambda x: np.sum((2 * w + v)[x.astype(bool)]) + sum(k[x > 0]) + len(k[x == 0]),
        lambda x: (w[x == 1] * v[x == 1] + 1).prod() + np.dot(w[x == 1], v[x == 1]),
        lambda x: Q[x == 1][:, x == 1].sum() + Q[np.ix_(x == 1, x == 0)].sum(),
        lambda x: A[:, x == 1].sum(axis=1) + Q[x == 1, 2].sum() + Q[x == 1].sum(0)[:3],
        lambda x: w[np.flatnonzero(x)].sum() + v[np.where(x == 0)[0]].sum() + w[x.nonzero()].sum(),
        lambda x: A[:2, :3][x.reshape(2, 3) == 1].sum() + x[x > 0].size,
        lambda x: (w * x)[x > 0].sum(),
        lambda x: np.arange(6)[x == 1].sum() + np.array([1, 2, 3, 4, 5, 6])[x == 0].sum(),
        lambda x: helper(w, x == 1) + data["w"][x == 1].sum() + data["inner"].v[x == 1].sum(),
        lambda x: pair.v[x == 1].sum() + w.dot(x) + A.dot(x)[0],
        lambda x: w[x] + Q[np.arange(6), x] + Q[x[:-1], x[1:]].sum() + Q[x[0]],
        lambda x: np.asarray(x, dtype=float).mean() + (np.array(x) == 1).sum(),
        lambda x: np.array([x[0] > 0, x[1] > 0]).sum(),
        lambda x: np.max([x[0], 2 * x[1]]) + np.std([x[:3].sum(), x[3:].sum()]),
        lambda x: [x.sum() - 3, 2, x[0] * 1.5],
        lambda x: math.sin(x.sum()) + math.log(1 + x[0], 2) + sqrt(k @ x) + math.exp(w @ x),
        lambda x: math.floor(w @ x) + math.prod(x[:3]) + math.fsum(w * x) + round(v @ x),
        lambda x: max(0, x.sum() - 3) + min(w * x) + max(x[i] * v[i] for i in range(6)),
        lambda x: all(x[i] + x[i + 1] <= 1 for i in range(5)),
        lambda x: any(x) * 2 + max([1, -2], key=abs),
        lambda x: sum(a * b for a, b in zip(x.tolist(), w, strict=True)) + abs(x[0] - x[1]),
        lambda x: copy.deepcopy(x).sum() + len(x) + x.shape[0],
        lambda x: 3,
        lambda x: x.sum() <= 3,
    ],
)
def test_the_trace_equals_the_function(fun):
    assert_traces(fun)


def test_pandas_objects_serve_as_coefficients():
    pd = pytest.importorskip("pandas")
    frame, covariance = pd.DataFrame({"w": w, "k": k}, index=list("abcdef")), pd.DataFrame(Q)
    for fun in [
        lambda x: frame["w"] @ x + x @ frame.k + (frame.w * x).sum() + np.dot(x, frame["k"]),
        lambda x: frame.w[x == 1].sum() + frame["k"].values[x == 1].sum(),
        lambda x: frame.loc[x == 1, "w"].sum() + frame[x == 0]["k"].sum() + frame.loc["a", "k"],
        lambda x: x @ covariance @ x + (covariance @ x).sum() + frame.w.dot(x),
    ]:
        assert_traces(fun)


def test_statistics_of_a_selection():
    def fun(x):
        chosen = w[x == 1]
        return chosen.mean() + chosen.max() - 2 * np.min(chosen) + chosen.var()

    expression = trace(fun, opff.Model().binary(6)).expression
    for x in points(0, 1):
        assert_same(expression._value_at(x), fun(x) if x.any() else np.nan)


def test_arguments_and_columns():
    assert_traces(lambda x, values, scale: values[x == 1].sum() * scale, args=(w, 2))
    expression = trace(lambda x: w @ x + x.sum(axis=0), opff.Model().binary(6), (), True).expression
    assert_same(expression._value_at(np.ones(6, int)), np.array([w.sum() + 6]))


@pytest.mark.parametrize("returned", [None, "3", 1j])
def test_a_result_that_is_no_number_is_refused(returned):
    with pytest.raises(TraceError, match="real numbers"):
        trace(lambda x: returned, opff.Model().binary(2))


def test_a_deadline_ends_an_endless_loop():
    def fun(x):
        while True:
            x = x + 1

    with pytest.raises(TraceError, match="too long"):
        trace(fun, opff.Model().binary(2), deadline=time.perf_counter() + 0.01)


EDITS = [
    lambda a, b: a[::-1],
    lambda a, b: a.reshape(2, 3)[:, ::-1].ravel(),
    lambda a, b: a.reshape(3, 2).T.T.ravel(),
    lambda a, b: a[[1, 0, 2, 3, 5, 4]],
    lambda a, b: a.copy(),
    lambda a, b: a.astype(int, copy=False),
    lambda a, b: a * b[1] - b,
    lambda a, b: operator.iadd(a, b),
    lambda a, b: np.minimum(a, b[0], out=b),
    lambda a, b: operator.setitem(a, 1, b[2] + 0.5) or a,
    lambda a, b: operator.setitem(a.reshape(2, 3)[1], 0, b[-1]) or b,
    lambda a, b: operator.setitem(a, slice(1, 4), b[:3]) or a,
    lambda a, b: operator.setitem(a, b > 0, 2) or a,
    lambda a, b: np.split(a, 2)[1].fill(b[1]) or a,
]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.sampled_from(EDITS), st.integers(0, 9), st.integers(0, 9)), max_size=8)
)
def test_random_views_and_edits_match_numpy(edits):
    def fun(x):
        arrays = [x]
        for edit, a, b in edits:
            arrays.append(edit(arrays[a % len(arrays)], arrays[b % len(arrays)]))
        return np.stack(arrays)

    expression = trace(fun, opff.Model().integer(6, -1, 2)).expression
    for x in points(-1, 2, count=3):
        assert_same(expression._value_at(x), fun(x.copy()))
