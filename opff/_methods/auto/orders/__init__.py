"""The strategies for orders of a known shape, and the views that find an order in disguise.

shapes, layers, terms   read a program as tables of one item and of two
roads, nearby, tours    a sum over neighbours, and its search
detours                 the same under rows that read many positions
bonds, swaps            a sum over pairs, and its search
shop, greedy            a flow shop; the search for that, for a ranking and for a plain assignment
record                  what those searches share
clashes, distinct       a view: integers that must all differ
factors, matrix         a view: a permutation matrix
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from _opff.search.insertion import FlowShop, Ranking
from opff._methods.auto.orders import detours
from opff._methods.auto.orders.bonds import (
    ANNEALING_SIZE,
    TABU_SIZE,
    find_bonds,
    find_ranking,
    halves,
)
from opff._methods.auto.orders.distinct import distinct_view
from opff._methods.auto.orders.greedy import Greedy, Matching
from opff._methods.auto.orders.matrix import matrix_view
from opff._methods.auto.orders.roads import find_roads
from opff._methods.auto.orders.shop import find_times
from opff._methods.auto.orders.swaps import AnnealedSwaps, TabuSwaps
from opff._methods.auto.orders.terms import Terms, find_terms, sparsest, whole_order
from opff._methods.auto.orders.tours import Tours
from opff._methods.auto.strategy import Fit, Offer, Recipe
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View


def offers(survey: Survey) -> Iterator[Offer]:
    if survey.levels or not (coding := whole_order(survey.program)):
        return
    if terms := find_terms(survey.program, survey.rows, coding):
        for name, recipe in _recipes(survey, sparsest(terms)):
            yield Offer(name, Fit.TAILORED, recipe)
    elif len(survey.rows):
        yield from detours.offers(survey, coding)
    elif (times := find_times(survey, coding)) is not None:
        yield Offer("flow shop", Fit.TAILORED, partial(Greedy, survey, FlowShop, times, coding))


def _recipes(survey: Survey, terms: Terms) -> Iterator[tuple[str, Recipe]]:
    if roads := find_roads(terms):
        yield "tours", partial(Tours, survey, roads)
        return
    coding, parts = terms.coding, halves(terms)
    if not (parts.even or parts.odd):
        yield "matching", partial(Matching, survey, parts.single, coding)
    elif ranking := find_ranking(parts):
        coding = coding.then(np.argsort, np.argsort) if ranking[1] else coding
        yield "ranking", partial(Greedy, survey, Ranking, ranking[0], coding)
    else:
        bonds = find_bonds(parts, coding)
        if terms.n <= TABU_SIZE:
            yield "tabu swaps", partial(TabuSwaps, survey, bonds)
        if terms.n >= ANNEALING_SIZE:
            yield "annealed swaps", partial(AnnealedSwaps, survey, bonds)


def views(survey: Survey) -> Iterator[View]:
    if view := matrix_view(survey) or distinct_view(survey.program):
        yield view
