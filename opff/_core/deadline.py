"""Lets set-up that knows nothing of a run, such as lowering, keep to its time limit."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_MOMENT = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The next step of set-up would end after the deadline."""


@contextlib.contextmanager
def until(moment: float) -> Iterator[None]:
    """Set this thread's deadline, on the clock of time.perf_counter()."""
    token = _MOMENT.set(moment)
    try:
        yield
    finally:
        _MOMENT.reset(token)


def seconds_left() -> float:
    return _MOMENT.get() - time.perf_counter()


def is_late() -> bool:
    return seconds_left() < 0


def afford(seconds: float = 0.0) -> None:
    """Raise OutOfTime unless a step this long, which cannot be interrupted, still fits."""
    if time.perf_counter() + seconds > _MOMENT.get():
        raise OutOfTime
