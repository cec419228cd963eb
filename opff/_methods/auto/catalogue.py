"""Collects the strategies that say they suit a program, or a view of it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from opff._core.deadline import OutOfTime
from opff._core.program import Program
from opff._methods.auto import (
    bits,
    cliffs,
    general,
    indicators,
    labels,
    levels,
    linear,
    orders,
    sites,
    squares,
)
from opff._methods.auto import ranks
from opff._methods.auto.rewrite import without_small_blocks
from opff._methods.auto.strategy import Offer
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View, Viewed

FAMILIES: list[Callable[[Survey], Iterable[Offer]]] = [
    orders.offers,
    ranks.offers,
    sites.offers,
    squares.offers,
    linear.offers,
    bits.offers,
    general.offers,
]
# A view is seen in turn through those after it.
VIEWS: list[Callable[[Survey], Iterable[View]]] = [
    cliffs.views,
    indicators.views,
    orders.views,
    labels.views,
    squares.views,
    levels.views,
]


def choose_strategies(program: Program) -> dict[str, Offer]:
    """Return the offers by name, the best fitting first."""
    offers = _offers(Survey(without_small_blocks(program)), 0)
    return {offer.name: offer for offer in sorted(offers, key=lambda offer: -offer.fit)}


def _offers(survey: Survey, first_view: int) -> Iterator[Offer]:
    """A view or a family that there is no time to look for is left out."""
    for index in range(first_view, len(VIEWS)):
        with contextlib.suppress(OutOfTime):
            for view in VIEWS[index](survey):
                for name, fit, recipe in _offers(Survey(view.program, view.levels), index + 1):
                    if fit >= view.least_fit:
                        yield Offer(f"{name} on {view.name}", fit, partial(Viewed, view, recipe))
    for family in FAMILIES:
        with contextlib.suppress(OutOfTime):
            yield from family(survey)
