"""Processes for problems that call Python functions."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, wait
from typing import Any

from opff._batch.job import solve_packed
from opff._core.result import Result


class Processes:
    """Lends each of a batch's threads a process, which runs while the thread waits.

    So a mixed batch keeps to its number of workers, and a crash fails only the problem that
    caused it: in a shared pool it would fail all that were in flight.
    """

    def __init__(self, cancel: threading.Event) -> None:
        self._cancel = cancel
        self._of_thread: dict[int, Any] = {}

    def solve(self, packed: bytes) -> Result:
        import multiprocessing

        import loky  # Unlike multiprocessing, it neither forks nor reruns the user's script.

        if multiprocessing.current_process().daemon:  # As in a pool's worker: it can start none.
            return solve_packed(packed, self._cancel)
        thread = threading.get_ident()
        if thread not in self._of_thread:
            self._of_thread[thread] = loky.ProcessPoolExecutor(
                1, initializer=_follow_parent, initargs=(os.getpid(),)
            )
        try:
            future = self._of_thread[thread].submit(solve_packed, packed)
            while not wait([future], timeout=0.02).done:
                if self._cancel.is_set():
                    raise CancelledError
            return future.result()
        except (BrokenExecutor, CancelledError):
            self._of_thread.pop(thread).shutdown(kill_workers=True)
            raise

    def close(self) -> None:
        for process in self._of_thread.values():
            process.shutdown()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's number.
        threading.Thread(target=watch, daemon=True).start()
