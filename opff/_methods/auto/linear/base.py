"""What both strategies share: true scores for their kernels' points, and the best of those."""

import math

from _opff.search.walker import Walker
from opff._core.arrays import Floats
from opff._methods.auto.strategy import CALL, Context, Found, Score
from opff._methods.auto.survey import Survey


class ScoredSearch:
    """A base for strategies. The evaluator scores each point, so every claim is true."""

    def __init__(self, survey: Survey, context: Context, kind: type[Walker] = Walker) -> None:
        self.context, self.rng = context, context.rng
        self.walker = survey.walker(kind, context)
        self._best = Found(Score(), self.walker.best.copy())
        self.latest = Score()  # Of the last point entered.

    @property
    def score(self) -> Score:
        return self._best.score

    def best(self) -> Found:
        return self._best

    def runners_up(self) -> list[Found]:
        kept = zip(self.walker.kept_values.tolist(), self.walker.kept, strict=True)
        return [Found(Score(0, f), x) for f, x in kept if f < math.inf]

    @property
    def record(self) -> Found:
        """The best point that anyone has found."""
        news = self.context.news
        return news if news is not None and news.score < self.score else self._best

    def enter(self, x: Floats, polish: int = 0) -> int:
        """Score a point, after this much work of descent from it. Return the work done."""
        walker, began = self.walker, self.walker.state.work
        walker.start(x)
        if polish:
            walker.run(0, 0, polish)
        self.latest = Score(walker.best_violation, walker.best_value)
        if self.latest < self.score:
            self._best = Found(self.latest, walker.best.copy())
        return walker.state.work - began + CALL
