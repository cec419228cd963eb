"""The strategies that need no structure."""

from collections.abc import Iterator

from _opff.search.chain import ChainWalker
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey


def offers(survey: Survey) -> Iterator[Offer]:
    program = survey.program
    if not program.orders and (len(survey.rows) or len(program.nodes.op) or not survey.is_bits):
        yield Offer("chains", Fit.GENERAL, survey.annealing(ChainWalker))
