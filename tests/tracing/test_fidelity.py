"""Where a library or the language does something unusual, a trace follows, doubts or refuses."""

import collections
import heapq
import itertools
import linecache
import math
import statistics

import numpy as np
import pytest
from random_functions import function_of
from traces import assert_equal_everywhere, traced

import opff
from opff._tracing import TraceError
from opff._tracing.language import bytecode

W = np.array([3, 1, 4])


class Capped:
    def __get__(self, owner, kind):
        return owner.stored

    def __set__(self, owner, value):
        owner.stored = min(value, 1)


class Holder:
    level = Capped()


class Proxy:
    size = 1

    def __getattribute__(self, name):
        return 5


def function(lines):
    """Return a function of x with this body. A bare expression is returned."""
    lines = lines if "return" in lines else f"return {lines}"
    body = "".join(f"    {line}\n" for line in lines.split("\n"))
    fun = function_of(f"def fun(x):\n{body}")
    fun.__globals__.update(W=W, Holder=Holder, PROXY=Proxy())
    fun.__globals__.update(np=np, Counter=collections.Counter, deque=collections.deque)
    fun.__globals__.update({m.__name__: m for m in (heapq, itertools, math, statistics)})
    if "FRAME" in lines:
        data = {"w": [3.0, 1, 4], "gaps": [1.0, np.nan, 2]}
        fun.__globals__["FRAME"] = pytest.importorskip("pandas").DataFrame(data)
    return fun


