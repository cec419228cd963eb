"""A tour under rows that no table of two positions can express, such as loads and time windows."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from _opff.search.constrained_tour import ConstrainedTourWalker
from opff._core.arrays import Floats, Ints
from opff._methods.auto.annealing import Probing
from opff._methods.auto.orders.coding import Coding
from opff._methods.auto.orders.terms import find_terms, innermost
from opff._methods.auto.orders.tours import Tours
from opff._methods.auto.orders.tsp import Tsp, find_tsp
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey


class Route(NamedTuple):
    tsp: Tsp
    origin: Floats  # The point that visits the cities in ascending order.
    variable: Ints  # Of each stop. The other variables are pinned.


def offers(survey: Survey, coding: Coding) -> Iterator[Offer]:
    """The shortest tour of all may happen to satisfy the rows, so that is sought too."""
    program, rows = survey.program, survey.rows
    is_pin = program.is_linear[rows + 1] & (np.diff(program.linear.start)[rows + 1] == 1)
    terms = None if innermost(program) else find_terms(program, rows[is_pin], coding)
    if not terms or not (tsp := find_tsp(terms)):
        return
    cities = np.arange(terms.n)
    is_free = terms.coding.back(cities) != terms.coding.back(np.roll(cities, 1))
    ends = [terms.n + 1, terms.n] if tsp.is_open else []
    origin = tsp.coding.back(np.array([*range(terms.n), *ends]))
    route = Route(tsp, origin, np.flatnonzero(is_free)[origin[is_free].argsort()])
    recipe = survey.annealing(ConstrainedTourWalker, route, Probing)
    yield Offer("constrained tours", Fit.TAILORED, recipe)
    yield Offer("tours", Fit.GENERAL, partial(Tours, survey, tsp))
