"""The state of one trace: whether something has spoiled it, and at which line of the user's."""

import functools
import linecache
import math
import os
import sys
import time
import traceback
import weakref
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

_MOST_OPERATIONS = 20_000_000  # Each holds some 200 bytes.
_LIBRARIES = (
    str(Path(__file__).parents[1]) + os.sep,
    str(Path(np.__file__).parent) + os.sep,
    str(Path(traceback.__file__).parent) + os.sep,
    "<frozen",
)


class TraceError(Exception):
    """A function could not be turned into an expression. The message says why, and where."""


class Recording:
    """Remembers the first failure, so that it counts even if the function catches it."""

    def __init__(self, fun: Any, deadline: float) -> None:
        while isinstance(fun, functools.partial):
            fun = fun.func
        self.code = getattr(fun, "__code__", None)
        self.deadline = deadline
        self.spoiled: str | None = None
        self.catches = False  # Whether the user's code has a try or with statement.
        self.python_booleans = False  # Whether some booleans stand for Python's, not NumPy's.
        self.countdown: float = 1  # Operations until the next `tick`.
        self._operations = 0
        self._replaced: list[weakref.ref[Any]] = []
        self._outermost = sys._getframe(1)

    def is_users(self, filename: str) -> bool:
        """Whether code is no library's. The traced function's own file always counts."""
        if self.code is not None and filename == self.code.co_filename:
            return True
        return not (filename.startswith(_LIBRARIES) or "-packages" + os.sep in filename)

    def tick(self) -> None:
        """Check the limits. A placeholder calls this whenever the countdown runs out."""
        self.countdown = 64
        self._operations += 64
        self.check_aliases()
        if time.perf_counter() > self.deadline or self._operations > _MOST_OPERATIONS:
            self.countdown = 1
            raise self.spoil(TraceError("tracing took too long"))

    def replace(self, array: Any) -> None:
        """Note that `array += placeholder` rebinds a name: exact only if nothing else holds it."""
        while isinstance(array.base, np.ndarray):
            array = array.base
        self._replaced.append(weakref.ref(array))
        self.countdown = 1

    def check_aliases(self) -> None:
        if self._replaced and self._replaced.pop()() is not None:
            raise self.spoil(TraceError("a shared array of numbers was changed in place"))

    def spoil(self, error: Exception) -> Exception:
        """Note an error that a placeholder is about to raise, and return it."""
        if self.spoiled is None and self.countdown < math.inf:
            frames = []
            for frame, line in traceback.walk_stack(sys._getframe()):
                if frame is self._outermost:
                    break
                frames.append((frame, line))
            self.spoiled = self._describe(error, frames)
        return error

    def failure(self, error: Exception) -> TraceError:
        frames = list(traceback.walk_tb(error.__traceback__))[::-1]
        return TraceError(self.spoiled or self._describe(error, frames))

    def close(self) -> None:
        """End the checks: the function may have kept a placeholder."""
        self.countdown = math.inf
        del self._outermost

    def _describe(self, error: Exception, frames: Iterable[tuple[FrameType, int]]) -> str:
        """Give the reason and the innermost line of the user's. The frames come innermost first."""
        own = isinstance(error, TraceError | TypeError)
        reason = str(error) if own else f"{type(error).__name__}: {error}"
        places = [(frame.f_code.co_filename, line) for frame, line in frames]
        if self.code is not None:
            places.append((self.code.co_filename, self.code.co_firstlineno))
        for filename, line in places:
            if self.is_users(filename):
                source = linecache.getline(filename, line).strip()[:120]
                return f"{reason} ({filename}:{line}{source and ': '}{source})"
        return reason
