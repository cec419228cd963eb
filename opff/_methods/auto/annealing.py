"""When a walker runs, from where, and how hot."""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from _opff.search.walker import Walker
from opff._core.arrays import Floats
from opff._methods.auto.elite import Elite
from opff._methods.auto.strategy import CALL, CHUNK, Context, Found, Score

COLD = 0.2  # Where a stage of cooling ends, as a share of where it began.
SHORTEST = 250_000  # The least work of an anneal. With less, Python would take much of the time.
FEW_SWEEPS = 400  # With time for no more, one anneal does better than several.


class Annealing:
    """Epochs of growing length. Each anneals afresh twice, once hotter and once colder than it
    thinks best, and moves its temperature toward the winner. Then it reheats and recombines its
    best points, for as large a share of the time as that has lately earned.
    """

    acceptance = 0.2  # The share of uphill moves that the first temperature would let pass.
    opening = 0  # Up to this length, single anneals triple for as long as each sets a record.
    growth = 1.8  # Of the length, after an epoch whose fresh anneals set a record.
    creep = 1.12  # And after any other.

    def __init__(self, walker: Walker, context: Context) -> None:
        self.walker, self.context, self.rng = walker, context, context.rng
        self.program = walker.state.layout.program
        self.origin = walker.state.point.copy()
        self.elite = Elite(8)
        self.hot = 1.0
        self.sweep = 1  # The work of giving each variable one turn.
        self.work = 0
        self._saved = Found(Score(), self.origin)
        self._heard = Score()
        self._streak = 0
        self._seconds = 1e-9  # Spent in the kernel.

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
        self._start(self._first_point() if self.context.start is None else self.context.start)
        yield from self._descend(least_gain=0.002)
        yield from self._find_temperature()
        while (left := self._work_left()) < FEW_SWEEPS * self.sweep:
            yield from self._anneal(self.hot * 0.5, left)
        length, share = max(20 * self.sweep, SHORTEST), 0.5
        while length < self.opening:
            before = self.score
            self._start(self._fresh_point())
            yield from self._anneal(0.8 * self.hot, min(length, self._work_left()))
            if not self.score < before:
                break
            length *= 3
        length, stale = max(length // 9, 20 * self.sweep, SHORTEST), 0
        for epoch in itertools.count():
            before = self.score
            yield from self._duel(length, spread=1.3 + 1.2 / (1 + epoch))
            is_rising, before = self.score < before, self.score
            end = self.work + 2 * length * share
            self._hear_news()
            while self.work < end:
                yield from self._intensify(max(length // 8, 10 * self.sweep, SHORTEST))
            paid = self.score < before and not is_rising
            share = min(2 * share, 1.5) if paid else max(0.75 * share, 0.15)
            stale = 0 if is_rising or paid else stale + 1
            if stale % 6 == 5:
                self.elite.members.clear()  # It has settled in one valley.
            length = int(length * (self.growth if is_rising else self.creep))

    def _find_temperature(self) -> Iterator[int]:
        self.hot = self._first_temperature()
        yield from ()

    def _duel(self, length: int, spread: float) -> Iterator[int]:
        scores = []
        for hot in (self.hot * spread, self.hot / spread):
            left = self._work_left()
            self._start(self._fresh_point())
            yield from self._anneal(hot, length if left > 2 * length else left)
            scores.append(self._latest)
        if scores[0] != scores[1]:  # A run of wins on one side takes longer strides.
            side = 1 if scores[0] < scores[1] else -1
            self._streak = self._streak + side if self._streak * side > 0 else side
            self.hot *= spread ** (0.45 * side * min(max(abs(self._streak) - 1, 1), 4))

    def _intensify(self, length: int) -> Iterator[int]:
        """Reheat a good point, or a random mixture of two."""
        members = self.elite.members
        a, b = (members[k].x for k in self.rng.integers(len(members), size=2))
        self._start(np.where(self.rng.random(len(a)) < self.rng.choice([0.5, 1]), a, b))
        yield from self._anneal(self.hot * 2 ** -self.rng.uniform(0, 3), length)

    def _hear_news(self) -> None:
        news = self.context.news
        if news is not None and news.score < min(self.score, self._heard):
            self._heard = news.score
            self.elite.add(news)

    def _first_point(self) -> Floats:
        return self.origin

    def _fresh_point(self) -> Floats:
        """Return the origin, or a random point while no point with a defined value is known."""
        if self.score.violation < math.inf:
            return self.origin
        low, high = self._box()
        density = self.rng.choice([0, 1, self.rng.random()])
        return low + self.rng.binomial((high - low).astype(np.int64), density)

    def _box(self) -> tuple[Floats, Floats]:
        program = self.program
        return np.maximum(program.lb, self.origin - 100), np.minimum(program.ub, self.origin + 100)

    def _first_temperature(self) -> float:
        rises = np.sort(self.walker.refusals())
        rises = rises[rises > 1e-9 * rises.max(initial=0)]
        if not len(rises):
            return float(np.abs(self.walker.state.gains()).max()) or 1.0
        ladder = rises[len(rises) // 2] * np.geomspace(1e-3, 3, 30)
        passed = np.exp(-rises / ladder[:, None]).mean(axis=1)
        return float(np.interp(self.acceptance, passed, ladder))

    def _work_left(self) -> float:
        """Return the work that fits in the time limit, at the pace so far."""
        return max(0.9 * self.context.seconds_left() * self.work / self._seconds, 1.0)

    def _start(self, x: Floats) -> None:
        self.best()
        self.walker.start(x)

    def _anneal(self, hot: float, length: float) -> Iterator[int]:
        """Cool in stages. Short, ever colder ones follow the first for as long as they gain."""
        yield from self._cool(hot, 0.9 * length)
        while True:
            before, hot = self._latest, hot * COLD
            yield from self._cool(hot, min(0.1 * length, 0.4 * self._work_left()))
            if not self._latest < before:
                break
        yield from self._descend(least_gain=1e-4)

    def _cool(self, hot: float, length: float) -> Iterator[int]:
        """Cool linearly, faster if that is needed to end cold within the time limit."""
        done, seconds = 0.0, self.context.seconds_left()
        while done < 1:
            part = min(CHUNK / length, 1 - done)
            begin, end = (hot * (1 - (1 - COLD) * share) for share in (done, done + part))
            work = self._run(begin, end, int(part * length) + 1)
            done += work / length
            if seconds < math.inf:
                done = max(done, 1.2 * (1 - self.context.seconds_left() / max(seconds, 1e-9)))
            yield work

    def _descend(self, least_gain: float) -> Iterator[int]:
        """Take only moves that do no harm, until a sweep adds little to what has been gained."""
        walker, n = self.walker, self.program.n
        began, tried, first = walker.state.work, walker.tried, self._latest
        while True:
            before, end = self._latest, walker.tried + n
            while walker.tried < end:
                yield self._run(0, 0, min(CHUNK, max(20 * n, CALL)))
            now = self._latest
            if before.violation:
                has_gained = now.violation < 0.999 * before.violation
            else:
                has_gained = before.value - now.value > least_gain * (first.value - now.value)
            if not has_gained:
                break
            if first.violation:
                first = now
        self.sweep = (walker.state.work - began) * n // (walker.tried - tried)
        self.elite.add(Found(now, walker.best.copy()))

    def _run(self, hot: float, cold: float, work: int) -> int:
        floor, latest = self.context.floor, self._latest
        is_reached = latest.violation == 0 and latest.value <= floor
        self.walker.floor = -math.inf if is_reached else floor
        began = time.perf_counter()
        work = self.walker.run(hot, cold, work) + CALL
        self._seconds += time.perf_counter() - began
        self.work += work
        return work


class Probing(Annealing):
    """For moves that are mostly hopeless, so that the rises they meet suggest too much heat.
    It tries a ladder of temperatures first.
    """

    acceptance = 0.04
    creep = 1.35

    def _first_point(self) -> Floats:
        """Start from scattered values, if that is better. All labels alike is often far worse."""
        low, high = self._box()
        scattered, scores = np.floor(self.rng.uniform(low, high + 1)), []
        for x in (self.origin, scattered):
            self._start(x)
            scores.append(self._latest)
        self.origin = scattered if scores[1] < scores[0] else self.origin
        return self.origin

    def _find_temperature(self) -> Iterator[int]:
        top, length = self._first_temperature(), max(30 * self.sweep, 4 * SHORTEST)
        ladder, scores = [top / 4**k for k in range(4)], []
        if 30 * length > self._work_left():
            self.hot = ladder[2]
            return
        for hot in ladder:
            self._start(self._fresh_point())
            yield from self._anneal(hot, length)
            scores.append(self._latest)
        self.hot = math.sqrt(ladder[scores.index(min(scores))] * ladder[1])
