"""Collects the strategies that say they suit a program, or a view of it."""

import contextlib
from collections.abc import Callable, Iterable
from functools import partial

from opff._core.deadline import OutOfTime
from opff._core.program import Program
from opff._methods.auto import bits, general, linear, orders, ranks, sites, squares
from opff._methods.auto.rewrite import without_small_blocks
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View, Viewed, cliffs, conditions, indicators, labels, levels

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
    conditions.views,
    indicators.views,
    orders.views,
    labels.views,
    squares.views,
    levels.views,
]


def choose_strategies(program: Program) -> dict[str, Offer]:
    """Return the offers by name, the best fitting first."""
    offers = _offers(Survey(without_small_blocks(program)), VIEWS)
    return {offer.name: offer for offer in sorted(offers, key=lambda offer: -offer.fit)}


def _offers(survey: Survey, views: list[Callable[[Survey], Iterable[View]]]) -> list[Offer]:
    """Return the offers for a program and its views, less those that take too long to find.

    No further view is tried once an offer is tailored to a view, or to an order.
    """
    own: list[Offer] = []
    viewed: list[Offer] = []
    for family in FAMILIES:
        with contextlib.suppress(OutOfTime):
            own += family(survey)
    for index, finder in enumerate(views):
        decisive = viewed + own if survey.program.orders else viewed
        if any(offer.fit is Fit.TAILORED for offer in decisive):
            break
        with contextlib.suppress(OutOfTime):
            for view in finder(survey):
                if view.is_better:
                    own = [offer._replace(fit=Fit.POOR) for offer in own]
                later = [] if view.least_fit is Fit.TAILORED else views[index + 1 :]
                viewed += [
                    Offer(f"{name} on {view.name}", fit, partial(Viewed, view, recipe))
                    for name, fit, recipe in _offers(Survey(view.program, view.levels), later)
                    if fit >= view.least_fit
                ]
    return viewed + own
