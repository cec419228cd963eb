"""An exact search that can be paused, so that it can share its time with heuristics."""

import contextlib
import hashlib
import math
from collections.abc import Callable

import numpy as np

from opff._core.arrays import Ints
from opff._core.deadline import OutOfTime, afford, is_late
from opff._core.program import Program
from opff._core.run import Run
from opff._core.structure import is_in_domain, value_counts
from opff._methods.exact.branching import BoxSearch
from opff._methods.exact.search import Case, Search, Steps
from opff._methods.exact.termwise import TermwiseBound

TINY = 20  # Boxes alone settle a problem of up to this many bits.
HEAD_START = 1_000_000  # The work that boxes get before anything else is looked at.
TURN = 2_000_000  # The most work that one search is asked for before another may take over.
SECONDS = 1.5e-9  # What a unit of work may take, in a step that cannot pause.


def _others() -> list[type[Search]]:
    """Return the searches beside boxes. They are imported late, to keep start-up short."""
    from opff._methods.exact.clauses import ClauseSearch
    from opff._methods.exact.linear import LinearSearch
    from opff._methods.exact.packing import PackingSearch
    from opff._methods.exact.quadratic import ConvexSearch, LatticeSearch
    from opff._methods.exact.separable import SeparableSearch

    return [
        TermwiseBound,
        SeparableSearch,
        LatticeSearch,
        ConvexSearch,
        PackingSearch,
        LinearSearch,
        ClauseSearch,
    ]


class Prover:
    """Lists the feasible points below a falling cutoff, and bounds those not yet listed.

    Where rounding decides whether a point is feasible or below the cutoff, it is listed: the
    caller assesses each point on the user's own problem. That looks only at the objective and the
    rows, so every point listed is within the bounds, and keeps to the orders.

    Every search that applies gets a share of the work, and the one that seems nearest to its end
    gets most. A search whose next step would pass the deadline is dropped.
    """

    def __init__(
        self,
        program: Program,
        stop: Callable[[], bool] = is_late,
        searches: list[type[Search]] | None = None,
        is_timed: bool = False,
    ) -> None:
        """`stop` ends a wait for HiGHS. Without `searches`, all are used.

        If the run `is_timed`, and so not repeatable, HiGHS's work is taken from the clock.
        """
        self._case = Case(program, stop, is_timed)
        self._steps: dict[Search, Steps] = {}
        self._least: dict[Search, float] = {}  # The work of each search's next step.
        self._listed: set[bytes] = set()
        self._finder: Search | None = None
        self._is_short_of_time = False
        # The binary logarithm of the number of points.
        self.bits = float(np.log2(np.minimum(value_counts(program), 2.0**100)).sum())
        self._has_all = searches is not None or self.bits <= TINY
        self.work = 0  # So far, in units of about a nanosecond.
        self._add(searches or [BoxSearch])

    @classmethod
    def for_run(cls, run: Run, program: Program) -> "Prover":
        return cls(program, run.should_stop, is_timed=run.settings.time_limit is not None)

    @property
    def bounded(self) -> bool:
        """Whether the rows and bounds are known to leave a finite box."""
        return bool(np.isfinite(self._case.ub - self._case.lb).all())

    @property
    def bound(self) -> float:
        """No feasible point lies below this, but for those that `advance` has returned."""
        case = self._case
        if case.proven > case.limit:
            return case.cutoff
        return min(case.resolution.raised(case.proven), case.cutoff) if self.work else -math.inf

    @property
    def done(self) -> bool:
        """Whether the search is over.

        The bound then equals the cutoff, unless no search could finish: there may be better
        points beyond 2**53, or the program is too large.
        """
        is_idle = self._has_all and not (self._steps or self._is_short_of_time)
        return self._case.proven > self._case.limit or is_idle

    @property
    def next_step(self) -> float:
        """The least work that `advance` can do."""
        return self._least[self._next()] if self._join() else 0.0

    def remaining(self) -> float:
        """Guess the work that a proof still needs."""
        return min((search.remaining() for search in self._steps), default=math.inf)

    def aim(self, cutoff: float, best: Ints | None = None) -> None:
        """Lower the cutoff. `best` is a feasible point that has this value."""
        case = self._case
        if cutoff < case.cutoff:
            case.cutoff, case.best = cutoff, best
            if self.work:  # Until then the resolution is not worth working out.
                self._lower_limit()

    def advance(self, work: float, cutoff: float) -> Ints | None:
        """Search for about `work` units, or until there is a new point below the cutoff.

        Raises OutOfTime if no search has a step left that fits.
        """
        self.aim(cutoff)
        self._lower_limit()
        end = self.work + work
        while work > 0 and self._join() and not self.done:
            self._case.allowance = int(max(1, min(end - self.work, TURN)))
            if (x := self._turn(self._next())) is not None:
                return x
            if self.work >= end or self.next_step > end - self.work + TURN:
                return None
        if work > 0 and not self.done:
            raise OutOfTime
        return None

    def _lower_limit(self) -> None:
        case = self._case
        case.limit = min(case.limit, case.resolution.limit(case.cutoff))

    def _add(self, kinds: list[type[Search]]) -> None:
        for kind in kinds:
            search = kind(self._case)
            self._steps[search], self._least[search] = search.steps(), 0.0
            self._turn(search)

    def _join(self) -> bool:
        """Bring in the other searches when that is due, and return whether any is left."""
        is_due = self.work + min(self._least.values(), default=math.inf) > HEAD_START
        if is_due and not (self._has_all or self.done):
            self._has_all = True
            self._add(_others())
        return bool(self._steps)

    def _next(self) -> Search:
        """Return the search that has had the least work for its weight."""
        searches, limit = list(self._steps), self._case.limit
        if len(searches) == 1:
            return searches[0]
        nearest = min(searches, key=lambda search: search.remaining())

        def due(search: Search) -> float:
            weight = search.weight * (2 if search is self._finder else 1)
            if search is nearest and search.remaining() < 30 * self.work:
                weight = 3 * max(weight, 1)
            elif search.is_branching and limit - search.bound > 2 * (limit - self._case.proven):
                weight /= 4
            return (search.work + self._least[search]) / weight

        return min(searches, key=due)

    def _turn(self, search: Search) -> Ints | None:
        """Let a search take a step, and return its point if that is new, and in the domain."""
        before = search.work
        try:
            afford(SECONDS * self._least[search])
            step = next(self._steps[search], None)
        except OutOfTime:
            step, self._is_short_of_time = None, True
        self.work += search.work - before
        self._case.proven = max(self._case.proven, search.bound)
        search.note()
        if step is None:
            del self._steps[search], self._least[search]
            return None
        if isinstance(step, float):
            self._least[search] = step
            return None
        self._least[search] = 0.0
        key = hashlib.blake2b(step.tobytes(), digest_size=16).digest()
        if key in self._listed or not is_in_domain(self._case.program, step):
            return None
        self._listed.add(key)
        self._finder = search
        return step


def root_bound(program: Program) -> float:
    """Return a bound on the objective that needs no search; infinite if nothing is feasible."""
    bound = -math.inf
    for kind in TermwiseBound, BoxSearch:
        prover = Prover(program, searches=[kind])
        if not prover.done and prover.next_step < 500_000_000:
            with contextlib.suppress(OutOfTime):
                prover.advance(1, math.inf)
        bound = max(bound, prover.bound)
    return bound
