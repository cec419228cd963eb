"""The strategies for orders of a known shape, and the views that find an order in disguise."""

from collections.abc import Iterator

from opff._methods.auto.strategy import Offer
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View


def offers(survey: Survey) -> Iterator[Offer]:
    yield from ()


def views(survey: Survey) -> Iterator[View]:
    yield from ()
