"""SciPy's bindings to HiGHS, and the threads that its calls run on.

`linprog` and `milp` cannot pause, start from a basis or hear of a point, and importing them takes
a third of a second. So the bindings beneath them are used where they are as expected, which they
are from SciPy 1.17 on, and the public functions elsewhere.
"""

import atexit
import contextlib
import functools
import importlib.machinery
import importlib.util
import math
import sys
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from opff._methods.highs.problem import LinearProblem, Rows
from opff._methods.highs.silence import silence

MODULE = "scipy.optimize._highspy._core"
Stop = Callable[[], bool] | None

_LOADING = threading.Lock()
_CALLS: "weakref.WeakSet[Call]" = weakref.WeakSet()


@functools.cache
def core() -> Any:
    """Return the bindings, without importing the packages around them; None if they differ."""
    try:
        with _LOADING:
            module = sys.modules.get(MODULE) or _load()
        outcome: list[bool] = []
        call = Call(lambda: outcome.append(_works(module)), lambda: None)
        call.follow(call.start, math.inf, None)
    except (ImportError, AttributeError, TypeError, ValueError, RuntimeError):
        return None
    return module if outcome[0] else None


def _works(module: Any) -> bool:
    """Solve a tiny problem, with each call and name that opff uses."""
    one, heard = np.ones(1), []

    def hear(kind: int, _: str, news: Any, reply: Any, __: object) -> None:
        heard.append((news.mip_node_count, news.mip_dual_bound, np.array(news.mip_solution)))
        reply.user_has_solution = reply.user_interrupt = False

    rows = Rows(np.arange(2), np.zeros(1, np.int32), 2 * one)
    problem = LinearProblem(one, rows, 3 * one, 9 * one, one, 5 * one)
    highs, start = loaded(module, problem, True, presolve="off"), module.HighsSolution()
    start.col_value = 4 * one
    highs.setSolution(start)
    listen(module, highs, hear)
    highs.run()
    info, solution = highs.getInfo(), highs.getSolution()
    return bool(
        heard
        and (highs.getModelStatus().name, info.primal_solution_status) == ("kOptimal", 2)
        and info.objective_function_value == solution.col_value[0] == 2
        and min(solution.dual_valid, info.simplex_iteration_count + 1) >= 0
        and hasattr(module.cb.HighsCallbackInput, "setSolution")
    )


def _load() -> Any:
    package = importlib.util.find_spec("scipy")
    if package and package.origin and "scipy.optimize" not in sys.modules:
        folder = Path(package.origin).parent / "optimize" / "_highspy"
        spec = importlib.machinery.PathFinder.find_spec(MODULE, [str(folder)])
        if spec is not None and spec.loader is not None:
            with contextlib.suppress(ImportError):  # It may need libraries that SciPy locates.
                module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                return sys.modules.setdefault(MODULE, module)
    return importlib.import_module(MODULE)


def loaded(module: Any, problem: LinearProblem, whole: bool, **options: object) -> Any:
    """Return a silent solver that holds the problem."""
    highs, n, rows = module._Highs(), len(problem.cost), problem.rows
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    kinds = np.full(n, whole) & (True if problem.whole is None else problem.whole)
    by_rows, minimise = 2, 1
    highs.passModel(
        *(n, len(problem.row_lb), len(rows.data), by_rows, minimise, 0.0),
        *(problem.cost, problem.lb, problem.ub, problem.row_lb, problem.row_ub),
        *(rows.indptr.astype(np.int32), rows.indices, rows.data, kinds.astype(np.int32)),
    )
    return highs


def listen(module: Any, highs: Any, hear: Callable[..., None]) -> None:
    highs.setCallback(hear, None)
    for kind in ("Interrupt", "ImprovingSolution", "UserSolution"):
        highs.startCallback(getattr(module.cb, f"kCallbackMip{kind}"))


def matrix_of(problem: LinearProblem) -> Any:
    """Return the rows as the public functions take them."""
    from scipy.sparse import csr_matrix

    rows, shape = problem.rows, (len(problem.row_lb), len(problem.cost))
    return csr_matrix((rows.data, rows.indices, rows.indptr), shape)


class Call(threading.Thread):
    """Runs HiGHS apart, so that the caller can leave when it overruns its own time limit."""

    def __init__(self, function: Callable[[], object], cancel: Callable[[], object]) -> None:
        super().__init__(name="opff-highs", daemon=True)
        self._function, self.cancel = function, cancel
        self.ready = threading.Event()  # Set when the function ends, or pauses.
        self.has_ended = False
        self._error: Exception | None = None
        _CALLS.add(self)

    def run(self) -> None:
        try:
            self._function()
        except Exception as error:
            self._error = error
        finally:
            self.has_ended = True
            self.ready.set()

    def follow(self, begin: Callable[[], None], seconds: float, stop: Stop) -> bool:
        """Set it going, and return whether it got ready in time. If not, it is cancelled."""
        end = time.perf_counter() + seconds
        try:
            with silence():
                begin()
                while not self.ready.wait(min(max(end - time.perf_counter(), 0), 0.01)):
                    if time.perf_counter() >= end or (stop is not None and stop()):
                        self.cancel()
                        return False
        except BaseException:
            self.cancel()
            raise
        if self._error is not None:
            raise self._error
        return True


@atexit.register
def _end_calls() -> None:
    """Wait for HiGHS, which would crash if the interpreter went from under it."""
    for call in list(_CALLS):
        if call.is_alive():
            call.cancel()
            call.join()
