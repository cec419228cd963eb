"""Chooses where each member of a batch runs."""

import copy
import functools
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from opff._batch.job import (
    Member,
    attempt,
    failure,
    has_functions,
    is_tiny,
    pack,
    solve_packed,
)
from opff._batch.processes import Processes
from opff._core.result import Result
from opff._core.settings import Settings, count_workers
from opff._model.model import Model


class Dispatcher:
    """Starts members in this thread, on threads, in processes, or on the user's executor.

    A generator (`lazy`) may change a model, or what a closure reads, as soon as it is resumed. So
    each of its members is copied, pickled or solved before `submit` returns.
    """

    def __init__(self, workers: int, executor: Executor | None, lazy: bool) -> None:
        self._lazy = lazy
        self._cancel = threading.Event()
        self._processes: Processes | None = None
        size = count_workers(workers) if executor is None or workers > 0 else _size_of(executor)
        if executor is None and size > 1:
            executor = ThreadPoolExecutor(size, "opff-batch")
            self._processes = Processes(self._cancel)
        self._executor = executor
        self.window = 2 * size  # Members in flight: one waits behind each that runs.

    def submit(self, problem: Member, settings: Settings) -> Future[Result]:
        if self._executor is None or (self._processes is not None and is_tiny(problem)):
            return _finished(attempt(problem, settings))
        if isinstance(self._executor, ThreadPoolExecutor):
            return self._submit_here(self._executor, problem, settings)
        try:
            packed = pack(problem, settings)
        except Exception as error:
            return _finished(failure(error, problem))
        try:
            return _submitter(self._executor)(solve_packed, packed)
        except BrokenExecutor as error:
            return _finished(failure(error, problem))

    def close(self, running: list[Future[Result]]) -> None:
        """End all work on this machine's threads and our processes; recall what has not begun."""
        self._cancel.set()
        begun = [future for future in running if not future.done() and not future.cancel()]
        if self._executor is not None and self._processes is not None:
            self._executor.shutdown(cancel_futures=True)
            self._processes.close()
        elif isinstance(self._executor, ThreadPoolExecutor):
            wait(begun)

    def _submit_here(self, pool: Executor, problem: Member, settings: Settings) -> Future[Result]:
        if not has_functions(problem):
            problem = copy.copy(problem) if self._lazy and isinstance(problem, Model) else problem
            return pool.submit(attempt, problem, settings, self._cancel)
        # A callback is there for its side effects, so it stays in this process, uncopied.
        if settings.callback is None and (self._lazy or self._processes is not None):
            try:
                packed = pack(problem, settings)
            except Exception:  # Compiled functions, locks and open files cannot leave.
                pass
            else:
                if self._processes is not None:
                    return pool.submit(self._processes.solve, packed)
                return pool.submit(solve_packed, packed, self._cancel)
        if self._lazy:
            return _finished(attempt(problem, settings))
        return pool.submit(attempt, problem, settings, self._cancel)


def _finished(result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future


def _submitter(executor: Any) -> Callable[..., Future[Result]]:
    """Go past Dask's executor to its client: the executor's futures log errors if cancelled."""
    if type(executor).__module__ == "distributed.cfexecutor":
        return functools.partial(executor._client.submit, **{"pure": False} | executor._kwargs)
    return executor.submit


def _size_of(executor: Executor) -> int:
    """Guess how many tasks an executor runs at once, which its interface does not tell."""
    if size := getattr(executor, "_max_workers", None):  # The standard library's, and loky's.
        return size
    client: Any = getattr(executor, "_client", None)  # Dask's, whose cluster may be growing yet.
    return max(32, sum(client.nthreads().values()) if hasattr(client, "nthreads") else 0)
