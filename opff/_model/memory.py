"""Refuses, before any allocation, what would not fit in this machine's memory or in the time."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from opff._core.deadline import afford

_SECONDS_PER_BYTE = 5e-10
_ALWAYS_FITS = 2**28
_ASSUMED = 2**35  # Where the system does not say.
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """An expression that cannot be held in memory."""


def require(count: int, bytes_each: int, what: str) -> None:
    """Raise unless `count` things fit, and there is time to make them. `what` names them."""
    needed = int(count) * bytes_each
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise TooLargeError(
            f"the expression is too large: {int(count):,} {what} need about "
            f"{needed / 1e9:,.1f} GB of memory, and there are {limit / 1e9:.1f} GB. Instead, "
            "sum before you multiply, as in (w @ x)**2; keep coefficients in a SciPy sparse "
            "matrix, as in x @ S @ x; or index only the pairs that count, as in w @ (x[i] * x[j])"
        )
    afford(needed * _SECONDS_PER_BYTE)


def memory_limit() -> int:
    """Return the most bytes that this process can hope to hold."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource  # Windows has none.

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return min(limit for limit in limits if limit > 0)


@contextlib.contextmanager
def no_collections() -> Iterator[None]:
    """Pause the garbage collector, which would walk a growing graph often and find no cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
