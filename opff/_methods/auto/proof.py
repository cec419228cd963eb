"""The exact solver's part in the default method."""

import numpy as np

from opff._core.run import Run
from opff._methods.exact.prover import Prover, is_provable

TINY = 20  # A problem of up to this many bits is always solved exactly.
ASSESSMENT = 50_000  # The work charged for checking one point, beside the program's size.


def can_assess(run: Run) -> bool:
    """Whether `max_evals` leaves a call beyond those that the final points need."""
    limit = run.settings.max_evals
    return limit is None or run.task.nfev + run.settings.keep < limit


class Proof:
    """Gives the prover a share of the work. It only ever hears of values that were verified."""

    def __init__(self, run: Run) -> None:
        self.run, self.program = run, run.task.program
        self.bits = float(
            np.log2(np.minimum(self.program.ub - self.program.lb, 2.0**100) + 1).sum()
        )
        self.work = 0
        self.is_over = not is_provable(self.program)
        self._prover: Prover | None = None

    def opening(self) -> float:
        """Return the work that is worth a try before any heuristic is set up."""
        return np.inf if self.bits <= TINY else 300_000 * (self.bits <= 64)

    def closing(self) -> int:
        """Return the work that is worth a last try, when the heuristics have dried up."""
        if self.is_over:
            return 0
        return 20_000_000 * (self.bits <= 32) if self.run.pool else 500_000_000 * (self.bits <= 256)

    def owed(self, heuristic_work: int, has_feasible: bool) -> int:
        """Return the work that the prover should have next. It comes in few, growing portions."""
        size = self.program.size
        products = len(self.program.products.factor) + sum(
            b.matrix.size for b in self.program.blocks
        )
        if self.is_over or heuristic_work < 30 * size + 500 * products:
            return 0
        share = 0.5 if not has_feasible else 0.2 if self.bits <= 64 else 0.04
        if self._prover is None and self.run.time_left < 1e-6 * size:
            return 0  # Setting it up cannot be interrupted.
        root = 0 if products else 100 * size  # Without products, the first bound is often tight.
        owed = int(share * heuristic_work) + root - self.work
        return owed if owed > min(self.work // 2, 200_000_000) else 0

    def advance(self, work: float) -> None:
        if self.is_over:
            return
        run = self.run
        prover = self._prover = self._prover or Prover(self.program)
        end = self.work + work
        while self.work < end and can_assess(run) and not run.should_stop():
            before = prover.work
            x = prover.advance(int(min(end - self.work, 5_000_000)), run.cutoff)
            self.work += max(prover.work - before, 1000)
            if x is not None:
                run.offer(run.task.assess(x))
                self.work += ASSESSMENT + 10 * self.program.size
                continue
            run.prove(min(prover.bound, run.pool[0].f if run.pool else np.inf))
            if prover.done:
                self.is_over = True
                if run.pool and prover.bound >= run.cutoff and run.bound >= run.pool[0].f:
                    run.stop("proved optimal")
                return
