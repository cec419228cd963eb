"""The exact solver's part in the default method."""

import math

from opff._core.deadline import OutOfTime
from opff._core.run import Run
from opff._methods.exact.claims import aim, claim
from opff._methods.exact.prover import TINY, Prover

ASSESSMENT = 50_000  # The work charged for checking one point, beside the program's size.
SLICE = 5_000_000  # Work between looks at the limits.
LAST_TRY = 1_000_000_000  # The most work that `closing` asks for.
# The prover's work for each unit of the heuristics':
FOR_A_BOUND = 0.06  # while no proof is in sight;
WHILE_IMPROVING = 0.7  # at most, while the heuristics still find better points;
FOR_A_PROOF = 3.0  # at most, once they have stalled;
FOR_A_POINT = 0.5  # while no point is feasible.


def can_assess(run: Run) -> bool:
    """Whether `max_evals` leaves a call beyond those that the final points need."""
    limit = run.settings.max_evals
    return limit is None or run.task.nfev + run.settings.keep < limit


class Proof:
    """Gives the prover a share of the work. It only ever hears of values that were verified.

    The share is small unless the gap is closing fast enough for a proof to be in sight.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.program = run, run.task.program
        self.work = 0
        self.is_over = False
        self._can_prove = self.program.error < math.inf
        self._prover = Prover.for_run(run, self.program)
        self.bits = self._prover.bits
        self._heuristic_work = 0
        self._record = math.nan, 0  # The heuristics' best value, and their work when it came.
        self._earned = 0.0  # The work that the prover is entitled to so far.
        run.prove(self.program.floor)

    def opening(self) -> float:
        """Return the work that is worth a try before any heuristic is set up."""
        if self.bits <= TINY:
            return math.inf
        return 300_000 if self.bits <= 64 else 0

    def closing(self) -> int:
        """Return the work that is worth a last try, when the heuristics have dried up."""
        if self.is_over or (self.run.pool and not self._can_prove):
            return 0
        if not self.run.pool:
            return LAST_TRY if self.program.size < 200_000 else 0
        aim(self.run, self._prover)
        if (remaining := self._prover.remaining()) < LAST_TRY / 2:
            return int(min(3 * remaining + LAST_TRY / 20, LAST_TRY))
        return max(LAST_TRY // 10 - self.work, 0)

    def owed(self, heuristic_work: int, has_feasible: bool) -> int:
        """Return the work that the prover should have next. It comes in few, growing portions."""
        run, since = self.run, heuristic_work - self._heuristic_work
        if self.is_over:
            return 0
        if run.history and (value := run.history[-1].f) != self._record[0]:
            self._record = value, heuristic_work
            if has_feasible and value <= run.bound + 1e-6 * max(abs(value), 1):
                return 1  # Enough to see whether that is the end.
        if since < min(heuristic_work / 8, 50_000_000):
            return 0
        self._heuristic_work = heuristic_work
        aim(run, self._prover)
        self._earned += since * (self._share() if has_feasible else FOR_A_POINT)
        # Where the first bound is often tight, it is taken as soon as there is a point to prove.
        root = 500 * self.program.size
        if not self.work and heuristic_work > root / 16 and self._prover.remaining() <= root:
            self._earned = max(self._earned, 0.6 * root * (has_feasible and self._can_prove))
        owed = self._earned - self.work
        if owed < min(100 * self.program.size, SLICE) or owed < self._prover.next_step:
            return 0
        return int(owed)

    def advance(self, work: float) -> None:
        """Let the prover do about this much work, and hand its points and bound to the run."""
        run, prover, end = self.run, self._prover, self.work + work
        while not self.is_over and self.work < end and can_assess(run) and not run.should_stop():
            began = run.elapsed
            before, fits = prover.work, prover.next_step <= end - self.work + SLICE
            try:
                x = prover.advance(fits * min(end - self.work, SLICE), aim(run, prover))
            except OutOfTime:
                x, self.is_over = None, True
            timed = 0 if run.settings.time_limit is None else int(1e9 * (run.elapsed - began))
            self.work += max(prover.work - before, timed, 1000)
            if x is not None:
                run.offer(run.task.assess(x))
                self.work += ASSESSMENT + 10 * self.program.size
            if claim(run, prover):
                run.stop("proved optimal")
            self.is_over |= prover.done
            if not fits:
                return

    def _share(self) -> float:
        """Return more, the less a proof still needs beside what the heuristics have had."""
        work, remaining = self._heuristic_work, self._prover.remaining() + 1
        if not self._can_prove or remaining > 2e9 * self.run.time_left:
            return FOR_A_BOUND
        most = min(0.1 + work / 1e9, WHILE_IMPROVING) if remaining < 2e9 else FOR_A_BOUND
        if work > 2 * self._record[1] + 10_000_000:
            most = FOR_A_PROOF
        return min(max(3 * work / remaining, FOR_A_BOUND), most)
