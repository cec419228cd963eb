"""The door to HiGHS, through SciPy's bindings and through its public functions."""

import itertools
import platform
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
from scipy.sparse import csr_array

from opff._core.deadline import until
from opff._methods.highs import LinearProblem, Lp, Milp, bindings, silence


@pytest.fixture(params=["bindings", "public"])
def door(request, monkeypatch):
    if request.param == "public":
        monkeypatch.setattr(bindings, "core", lambda: None)


def knapsacks(n, scale=1.0):
    rng = np.random.default_rng(n)
    weight = rng.integers(1, 1000, (4, n)) * scale
    cost = -(weight.mean(axis=0) + 300 * scale * rng.random(n))
    room = weight.sum(axis=1) / 3
    return LinearProblem(cost, csr_array(weight), room / 2, room, np.zeros(n), np.ones(n))


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_both_solvers_agree_with_enumeration_at_any_scale(door, scale):
    problem = knapsacks(12, scale)
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    loads = points @ problem.rows.toarray().T
    best = (points @ problem.cost)[((problem.row_lb <= loads) & (loads <= problem.row_ub)).all(1)]
    relaxed = Lp(problem).solve()
    bound = problem.priced(relaxed.prices)[0]
    assert relaxed.status == "optimal"
    assert bound <= best.min()
    assert bound == pytest.approx(problem.cost @ relaxed.x, rel=1e-9, abs=0)
    search = Milp(problem)
    while not search.done:
        search.advance(1e6)
    assert search.is_solved
    assert problem.cost @ np.rint(search.x) == pytest.approx(best.min(), rel=1e-12, abs=0)
    assert search.bound == pytest.approx(best.min(), rel=1e-9, abs=0)


def test_a_relaxation_can_be_infeasible(door):
    assert Lp(knapsacks(12)._replace(lb=np.ones(12))).solve().status == "infeasible"


def test_calls_that_cannot_be_cancelled_get_the_deadline(monkeypatch):
    limits = []

    def spy(function):
        def call(*args, options, **others):
            limits.append(options["time_limit"])
            return function(*args, options=options, **others)

        return call

    monkeypatch.setattr(bindings, "core", lambda: None)
    for name in "linprog", "milp":
        monkeypatch.setattr(scipy.optimize, name, spy(getattr(scipy.optimize, name)))
    with until(time.perf_counter() + 1000):
        Lp(knapsacks(12)).solve()
        Milp(knapsacks(12)).advance()
    assert len(limits) == 2 and all(0 < limit <= 1000 for limit in limits)


def test_nothing_below_the_cutoff_is_a_solution_too(door):
    search = Milp(knapsacks(12), cutoff=-1e6)
    search.advance()
    assert (search.is_solved, search.bound) == (True, -1e6)


def test_an_unbounded_problem_is_not_taken_for_an_infeasible_one(door):
    rows, ends = csr_array([[1.0, -1.0, 0.0], [1.0, 0.0, 1.0]]), np.full(3, np.inf)
    search = Milp(LinearProblem(-np.ones(3), rows, np.ones(2), ends[:2], np.zeros(3), ends))
    while not search.done:
        search.advance(1e6)
    assert not search.is_solved and search.bound == -np.inf


def test_a_dropped_search_ends_its_thread():
    search = Milp(knapsacks(80))
    search.advance(1e6)
    assert not search.done
    del search
    for thread in threading.enumerate():
        if thread.name == "opff-highs":
            thread.join(30)
            assert not thread.is_alive()


def test_scipy_works_after_its_bindings_were_loaded_alone():
    code = (
        "from opff._methods.highs import bindings; bindings.core();"
        "from scipy.optimize import milp; assert milp([1.0], bounds=(2, 3)).fun == 2"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs a stdout that can be set")
def test_only_what_c_prints_is_silenced():
    code = (
        "import ctypes; from opff._methods.highs.silence import silence; c = ctypes.CDLL(None)\n"
        "with silence(), silence(): c.puts(b'lost'); print('python', flush=True)\n"
        "c.puts(b'after')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"python", b"after"]


def test_silence_loads_no_library_on_windows(monkeypatch):
    monkeypatch.setattr(silence, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(silence.ctypes, "CDLL", None)
    variable, nowhere = silence._streams.__wrapped__()
    assert variable.value is None and nowhere is None


def test_bindings_are_used_if_they_work_and_only_then(monkeypatch):
    if scipy.__version__.startswith("1.17."):
        assert bindings.core() is not None
    monkeypatch.setattr(bindings, "listen", lambda: None)  # As if its arguments had changed.
    assert bindings.core.__wrapped__() is None
