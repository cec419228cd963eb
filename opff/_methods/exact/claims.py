"""Between a run, whose values are the user's, and a search of its program.

The two objectives may differ by the program's `error`. So the search lists that much more.
"""

import math
from typing import Protocol

from opff._core.arrays import Ints
from opff._core.run import Run


class Lister(Protocol):
    """A `Prover` or an `Enumerator`."""

    @property
    def bound(self) -> float: ...

    def aim(self, cutoff: float, best: Ints | None = None) -> None: ...


def aim(run: Run, search: Lister) -> float:
    """Tell the search what a point must beat, and return that."""
    cutoff, error = _widened(run, run.cutoff), run.task.program.error
    is_alone = len(run.pool) == run.settings.keep == 1 and error in (0, math.inf)
    search.aim(cutoff, run.pool[0].x if is_alone else None)
    return cutoff


def claim(run: Run, search: Lister) -> bool:
    """Record the search's bound, and return whether the pool is proven to hold the best points."""
    cutoff = aim(run, search)
    bound = max(search.bound, run.task.program.floor)
    run.prove(min(bound, _widened(run, run.pool[0].f) if run.pool else math.inf))
    is_complete = bound >= cutoff or run.settings.keep == 1
    return bool(run.pool) and is_complete and run.standing_bound >= run.pool[0].f


def _widened(run: Run, value: float) -> float:
    """Return the value plus the program's error, rounded up."""
    error = run.task.program.error
    if error in (0, math.inf):
        return value
    wide = value + error
    return wide if wide - error >= value else math.nextafter(wide, math.inf)
