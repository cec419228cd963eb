"""A problem restated, so that strategies for another shape can search it.

Each module here has a `views(survey)`, which `catalogue` names:

    cliffs      a branch without a slope, as rows that keep to the other side
    conditions  a row on a maximum or a minimum, as one row for each argument
    indicators  a bit that says whether an integer is in use, as a step on that integer
    labels      small integers, as one-hot bits
    levels      an objective that is a maximum, as rows held below the best value
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._methods.auto.strategy import Context, Fit, Found, Recipe, Score


def same(x: Floats) -> Floats:
    return x


class View(NamedTuple):
    """Each feasible point of `program` goes `back` to a feasible one of the same value."""

    name: str
    program: Program
    into: Callable[[Floats], Floats] = same  # To a point within the bounds and orders, a near one.
    back: Callable[[Floats], Floats] = same
    levels: int = 0  # The objective is the largest of this many last rows.
    least_fit: Fit = Fit.POOR  # Strategies that fit worse gain nothing from it.
    is_better: bool = False  # For every strategy, so that those on the program itself fit poorly.


class Viewed:
    """A strategy on a view, as one on the program itself."""

    def __init__(self, view: View, recipe: Recipe, context: Context) -> None:
        self._view, self._outer = view, context
        start = None if context.start is None else view.into(context.start)
        self._inner = dataclasses.replace(context, start=start, floor=-math.inf, news=None)
        self._strategy = recipe(self._inner)

    @property
    def score(self) -> Score:
        return self._strategy.score

    def best(self) -> Found:
        return self._back(self._strategy.best())

    def runners_up(self) -> list[Found]:
        return [self._back(found) for found in self._strategy.runners_up()]

    def search(self) -> Iterator[int]:
        outer, inner, heard = self._outer, self._inner, None
        steps = self._strategy.search()
        while True:
            if (news := outer.news) is not heard and news is not None and news.score < self.score:
                heard, inner.news = news, Found(news.score, self._view.into(news.x))
            inner.floor = outer.floor
            yield next(steps)

    def _back(self, found: Found) -> Found:
        return Found(found.score, self._view.back(found.x))
