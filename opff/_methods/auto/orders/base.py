"""What the searches for orders share: true scores, the best points, and news from outside."""

import math
from collections.abc import Iterable

import numpy as np

from _opff.engine.evaluator import Evaluator
from opff._core.arrays import Floats
from opff._core.task import excess_of
from opff._methods.auto.orders.coding import Coding, Order
from opff._methods.auto.strategy import CALL, Context, Found, Score
from opff._methods.auto.survey import Survey

NEARBY = 50_000_000  # The most work for looking round the best points for runners-up.


class Judge:
    """Scores points on the program itself, so no claim rests on a shape having been read right."""

    def __init__(self, survey: Survey) -> None:
        self._program, self._state = survey.program, Evaluator(survey.layout(survey.rows[:0]))
        self.work = 2 * CALL + 2 * survey.program.size  # Of one call.

    def __call__(self, x: Floats) -> Score:
        program, sums = self._program, self._state.at(x)
        if not np.isfinite(sums).all():
            return Score()
        excess = excess_of(sums[1:], program.row_lb, program.row_ub) if program.m else sums[1:]
        return Score(float(excess[excess > program.tolerance].sum()), float(sums[0]))


class OrderSearch:
    """A subclass supplies `cost`, and a `search` that calls `note` on each promising order."""

    def __init__(self, survey: Survey, coding: Coding, context: Context) -> None:
        self.coding, self.context, self.rng = coding, context, context.rng
        self.work = 0  # Done in Python, and not yet yielded.
        self._judge = Judge(survey)
        self._kept: dict[bytes, tuple[float, Order]] = {}
        self._heard = context.news
        x = survey.program.origin.astype(np.float64) if context.start is None else context.start
        self.score, self.least, self.order = Score(), math.inf, coding.into(x)
        self.note(self.order)

    def cost(self, p: Order) -> float:
        """Return a finite number that puts orders in the same sequence as their scores do."""
        raise NotImplementedError

    def neighbours(self, p: Order) -> Iterable[Order]:
        """Return orders near this one. By default an item moves, first by one place, then two."""
        for reach in range(1, min(len(p), 4)):
            for k in range(len(p) - reach):
                for way in (1, -1)[:reach]:
                    moved = p.copy()
                    moved[k : k + reach + 1] = np.roll(p[k : k + reach + 1], way)
                    yield moved

    def best(self) -> Found:
        return Found(self.score, self.coding.back(self.order))

    def runners_up(self) -> list[Found]:
        """Look round each of the best points in turn, since their neighbours are good too."""
        seen: set[bytes] = set()
        before = self.work
        while self.work < before + NEARBY:
            if not (unseen := [key for key in self._trim() if key not in seen]):
                break
            seen.add(unseen[0])
            for p in self.neighbours(self._kept[unseen[0]][1]):
                self._keep(p)
                if self.work > before + NEARBY:
                    break
        self.work = before
        points = [self.coding.back(p) for _, p in self._trim().values()]
        return [Found(self._judge(x), x) for x in points[: self.context.keep]]

    def note(self, p: Order) -> float:
        """Return the cost of an order, and keep a copy if it is among the best."""
        if (cost := self._keep(p)) < self.least:
            self.least, self.work = cost, self.work + self._judge.work
            if (score := self._judge(self.coding.back(p))) <= self.score:
                self.score, self.order = score, p.copy()
        return cost

    def hear(self) -> bool:
        """Note the best point of the other strategies. Return whether it is the best here."""
        news, before = self.context.news, self.score
        if news is not None and news is not self._heard and news.score < before:
            self._heard = news
            self.note(self.coding.into(news.x))
        return self.score < before

    def spent(self, work: int = 0) -> int:
        """Return this work of a kernel, and all other work since the last call."""
        work, self.work = work + self.work + CALL // 4, 0
        return work

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def _keep(self, p: Order) -> float:
        cost, self.work = self.cost(p), self.work + CALL
        if self.context.keep > 1:
            key = self.coding.back(p).tobytes()  # Two orders may stand for one point.
            if key not in self._kept or cost < self._kept[key][0]:
                self._kept[key] = cost, p.copy()
        if len(self._kept) > 4 * self.context.keep:
            self._trim()
        return cost

    def _trim(self) -> dict[bytes, tuple[float, Order]]:
        self.work += 300 * len(self._kept)
        best = sorted(self._kept.items(), key=lambda item: item[1][0])
        self._kept = dict(best[: 2 * self.context.keep])
        return self._kept
