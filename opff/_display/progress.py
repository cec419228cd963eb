"""Live progress of one solve, and of a batch."""

import contextlib
import datetime
import math
from collections import Counter
from collections.abc import Iterator

from opff._core.result import Result, gap_of
from opff._core.run import Run
from opff._core.summary import percent
from opff._display.line import StatusLine

BAR = 20  # Characters.


@contextlib.contextmanager
def watch(run: Run) -> Iterator[None]:
    """Show a run's time, best value, violation, bound and gap while it lasts."""
    line = StatusLine()

    def poll(run: Run) -> None:
        if line.due and (line.live or run.best is not None):
            limit = run.settings.time_limit
            bar = f"{_bar(run.elapsed / limit)} " if line.live and limit else ""
            line.show(bar + _state(run))

    run.on_poll = poll
    try:
        yield
    except KeyboardInterrupt:
        run.stop("interrupted")
        raise
    finally:
        run.on_poll = None
        line.finish(_state(run) + (f"  ({run.message})" if run.reason else ""))


def _state(run: Run) -> str:
    text = f"time {run.elapsed:6.2f} s"
    if run.best is None:
        return f"{text}  no point yet"
    sign = run.task.sign
    text += f"  best {sign * run.best.f + 0.0:.10g}  violation {run.best.maxcv:.3g}"
    if math.isfinite(bound := run.standing_bound):
        text += f"  bound {sign * bound + 0.0:.6g}"
        if run.pool:
            text += f"  gap {percent(gap_of(run.best.f, bound))}"
    if run.task.callbacks is not None:
        text += f"  calls {run.task.nfev:,}"
    return text


def _bar(fraction: float) -> str:
    return f"[{'#' * int(BAR * min(fraction, 1.0)):-<{BAR}}]"


class Tally:
    """A batch's progress bar, with a count for each status. `total` is None for a generator."""

    def __init__(self, total: int | None, shown: bool) -> None:
        self._total = total
        self._line = StatusLine() if shown else None
        self._statuses: Counter[str] = Counter()

    def count(self, result: Result) -> None:
        self._statuses[result.status] += 1
        self.show()

    def show(self) -> None:
        if self._line is not None and self._line.due:
            self._line.show(self._state(self._line.elapsed))

    def close(self) -> None:
        if self._line is not None:
            self._line.finish(self._state(self._line.elapsed))

    def _state(self, seconds: float) -> str:
        done, total = self._statuses.total(), self._total
        count = f"{_bar(done / total)} {done}/{total}" if total else str(done)
        clock = datetime.timedelta(seconds=int(seconds))
        statuses = ", ".join(f"{n} {status}" for status, n in sorted(self._statuses.items()))
        return f"{count} problems  {clock}  {statuses}".rstrip()
