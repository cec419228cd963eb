"""IOPFA's control over the heuristic search."""

import math
import time

import numpy as np

from opff._core.arrays import Floats
from opff._core.bracket import Bracket
from opff._core.deadline import until
from opff._core.run import Run
from opff._methods.auto.groups import find_subsets, spread_ones
from opff._methods.auto.patience import Patience
from opff._methods.auto.presolve import presolve
from opff._methods.auto.proof import Proof, can_assess
from opff._methods.auto.strategy import Found, Score
from opff._methods.auto.team import Clock, Team

LARGE = 2_000_000  # Past this size, setting up the search takes a noticeable time.
SPARE_CHECKS = 4  # Further points to verify at the end, if the best claims prove false.


class Control:
    """Holds a <= M <= b while the team minimises F(x, M) = max(f - M, 0) + weighted violation.

    A round ends when F = 0, which lowers b, or when the search has stalled for as long again as
    it took to get there, which raises a. That a is a guess, so each success lowers it again.
    Kernels only claim values. A claim is verified on the user's problem before anyone sees it,
    but no more often than need be, since that may call a slow function.
    """

    def __init__(self, run: Run, proof: Proof) -> None:
        self.run, self.proof = run, proof
        self.size = run.task.program.size
        with until(time.perf_counter() + run.time_left / 2):
            self.reduction = presolve(run.task.program)
        self.bracket = Bracket(-math.inf, math.inf)
        self.claimed = self.verified = Score()
        self.patience = Patience(self.size, proof.bits)
        self.round_at = self.verified_at = 0  # In the team's work.
        self.clock = Clock(run, reserve=3e-9 * self.size)
        self.seen: set[int] = set()

    def search(self) -> None:
        run = self.run
        if not self.reduction.program.n:  # Presolve has left one point.
            self._verify(Found(Score(0, 0), np.zeros(0)))
            self.proof.advance(1000 * self.size)
        if not self.reduction.program.n or run.should_stop():
            return
        start = self._start()
        if run.should_stop():
            return
        self.team = Team(run, self.reduction, start, self.clock)
        try:
            self._slice()
            while not run.should_stop():
                self._slice()
        except KeyboardInterrupt:
            run.reason = "interrupted"
        finally:
            self.team.close()
        self._harvest()

    def _start(self) -> Floats | None:
        """Return x0. Failing that, give a large problem's counting rows an answer at once."""
        run, (program, kept, _) = self.run, self.reduction
        if run.x0 is not None:
            return np.clip(run.x0[kept], program.lb, program.ub)
        if self.size <= LARGE or not (program.binary & (program.lb < program.ub)).all():
            return None
        subsets = find_subsets(program)
        if not len(subsets.rows):
            return None
        start = spread_ones(subsets)
        if can_assess(run):
            self._verify(Found(Score(), start))
        if run.pool:
            f = run.pool[0].f
            run.record(_first_bracket(f), f - _first_bracket(f).M, f, True)
        return start

    def _slice(self) -> None:
        run, team = self.run, self.team
        team.advance(self.bracket.M if self.bracket.b < math.inf else -math.inf)
        if team.score < self.claimed:
            self._improved(team.score)
        elif team.work > 2 * self.round_at:
            self._stalled()
        owed = self.proof.owed(team.work, self.claimed.violation == 0)
        if self.claimed < self.verified and (owed or self._is_check_due()) and can_assess(run):
            self.verified, self.verified_at = self.claimed, team.work
            self._verify(team.best())
            team.share()
        if owed and can_assess(run):
            team.beside(lambda: self.proof.advance(owed), owed)
            if run.pool and (found := Score(0, run.pool[0].f)) < self.claimed:
                self._improved(found)
        if self.clock.left() <= 0:
            run.stop("reached the time limit")
        elif self._has_dried_up():
            self._harvest()
            if closing := self.proof.closing():
                self.proof.advance(closing)
            run.stop("proved infeasible" if run.bound == math.inf else "progress dried up")

    def _improved(self, score: Score) -> None:
        self.claimed = score
        self.patience.note(score, self.team.work + self.proof.work)
        if score.violation:
            return
        if self.bracket.b == math.inf:
            self.bracket = _first_bracket(score.value)
        bracket, f = self.bracket, score.value
        self.run.record(bracket, max(f - bracket.M, 0), f, True)
        self.round_at = self.team.work
        gain = bracket.b - f
        if bracket.advance(f, True):  # Short of M. Only an exact round could stop here.
            bracket.b = f
        else:
            bracket.a = f - 4 * gain

    def _stalled(self) -> None:
        bracket, self.round_at = self.bracket, self.team.work
        if bracket.b < math.inf:
            self.run.record(bracket, bracket.b - bracket.M, bracket.b, True)
            bracket.a = bracket.M
        else:
            self.run.record(Bracket(math.nan, math.nan), *self.claimed, False)

    def _is_check_due(self) -> bool:
        settings, since = self.run.settings, self.team.work - self.verified_at
        near_target = self.claimed.value - 1e-9 * abs(self.claimed.value) <= self.run.target
        if self.claimed.violation == 0 and near_target:
            return True
        if settings.callback is not None or settings.disp:
            return since > 20 * self.size
        return since > max(3 * self.verified_at, 100 * self.size, 20_000_000)

    def _has_dried_up(self) -> bool:
        run, work = self.run, self.team.work
        if run.bound == math.inf:  # Only a less violating point is left to find.
            return work > min(self.patience.wait // 4, 1000 * self.size + 500_000)
        if run.settings.time_limit is not None:
            return False
        return self.patience.is_spent(work + self.proof.work, run.settings.target is not None)

    def _verify(self, found: Found) -> None:
        key = hash(found.x.tobytes())
        if key not in self.seen:
            began = self.run.elapsed
            point = self.run.task.assess(self.reduction.expand(found.x).astype(np.int64))
            self.clock.reserve = 1.2 * (self.run.elapsed - began)
            self.run.offer(point)
            self.seen.add(key)  # Only now: Ctrl-C may come while the point is assessed.

    def _harvest(self) -> None:
        """Verify the points that claim a place in the result."""
        run, limit = self.run, self.run.settings.max_evals
        most = len(self.seen) + run.settings.keep + SPARE_CHECKS
        if run.reason == "stopped by the callback":
            return
        for found in self.team.finds():
            violation, value = found.score
            if len(self.seen) >= most or (limit is not None and run.task.nfev >= limit):
                return
            if violation == 0 and value >= run.cutoff - 1e-13 * abs(value):
                return
            if violation == 0 or not run.pool:
                self._verify(found)
            if violation:
                return


def _first_bracket(f: float) -> Bracket:
    return Bracket(f - 2 * (abs(f) or 1.0), f)
