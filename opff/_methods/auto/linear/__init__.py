"""The strategies for problems that are hard because of their linear rows."""

from collections.abc import Iterator

from opff._methods.auto.linear import prices, weights
from opff._methods.auto.strategy import Offer
from opff._methods.auto.survey import Survey


def offers(survey: Survey) -> Iterator[Offer]:
    yield from weights.offers(survey)
    yield from prices.offers(survey)
