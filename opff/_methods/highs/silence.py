"""HiGHS prints one line of its own with printf, whatever its options say.

Python does not write through C's `stdout`. So that variable is pointed at nothing while a caller
waits for HiGHS, on the two C libraries that let it be set. The file descriptor stays as it is.
Elsewhere, as on Windows and with musl, `silence` does nothing.
"""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator

_VARIABLE = {"linux": "stdout", "darwin": "__stdoutp"}
_LOCK = threading.Lock()
_SAVED: list[int | None] = []  # What each waiting thread found there; the first is the real one.


@functools.cache
def _streams() -> tuple[ctypes.c_void_p, int | None]:
    """Return the variable, and a stream that leads nowhere; dummies where it cannot be set."""
    if name := _VARIABLE.get(sys.platform):
        with contextlib.suppress(OSError, ValueError):
            library = ctypes.CDLL(None)
            if sys.platform == "darwin" or hasattr(library, "gnu_get_libc_version"):
                library.fopen.restype = ctypes.c_void_p
                if nowhere := library.fopen(os.devnull.encode(), b"w"):
                    return ctypes.c_void_p.in_dll(library, name), nowhere
    return ctypes.c_void_p(), None


@contextlib.contextmanager
def silence() -> Iterator[None]:
    with _LOCK:
        variable, nowhere = _streams()
        _SAVED.append(variable.value)
        variable.value = nowhere
    try:
        yield
    finally:
        with _LOCK:
            variable.value = _SAVED.pop()
