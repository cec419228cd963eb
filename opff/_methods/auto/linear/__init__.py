"""The strategies for problems that are hard because of their linear rows.

base                what both strategies share: true scores, and the best point
weights             the strategy that raises the weights of broken rows
    pseudo_boolean  the normal form of its rows
    hard_rows       reads a program's rows into that form
    soft_rows       reads an objective into it
    system          joins those, for the kernel
prices              the strategy that follows the linear relaxation
    relaxation      the linear program, and its restriction to some variables
    lp_state        solves that roughly, and holds its prices and the good points
    wedelin         Wedelin's heuristic on the variables in doubt
    neighbourhoods  parts of the problem, solved by HiGHS
"""

from collections.abc import Iterator

from opff._methods.auto.linear import prices, weights
from opff._methods.auto.strategy import Offer
from opff._methods.auto.survey import Survey


def offers(survey: Survey) -> Iterator[Offer]:
    yield from weights.offers(survey)
    yield from prices.offers(survey)
