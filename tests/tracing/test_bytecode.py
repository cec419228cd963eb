"""Code without source runs from its bytecode, which differs in each release of Python."""

import sys

import numpy as np
import pytest
from traces import assert_equal_everywhere

from opff._tracing import TraceError
from opff._tracing.language import bytecode

pytestmark = pytest.mark.skipif(not bytecode.IS_KNOWN, reason="this Python's bytecode is not run")


def without_source(body):
    names = {"np": np, "W": [3, 1, 4]}
    exec(f"def fun(x):\n {body}", names)
    return names["fun"]


@pytest.mark.parametrize(
    "body",
    [
        "a, b = x[0], x[1]; a, b = b, a - b; a += 2; return a * 3 - b",
        "i = 7; y = [i * v for i, v in enumerate(x) if i != 1]; return sum(y) + i",
        "return sum(sum(v * w for w in W[:k]) for k, v in enumerate(x))",
        "return sum([sum(v * w for w in W) for v in x])",
        "d = {k: v for k, v in zip('abc', x)}; return {'p': 2, **d}['b'] + len({v for v in x})",
        "y = [0] * 4; y[1:3] = x[:2]; y[x[2]] += 5; return y[0] - y[1] + sum(y[::2])",
        "return max(*x, 1, key=abs) + np.sum(x, **{'axis': 0}) + sum((*x, 1))",
        "return (not x[0]) + 2 * (not x[1] < x[2]) + -x[0] + ~x[1] + +x[2] + (x[0] in (0, 2))",
        "k = None; return x[0] if k is None and 0 < len(x) < 9 else x[1]",
        "return (W and x[0]) + (0 or x[1]) + int(f'{x[0]}{x[1]!s}{x[2]:d}', 3)",
        "t = k = 0\n while k < 3:\n  k += 1\n  if k == 2: continue\n  t += x[k - 1]\n return t",
        "for k in range(3):\n  if k: break\n else:\n  k = 0\n return x[k]",
        "t = 0\n def add(v):\n  nonlocal t\n  t = 3 * t + v\n add(x[0]); add(v=x[1]); return t",
        "def each():\n  for v in x: yield v * v\n return sum(each())",
    ],
)
def test_code_without_source_traces_exactly(body):
    assert_equal_everywhere(without_source(body), 3, (0, 2))


def test_a_closure_keeps_the_variable_of_its_comprehension():
    fun = without_source("v = 5; calls = [lambda: v for v in x]; return calls[0]() + v")
    if sys.version_info < (3, 12):
        assert_equal_everywhere(fun, 3, (0, 2))
    else:
        with pytest.raises(TraceError, match="comprehension's variable"):
            assert_equal_everywhere(fun, 3, (0, 2))
