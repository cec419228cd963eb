"""A trace changes nothing of the user's, and says when it cannot be relied on."""

import collections
import copy
import itertools
import linecache
import pickle
import random
import time
import types

import numpy as np
import plain_functions as plain
import pytest
from random_functions import function_of
from traces import assert_equal_everywhere, traced

import opff
from opff._tracing import TraceError

W = np.array([3.0, -1.0, 2.0])
MESSY = """
def fun(x):
    global calls
    calls += 1
    state["calls"] += 1
    state["log"].append(W @ x)
    state["seen"].add(x[0])
    state["sums"][x[1]] += 1
    state["array"][1:] += x[:2]
    state["array"].sort()
    state["holder"].best = min(state["holder"].best, W @ x)
    fun.last = type(state["holder"])(value=x)
    print(x, next(ticks))
    return W @ x
"""


@pytest.mark.parametrize("has_source", [True, False])
def test_nothing_is_written_or_printed(has_source, capsys):
    state = {"calls": 0, "log": [], "seen": set(), "sums": collections.Counter()}
    state |= {"array": np.array([3.0, 2, 1]), "holder": types.SimpleNamespace(best=9.0)}
    before, fun = copy.deepcopy(state), function_of(MESSY)
    fun.__globals__.update(W=W, state=state, calls=0, ticks=itertools.count())
    if not has_source:
        del linecache.cache["<cell>"]
    assert traced(fun, 3)[1].doubt is None
    np.testing.assert_equal(state, before)
    assert (fun.__globals__["calls"], next(fun.__globals__["ticks"]), vars(fun)) == (0, 0, {})
    assert capsys.readouterr().out == ""


def test_a_dict_that_fills_itself_is_left_alone():
    costs, chain = collections.defaultdict(int, {0: 5}), collections.ChainMap({})
    traced(lambda x: (x[0] in costs and costs[x[0]]) + costs[x[1] + 2], 2)
    with pytest.raises(TraceError, match="in place"):
        traced(lambda x: chain.update(a=1) or 0, 2)
    assert costs == {0: 5} and not chain


def test_no_file_is_written(tmp_path):
    def fun(x):
        with open(tmp_path / "log", "w") as file:
            file.write("called")
        return x.sum()

    for each in (fun, lambda x: np.save(tmp_path / "w", W), lambda x: W.tofile(tmp_path / "w")):
        with pytest.raises(TraceError, match="may have effects"):
            traced(each, 3)
    assert not list(tmp_path.iterdir())


def test_set_up_on_first_use_is_exact_and_left_to_the_first_real_call():
    class Cost:
        ready = False

        def __call__(self, x):
            if not self.ready:
                self.table, self.ready = np.zeros(3), True
                self.table[:2] = -1
            return self.table @ x

    result = opff.minimize(cost := Cost(), 3)
    assert (result.fun, result.status, result.engine) == (-2, "optimal", "native")
    assert type(cost.table) is np.ndarray


def test_a_function_with_a_memory_proves_nothing():
    calls = [0]

    def tiring(x):
        calls[0] += 1
        return W @ x + (calls[0] > 1000)

    assert "state" in traced(tiring, 3)[1].doubt


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (lambda x: W @ x + random.random(), "random"),
        (lambda x: W @ x + np.random.default_rng().normal(), "random"),
        (lambda x: W @ x + time.time(), "time"),
        (lambda x: W @ x if time.time() > 0 else 0, "time"),
        (lambda x: np.linalg.det(np.outer(x, W)), r"det is not traced.*py:\d+: .*np.outer"),
    ],
)
def test_a_refusal_gives_its_reason(fun, reason):
    with pytest.raises(TraceError, match=reason):
        traced(fun, 3)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: max(0, np.sqrt(W @ x)) + min(np.sqrt(W @ x - 1), 1),
        lambda x: (x @ [5, 7, 9]) // x.sum() + (x % x[::-1]).sum(),
        lambda x: x.sum() if isinstance(x, np.ndarray) and type(x[0]) is np.int64 else -1,
        lambda x: np.random.default_rng(1).normal(size=3) @ x,
        lambda x: x[0] + hasattr(plain.Derived(), "cost") + getattr(plain.Base(), "rate", 5),
    ],
)
def test_where_python_and_the_engine_differ_the_trace_follows_python(fun):
    assert_equal_everywhere(fun, 3)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.where(x == 1, 4_000_001, 1).prod(),
        lambda x: (int(x[2]) + 2**53) % 2,
        lambda x: x[0] * 2**62 * 4 > 0,
        lambda x: np.arctan2(-1.0 * x[0], -1.0 * x[1]),
        lambda x: 0 if x @ [0.1, 0.2, 0.3] > 0.3 else x.sum(),
        lambda x: next(iter(set(x))),
    ],
)
def test_or_else_it_is_marked_inexact(fun):
    assert traced(fun, 3)[1].doubt


def test_an_inexact_trace_steers_but_proves_nothing():
    price = np.arange(1, 21) / 10
    result = opff.maximize(lambda x: 0 if price @ x > 2.15 else x.sum(), 20, target=6, rng=1)
    assert (result.fun, result.engine, result.bound) == (6, "native", None)
    assert "proves nothing: a sum of decimal fractions" in result.message


def test_a_true_comparison_with_infinity_is_satisfied():
    with np.errstate(all="ignore"):
        assert opff.minimize(np.sum, 3, lambda x: (x @ [3, 1, 1]) / (x @ [0, 2, 5]) >= 4).fun == 1
        assert opff.minimize(np.sum, 1, lambda x: np.log(x[0]) <= 1, bounds=(0, 5)).fun == 0


def test_an_index_that_leaves_its_list_raises_as_in_python():
    with pytest.raises(IndexError):
        opff.minimize(lambda x: sum(plain.W[k] for k in x), 3, bounds=(0, 4))
    guarded = opff.minimize(lambda x: -plain.W[x.sum()], 6, lambda x: x.sum() - 3)
    assert (guarded.fun, guarded.status) == (-4, "optimal")


BRANCH = "def fun(x):\n    if x[0]:\n        return 5\n    return x[1] - x[2]\n"


def test_source_that_was_edited_is_not_used():
    fun = function_of(BRANCH, "<edited>")
    function_of(BRANCH.replace("5", "-5"), "<edited>")
    with pytest.raises(TraceError, match="source was not found"):
        traced(fun, 3)


def test_a_pickled_problem_carries_the_source_of_a_notebook():
    pickled = pickle.dumps(opff.Problem(function_of(BRANCH, "<cell 7>"), 3))
    del linecache.cache["<cell 7>"]
    result = opff.solve(pickle.loads(pickled))
    assert (result.fun, result.engine) == (-1, "native")


def test_lambdas_that_share_a_line_are_told_apart():
    for fun in [lambda x: 1 if x[0] else 2, lambda x: (lambda: 3 if x[1] else 4)()]:
        assert_equal_everywhere(fun, 2)


def test_a_function_that_is_quicker_than_its_trace_is_called():
    def shuffle(x):
        cells = list(range(200))
        for k in range(len(x)):
            cells[x[k]] = cells[x[k - 1]] + k
        return cells[7]

    assert "slower than calling" in opff.minimize(shuffle, 20, bounds=(0, 199), max_evals=9).message
