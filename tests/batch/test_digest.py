import functools
import threading
from types import ModuleType

import numpy as np
import pytest
from scipy import sparse

from opff._batch.digest import digest


def defined(source, value):
    scope = {"__name__": "__main__", "np": np, "functools": functools, "value": value}
    exec(source, scope)
    return scope["f"]


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda x: value * x",
        "f = lambda x, c=value: c * x",
        "f = lambda x, *, c=value: c * x",
        "f = lambda x: sum(value * t for t in x)",
        "f = (lambda c: lambda x: c * x)(value)",
        "def g(x): return value * x\ndef f(x): return f(x - 1) if x else g(x)",
        "w = np.zeros(5000); w[2500] = value; f = lambda x: w @ x",
        "f = functools.partial(np.multiply, value)",
        "f = functools.cache(lambda x: value * x)",
        "f = np.vectorize(lambda x: value * x)",
        "class C:\n def __call__(self, x): return value * x\nf = C()",
        "class C:\n def cost(self, x): return self.c * x\nc = C(); c.c = value; f = c.cost",
        "class C:\n @staticmethod\n def cost(x): return value * x\nf = lambda x: C.cost(x)",
        "class C:\n def __getitem__(self, i): return value\nc = C(); f = lambda x: c[x]",
        "s = {'n': 0, 'c': value}\ndef f(x):\n s['n'] += 1\n return s['c'] * x",
        "def f(x):\n global value\n value = value + 1\n return value",
    ],
)
def test_what_a_function_reads_is_part_of_it(source):
    assert digest(defined(source, 2)) == digest(defined(source, 2)) != digest(defined(source, 3))


@pytest.mark.parametrize(
    "source",
    [
        "log = [value]\ndef f(x):\n log.append(x)\n return x",
        "n = [value]\ndef f(x):\n n[0] += 1\n return x",
        "def f(x):\n global value\n value += 1\n return x",
        "def g(n):\n def f(x):\n  nonlocal n\n  n += 1\n return f\nf = g(value)",
    ],
)
def test_counters_and_logs_are_not(source):
    assert digest(defined(source, 2)) == digest(defined(source, 3))


def test_code_is_part_of_a_function():
    sources = ["x + 1", "x + 2", "x - 1", "np.sin(x)", "np.cos(x)"]
    assert len({digest(defined(f"f = lambda x: {source}", 0)) for source in sources}) == 5


def test_the_user_s_own_modules_are_followed():
    def with_limit(limit):
        module = ModuleType("the_users_settings")
        module.limit = limit
        return digest(defined("f = lambda x: x - value.limit", module))

    assert with_limit(1) == with_limit(1) != with_limit(2)


def test_data_of_other_libraries():
    pandas = pytest.importorskip("pandas")
    for make in (
        lambda c: sparse.csr_array([[c, 0], [0, 1]]),
        lambda c: pandas.DataFrame({"price": [c, 1.0], "name": ["a", "b"]}),
        lambda c: [threading.Lock(), np.float32(c)],
        np.random.default_rng,
    ):
        assert digest(make(2)) == digest(make(2)) != digest(make(3))
