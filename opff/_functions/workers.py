"""Shares a slow function's batches among the caller and helper processes; threads, if compiled.

Where a point is evaluated never changes its value, so the clock may decide that: helpers start
only once a function has proven slow, and the caller works alone until they are ready. Each helper
has a pipe of its own, as an executor's threads would wait for the GIL while the caller computes.
"""

import contextlib
import functools
import multiprocessing
import pickle
import signal
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import numpy as np

from opff._core.arrays import Floats, Ints
from opff._functions.compiled import Entry
from opff._functions.formula import Formula

WORTH_SENDING = 3e-4  # Seconds for a batch: a few round trips through a pipe.
Awaited = Callable[[], Floats]


class Workers:
    """Evaluates batches for several formulas. `close` ends the helpers at once."""

    def __init__(self, formulas: Sequence[Formula], workers: int) -> None:
        self._payload = {
            k: _pickled(formula)
            for k, formula in enumerate(formulas)
            if not isinstance(formula.fun, Entry)
        }
        self._formulas = formulas
        self._slow = [False] * len(formulas)
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers - 1)
        self._processes: list[Any] = []
        self._starting: list[Connection] = []
        self._ready: list[Connection] = []

    def evaluate(self, index: int, points: Ints, width: int) -> Floats:
        """Return the values of formula number `index`, a row for each point."""
        share_out = self._to_processes if index in self._payload else self._to_threads
        shared = self._slow[index] and len(points) > 1
        own, awaited = share_out(index, points, width) if shared else (points, [])
        started = time.perf_counter()
        values = self._formulas[index](own, width)
        self._slow[index] = (time.perf_counter() - started) * (len(awaited) + 1) > WORTH_SENDING
        return np.concatenate([values, *(wait() for wait in awaited)])

    def close(self) -> None:
        self._threads.shutdown()  # Machine code cannot be stopped, and must outlive its calls.
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join()
        for pipe in self._starting + self._ready:
            pipe.close()

    def _to_threads(self, index: int, points: Ints, width: int) -> tuple[Ints, list[Awaited]]:
        own, *shares = np.array_split(points, min(self._workers, len(points)))
        formula = self._formulas[index]
        return own, [self._threads.submit(formula, share, width).result for share in shares]

    def _to_processes(self, index: int, points: Ints, width: int) -> tuple[Ints, list[Awaited]]:
        helpers = self._helpers()[: len(points) - 1]
        own, *shares = np.array_split(points, len(helpers) + 1)
        for helper, share in zip(helpers, shares, strict=True):
            with contextlib.suppress(ConnectionError):  # The answer will tell that it died.
                helper.send((index, share, width))
        return own, [functools.partial(_answer, helper) for helper in helpers]

    def _helpers(self) -> list[Connection]:
        """Return the helpers that are ready, starting any that are missing."""
        if multiprocessing.current_process().daemon:  # It may have no children.
            return []
        while len(self._processes) < self._workers - 1:
            from loky.backend import get_context  # Unlike "spawn", it does not rerun the script.

            ours, theirs = multiprocessing.Pipe()
            process = get_context("loky").Process(target=_serve, args=(theirs, self._payload))
            process.start()
            theirs.close()
            self._processes.append(process)
            self._starting.append(ours)  # type: ignore[arg-type, unused-ignore]
        for pipe in [pipe for pipe in self._starting if pipe.poll()]:
            _answer(pipe)
            self._starting.remove(pipe)
            self._ready.append(pipe)
        return self._ready


def _pickled(formula: Formula) -> bytes:
    try:
        return cloudpickle.dumps(formula)
    except Exception as error:
        raise TypeError(
            f"{formula.name} cannot be sent to another process ({error}); use workers=1"
        ) from error


def _answer(pipe: Connection) -> Any:
    try:
        answer = pipe.recv()
    except (EOFError, ConnectionError):
        raise RuntimeError("a worker process died while it evaluated a function") from None
    if isinstance(answer, BaseException):
        raise answer
    return answer


def _serve(pipe: Connection, payload: dict[int, bytes]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle.
    try:
        formulas = {k: pickle.loads(pickled) for k, pickled in payload.items()}
        pipe.send(None)
        while True:
            index, points, width = pipe.recv()
            pipe.send(formulas[index](points, width))
    except BaseException as error:
        with contextlib.suppress(ConnectionError):  # The caller is gone.
            pipe.send_bytes(_pickled_error(error))


def _pickled_error(error: BaseException) -> bytes:
    """Return the exception with its traceback as a note, or a stand-in if it will not travel."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error))
    error.add_note(note)
    try:
        pickle.loads(pickled := cloudpickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError(note))
    return pickled
