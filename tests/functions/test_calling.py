"""Batches, worker processes and compiled functions."""

import ctypes
import multiprocessing
import os
import threading
import time

import numpy as np
import pytest
from scipy import LowLevelCallable

import opff

W = np.random.default_rng(0).normal(size=40)
BEST = np.sort(W)[:5].sum()


@pytest.mark.parametrize("trace", [True, False])
def test_vectorized_functions_get_columns(trace):
    def rows(x):
        return np.stack([x.sum(axis=0) - 5, x[0] - 1])

    result = opff.minimize(lambda x: W @ x, 40, rows, vectorized=True, trace=trace, rng=1)
    assert result.fun == pytest.approx(BEST)


def test_vectorized_counts_points():
    shapes = []

    def fun(x):
        shapes.append(x.shape)
        return np.sin(9 * W @ x)

    result = opff.minimize(fun, 40, vectorized=True, trace=False, max_evals=1003, rng=1)
    assert result.nfev == sum(count for _, count in shapes) == 1003
    assert {n for n, _ in shapes} == {40} and len(shapes) < 100


def test_workers_share_a_slow_closure_and_change_nothing(tmp_path):
    parent, sign, calls = os.getpid(), tmp_path / "helped", []

    def fun(x):
        if os.getpid() != parent:
            sign.touch()
        elif slow:
            calls.append(1)
            time.sleep(0.001 if sign.exists() else 0.1)
        return np.sin(9 * W @ x)

    results = []
    for slow in (True, False):  # noqa: B007
        common = {"trace": False, "workers": 2, "max_evals": 401, "rng": 1}
        results.append(opff.minimize(fun, 40, lambda x: x.sum() - 5, **common))
    assert results[0].fun == results[1].fun and results[0].nfev == 401 > len(calls)


def test_an_exception_in_a_worker_comes_back():
    parent = os.getpid()

    def fun(x):
        if os.getpid() != parent:
            raise KeyError(os.getpid())
        time.sleep(0.01)
        return W @ x

    with pytest.raises(KeyError) as caught:
        opff.minimize(fun, 40, trace=False, workers=2, time_limit=60)
    assert "in fun" in caught.value.__notes__[0] and caught.value.opff_result.feasible
    assert caught.value.args[0] not in [child.pid for child in multiprocessing.active_children()]


def test_a_function_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="the objective cannot be sent"):
        opff.minimize(lambda x: lock.locked(), 40, trace=False, workers=2)


POINT_FIRST = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_int64), ctypes.c_ssize_t)
COUNT_FIRST = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctypes_and_low_level_callables(workers):
    limit = ctypes.c_double(5)
    row = COUNT_FIRST(lambda n, x, data: sum(x[:n]) - ctypes.c_double.from_address(data).value)
    row = LowLevelCallable(row, ctypes.cast(ctypes.pointer(limit), ctypes.c_void_p))
    result = opff.minimize(POINT_FIRST(lambda x, n: W @ x[:n]), 40, row, workers=workers, rng=1)
    assert result.fun == pytest.approx(BEST) and "traced" not in result.message


def test_a_numba_cfunc():
    numba = pytest.importorskip("numba")

    @numba.cfunc("float64(CPointer(int64), intp)")
    def fun(x, n):
        return (x[0] - 7.0) ** 2 + (x[n - 1] + 3.0) ** 2

    for form in (fun, fun.ctypes, LowLevelCallable(fun.ctypes)):
        assert opff.minimize(form, 2, bounds=(-999, 999), rng=1).x.tolist() == [7, -3]


def test_a_wrong_signature_is_refused():
    with pytest.raises(TypeError, match=r"signature 'double \(double\)'"):
        opff.minimize(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), 3)
