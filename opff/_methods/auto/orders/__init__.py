"""The strategies for orders of a known shape, and the views that find an order in disguise.

Reading a program as tables of one item and of two:
    subexpressions     finds the parts that are one function of one or two variables
    layers             weights on pairs of positions, times a table on pairs of items
    terms              the whole program as such tables
    coding             how an order stands for a point of the program
Shapes:
    tsp, candidates    a sum over neighbours; the near cities of each city
    qap                a sum over pairs: a quadratic assignment or a ranking
    flow_shop          a makespan
Searches:
    base               what they share: true scores, and the best points
    tours              for a `Tsp`
    constrained_tours  for a `Tsp` under rows that read many positions
    swaps              for a `Qap`
    greedy             for a ranking or a flow shop
    matching           for a sum over single positions
Views:
    distinct_view      integers that must all differ, which `all_different` finds
    matrix_view        a permutation matrix, whose quadratics `low_rank` factorises
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from _opff.search.insertion import FlowShop, Ranking
from opff._methods.auto.orders import constrained_tours
from opff._methods.auto.orders.distinct_view import distinct_view
from opff._methods.auto.orders.flow_shop import find_times
from opff._methods.auto.orders.greedy import Greedy
from opff._methods.auto.orders.matching import Matching
from opff._methods.auto.orders.matrix_view import matrix_view
from opff._methods.auto.orders.qap import (
    ANNEALING_SIZE,
    TABU_SIZE,
    find_ranking,
    halves,
    to_qap,
)
from opff._methods.auto.orders.swaps import AnnealedSwaps, TabuSwaps
from opff._methods.auto.orders.terms import Terms, find_terms, sparsest, whole_order
from opff._methods.auto.orders.tours import Tours
from opff._methods.auto.orders.tsp import find_tsp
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
        yield from constrained_tours.offers(survey, coding)
    elif (times := find_times(survey, coding)) is not None:
        yield Offer("flow shop", Fit.TAILORED, partial(Greedy, survey, FlowShop, times, coding))


def _recipes(survey: Survey, terms: Terms) -> Iterator[tuple[str, Recipe]]:
    if tsp := find_tsp(terms):
        yield "tours", partial(Tours, survey, tsp)
        return
    coding, parts = terms.coding, halves(terms)
    if not (parts.even or parts.odd):
        yield "matching", partial(Matching, survey, parts.single, coding)
    elif ranking := find_ranking(parts):
        coding = coding.then(np.argsort, np.argsort) if ranking[1] else coding
        yield "ranking", partial(Greedy, survey, Ranking, ranking[0], coding)
    else:
        qap = to_qap(parts, coding)
        if terms.n <= TABU_SIZE:
            yield "tabu swaps", partial(TabuSwaps, survey, qap)
        if terms.n >= ANNEALING_SIZE:
            yield "annealed swaps", partial(AnnealedSwaps, survey, qap)


def views(survey: Survey) -> Iterator[View]:
    if view := matrix_view(survey) or distinct_view(survey.program):
        yield view
