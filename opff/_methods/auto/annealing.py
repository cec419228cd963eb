"""When a walker runs, from where and how hot."""

import math
from collections.abc import Iterator

import numpy as np

from _opff.search.walker import Walker
from opff._core.arrays import Floats
from opff._methods.auto.elite import Elite
from opff._methods.auto.strategy import CALL, CHUNK, Context, Found, Score


class Annealing:
    """Epochs of doubling length. Each anneals afresh, then spends as long again on reheating and
    recombining the best points.
    """

    def __init__(self, walker: Walker, context: Context, acceptance: float) -> None:
        self.walker, self.context, self.rng = walker, context, context.rng
        self.acceptance = acceptance  # Of uphill moves at a local minimum, when hottest.
        self.program = walker.state.layout.program
        self.elite = Elite(int(8))
        self.work = 0
        self._saved = Found(Score(), walker.best.copy())

    @property
    def score(self) -> Score:
        return min(self._saved.score, self._latest)

    @property
    def _latest(self) -> Score:
        return Score(self.walker.best_violation, self.walker.best_value)

    def best(self) -> Found:
        if self._latest < self._saved.score:
            self._saved = Found(self._latest, self.walker.best.copy())
        return self._saved

    def runners_up(self) -> list[Found]:
        kept = zip(self.walker.kept_values.tolist(), self.walker.kept, strict=True)
        return [Found(Score(0, f), x) for f, x in kept if f < math.inf] + self.elite.members

    def search(self) -> Iterator[int]:
        start = self.context.start
        self._start(self.walker.state.point if start is None else start)
        yield from self._descend()
        self._conclude()
        length = max(20 * self.sweep, 100_000)
        while True:
            self.hot = self._hottest() * 1
            left = self.context.seconds_left() * 1e9
            if left < 3 * length or left < 1000 * self.sweep:
                length = int(0.8 * left)
            self._start(self._fresh_point())
            yield from self._anneal(self.hot, length)
            end = self.work + length * 1
            while self.work < end:
                yield from self._intensify(max(int(length // 16), 20 * self.sweep))
            length = int(length * 1.5)

    def _intensify(self, length: int) -> Iterator[int]:
        members = self.elite.members
        a, b = (members[k].x for k in self.rng.integers(len(members), size=2))
        self._start(np.where(self.rng.random(len(a)) < 0.5, a, b) if self.rng.random() < 0.5 else a)
        yield from self._anneal(self.hot * 2 ** -self.rng.uniform(0, 3), length)

    def _fresh_point(self) -> Floats:
        """Return the current point, or a random one; the walker's heat does the rest."""
        x, lb, ub = self.walker.state.point, self.program.lb, self.program.ub
        if self.score.violation < math.inf:
            return x
        low, high = np.maximum(lb, np.minimum(ub, 0) - 100), np.minimum(ub, np.maximum(lb, 0) + 100)
        density = self.rng.choice([0, 1, self.rng.random()])
        return low + self.rng.binomial((high - low).astype(np.int64), density)

    def _hottest(self) -> float:
        """Return the temperature at which the wanted share of refused moves would have passed."""
        rises = self.walker.refusals()
        rises = rises[rises > 1e-9 * rises.max(initial=0)]
        if not len(rises):
            return 1.0
        ladder = np.median(rises) * np.geomspace(1e-3, 3, 40)
        passed = np.exp(-rises / ladder[:, None]).mean(axis=1)
        return float(np.interp(self.acceptance, passed, ladder))

    def _start(self, x: Floats) -> None:
        self.best()
        self.walker.start(x)

    def _conclude(self) -> None:
        self.elite.add(Found(self._latest, self.walker.best.copy()))

    def _anneal(self, hot: float, length: int) -> Iterator[int]:
        """Cool linearly, faster if that is needed to end cold within the time limit."""
        done, seconds = 0.0, self.context.seconds_left()
        cold = 0.1
        while done < 1:
            part = min(CHUNK / length, 1 - done)
            work = self._run(
                hot * (1 - done * (1 - cold)),
                hot * (1 - (done + part) * (1 - cold)),
                int(part * length) + 1,
            )
            done += work / length
            if seconds < math.inf:
                done = max(done, 1.1 * (1 - self.context.seconds_left() / max(seconds, 1e-9)))
            yield work
        yield from self._descend()
        self._conclude()

    def _descend(self) -> Iterator[int]:
        """Take only moves that do no harm, until a whole sweep gains nothing."""
        walker, began, first = self.walker, self.work, self.walker.tried
        chunk = min(CHUNK, 20 * self.program.n)
        score, since = self._latest, walker.tried
        while walker.tried - since < self.program.n:
            yield self._run(0, 0, chunk)
            if self._latest < score:
                score, since = self._latest, walker.tried
        self.sweep = (self.work - began) * self.program.n // (walker.tried - first)

    def _run(self, hot: float, cold: float, work: int) -> int:
        self.walker.floor = self.context.floor if 1 else -math.inf
        if self.walker.best_violation == 0 and self.walker.best_value <= self.walker.floor:
            self.walker.floor = -math.inf  # The control has yet to hear of it.
        work = self.walker.run(hot, cold, work) + CALL
        self.work += work
        return work
