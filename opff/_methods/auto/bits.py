"""The annealing strategies for polynomials in 0-1 variables, and where each applies."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from _opff.search.assign import AssignWalker
from _opff.search.core import MOST_ROWS, CoreWalker
from _opff.search.flip import FlipWalker
from _opff.search.lanes import LaneWalker
from _opff.search.spins import SpinWalker
from opff._methods.auto.annealing import Annealing
from opff._methods.auto.clusters import ClusterAnnealing
from opff._methods.auto.spins import to_spins
from opff._methods.auto.strategy import Context, Fit, Offer, Strategy
from opff._methods.auto.survey import Survey

# The sizes up to which a strategy pays. Lanes keep their energies in 32 bits, and the spin form
# lists four variables in one integer, so neither limit may rise past 50,000.
LANES_VARIABLES = 20_000
SPINS_VARIABLES, SPINS_TERMS = 2_000, 300_000
SPINS_AT_ONCE = 20_000  # With more terms, flips go first while the spin form can wait.
CLUSTERS_PAIRS = 500_000
CORE_SUBSET = 5_000


def offers(survey: Survey) -> Iterator[Offer]:
    if survey.is_bits:
        is_free = not len(survey.rows) and not len(survey.program.nodes.op)
        yield from _unconstrained(survey) if is_free else _constrained(survey)


def _unconstrained(survey: Survey) -> Iterator[Offer]:
    program, pairs, degree = survey.program, survey.pairs, survey.degree
    has_clusters = degree == 2 and 0 < pairs.count <= CLUSTERS_PAIRS
    policy = ClusterAnnealing if has_clusters else Annealing
    if degree == 2 and pairs.sparse and pairs.count and program.n <= LANES_VARIABLES:
        yield Offer("lanes", Fit.TAILORED, survey.annealing(LaneWalker, policy=policy))
    is_small = program.n <= SPINS_VARIABLES and program.products.start[1] <= SPINS_TERMS
    flips = Offer("flips", Fit.SUITED, survey.annealing(FlipWalker, policy=policy))
    if degree in (3, 4) and is_small and not program.blocks:
        spins = Offer("spins", Fit.SUITED, partial(_spins, survey))
        is_quick = program.products.start[1] <= SPINS_AT_ONCE
        yield from (spins, flips._replace(fit=Fit.GENERAL)) if is_quick else (flips, spins)
    else:
        yield flips


def _spins(survey: Survey, context: Context) -> Strategy:
    return survey.annealing(SpinWalker, to_spins(survey.program))(context)


def _constrained(survey: Survey) -> Iterator[Offer]:
    if groups := survey.groups:
        yield Offer("assign", Fit.SUITED, survey.annealing(AssignWalker, groups))
    elif survey.is_quadratic:
        subsets = survey.subsets
        is_small = np.diff(subsets.start).max() <= CORE_SUBSET
        if is_small and len(survey.rows) - len(subsets.rows) <= MOST_ROWS:
            yield Offer("core", Fit.SUITED, survey.annealing(CoreWalker, subsets))