@pytest.mark.parametrize(
    "lines",
    [
        "t = 0\nfor k in set(x):\n  w = W[k]\n  t += w\nfor k in x:\n  w = k\n  t += w\nreturn t",
        "ok = 1\nfor count in Counter(x).values():\n  if count > 1:\n    ok = 0\nreturn ok",
        "t = 0\nfor k in set(x):\n  t += k\nreturn t + min((k for k in x), key=lambda k: -k)",
        "t = 0\nfor k in set(x):\n  t += k\nk, j = x[:2]\nreturn t + k",
        "c = Counter(x)\nreturn sum(k * n for k, n in zip(c.keys(), c.values()))",
        "out = [0]\ndef inner():\n  a = 1\n  try:\n    if x[0]:\n      return 1\n    a = 5\n"
        "  finally:\n    out[0] = a\n  return 2\nreturn inner() + out[0]",
        "try:\n  try:\n    return W[x[0] + 1] + 6 // int(x[1])\n  except Exception:\n    raise\n"
        "except IndexError:\n  return -1\nexcept ZeroDivisionError:\n  return -2",
        "squares = {k: n * n for k, n in Counter(x).items()}\nreturn sum(squares.values())",
        "np.std(list(Counter(x).values()))",
        "holder = Holder()\nholder.level = x[0]\nreturn holder.level",
        "next(reversed([v for v in x if v]), 7) + sum(itertools.islice(x, 2))",
        "statistics.mean(x.tolist()) + statistics.fmean(x) + statistics.variance(x * 1.0)",
        "np.fromiter((2 * v for v in x), float, len(x)).sum()",
        "len(heapq.nsmallest(x[0] - 1, [3, 1, 4]))",
        "math.isclose(1 / np.float64(x[0]), 1) + 2 * math.isclose(1 / np.float64(x[1]), math.inf)",
        "(FRAME.w * x).std(ddof=1) + np.std(FRAME.w * x)",
        "5 * (abs(x[0] - x.sum() / 3) > 1)",
        "(FRAME.w * x)[1] + FRAME.w[x[0]]",
        "s = [0] * 3\nfor k in x:\n  s[k] += 1\n"
        "return sum(a * b for a, b in zip((s[k] for k in range(3)), W))",
    ],
)
def test_the_trace_is_exact(lines):
    assert_equal_everywhere(function(lines), 3, (0, 2))


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("for k in Counter(x):\n  last = k\nreturn last", "order"),
        ("for k in Counter(x):\n  pass\nreturn k", "order"),
        ("for k in Counter(x):\n  if k:\n    a = 1\n  else:\n    a = 2\nreturn a", "order"),
        ("t = a = 0\nfor _ in x:\n  t += a\n  for k in set(x):\n    a = k\nreturn t", "order"),
        ("out = []\nfor k in Counter(x):\n  out += [k]\nreturn out[0]", "order"),
        ("c, t = Counter(x), 0\nfor k, _ in zip(c, c):\n  t = 3 * t + k\nreturn t", "order"),
        ("c = Counter(x)\nreturn max(c, key=lambda k: (c[k], 0))", "order"),
        ("np.array(list(Counter(x)))[0]", "order"),
        ("{n: k for k, n in Counter(x).items()}.get(1, 5)", "order"),
        ("a = [v for v in x if v]\nfor v in a:\n  a.remove(v)\nreturn len(a)", "removes"),
        ("5 * ((W * 0.1) @ x > 0.7)", "tie"),
        ("5 * ((W / 7) @ x > 1)", "tie"),
        ("5 * ((x / 10 * W).sum() > 0.7)", "tie"),
        ("FRAME.w[x > 0].std()", "ddof"),
        ("5 * (FRAME.w[x > 0].max() > 3)", "of nothing"),
        ("FRAME.w[x + W > 2][0]", "label"),
        ("(FRAME.w[::-1] * x)[0]", "label"),
        ("t = 0\nlist(zip(((t := t + k) for k in x), [1]))\nreturn t", "side effects"),
        ("s = []\nlist(itertools.islice((s.append(k) for k in x), 1))\nreturn sum(s)", "side"),
        (
            "s = [0] * 3\ndef g():\n  for k in x:\n    s[k] += 1\n    yield k\n"
            "list(zip(g(), [1]))\nreturn s[0]",
            "side effects",
        ),
        ("(FRAME.w * x / x).sum()", "pandas skips"),
        ("np.mean(FRAME.w * x / x)", "pandas skips"),
        ("(FRAME.w * x * FRAME.w[::-1]).sum()", "by label"),
        ("try:\n  return len(x[0])\nexcept TypeError:\n  return 0", "TypeError"),
    ],
)
def test_the_trace_proves_nothing(lines, reason):
    assert reason in traced(function(lines), 3, (0, 2))[1].doubt


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("a = 1\ntry:\n  a = 7 + 1 // int(x[0])\nfinally:\n  return a", "finally"),
        ("back = reversed(x)\nreturn sum(back) + sum(back)", "has been used"),
        ("pairs = itertools.combinations(x, 2)\nreturn len([*pairs, *pairs])", "has been used"),
        ("last = deque(maxlen=2)\nlast.extend(v for v in x if v)\nreturn sum(last)", "maxlen"),
        ("statistics.mean(x)", "truncates"),
        ("statistics.pvariance([v * 2 for v in x])", "truncates"),
        ("np.arange(x[0] * 0.75).sum()", "needs integers"),
        ("np.fromiter(x, int, 2).sum()", "count"),
        ("np.random.gamma(x[0] + 0.5)", "random"),
        ("FRAME.gaps[x == 1].sum()", "missing values"),
        ("np.full(2, x[0], order='C').sum()", "the argument 'order'"),
        ("PROXY.size * x[0]", "__getattribute__"),
    ],
)
def test_the_trace_is_refused(lines, reason):
    with pytest.raises(TraceError, match=reason):
        traced(function(lines), 3, (0, 2))


def test_a_missing_value_does_not_rule_out_its_row():
    result = opff.maximize(function("FRAME.gaps[x == 1].sum() + x.sum()"), 3, rng=1)
    assert result.fun == 6


def test_on_an_unknown_python_only_source_is_traced(monkeypatch):
    monkeypatch.setattr(bytecode, "IS_KNOWN", False)
    assert_equal_everywhere(lambda x: W @ x + x[0], 3)
    assert_equal_everywhere(function("5 if x[0] else W @ x"), 3)
    fun = function("W @ x")
    del linecache.cache[fun.__code__.co_filename]
    result = opff.maximize(fun, 3, rng=1)
    assert (result.fun, result.engine) == (8, "callback")
    assert "only code with source" in result.message
