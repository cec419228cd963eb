"""Processes for problems that call Python functions. They stay warm between batches."""

import contextlib
import importlib
import linecache
import os
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, wait
from typing import Any

from opff._batch.digest import is_installed
from opff._batch.job import solve_packed
from opff._core.result import Result

IDLE_SECONDS = 300  # Then a process exits. Its executor starts another when it is next used.
_idle: list[tuple[object, Any]] = []  # Executors of one process, and the surroundings of each.
_preloaded: set[str] = set()  # In a worker, the modules that it had before any problem came.

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class Processes:
    """Lends each of a batch's threads a process, which runs while the thread waits.

    So a mixed batch keeps to its number of workers, and a crash fails only the problem that
    caused it: in a shared pool it would fail all that were in flight.
    """

    def __init__(self, cancel: threading.Event) -> None:
        self._cancel = cancel
        self._of_thread: dict[int, tuple[object, Any]] = {}

    def solve(self, packed: bytes) -> Result:
        import multiprocessing  # Late, as is loky, to keep `import opff` quick.

        if multiprocessing.current_process().daemon:  # As in a pool's worker: it can start none.
            return solve_packed(packed, self._cancel)
        thread = threading.get_ident()
        if thread not in self._of_thread:
            self._of_thread[thread] = _borrow()
        try:
            future = self._of_thread[thread][1].submit(solve_packed, packed)
            while not wait([future], timeout=0.02).done:
                if self._cancel.is_set():
                    raise CancelledError
            return future.result()
        except (BrokenExecutor, CancelledError):
            self._of_thread.pop(thread)[1].shutdown(kill_workers=True)
            raise

    def close(self) -> None:
        _idle.extend(self._of_thread.values())


def _borrow() -> tuple[object, Any]:
    """Return an idle process that can be reset, or else a new one."""
    import loky  # Unlike multiprocessing, it neither forks nor reruns the user's script.

    surroundings = os.getcwd(), list(sys.path), dict(os.environ)
    with contextlib.suppress(IndexError):  # None is left.
        while True:
            started_in, process = _idle.pop()
            with contextlib.suppress(RuntimeError):  # It died, or was shut down.
                if started_in == surroundings and process.submit(_forget_user_code).result():
                    return surroundings, process
            process.shutdown(kill_workers=True)
    return surroundings, loky.ProcessPoolExecutor(
        1, timeout=IDLE_SECONDS, initializer=_follow_parent, initargs=(os.getpid(),)
    )


def _forget_user_code() -> bool:
    """Have the user's modules imported afresh. False if a compiled one rules that out."""
    files = {
        name: file
        for name, module in list(sys.modules.items())
        if name not in _preloaded
        and (file := getattr(module, "__dict__", {}).get("__file__"))
        and not is_installed(name)
    }
    if not all(file.endswith(".py") for file in files.values()):
        return False
    packages = {name.partition(".")[0] for name in files}
    for name in list(sys.modules):
        if name.partition(".")[0] in packages:
            del sys.modules[name]
    importlib.invalidate_caches()
    linecache.clearcache()
    return True


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _preloaded.update(sys.modules)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's number.
        threading.Thread(target=watch, daemon=True).start()
