"""The strategies that need no structure."""

from collections.abc import Iterator
from functools import partial

from _opff.search.chain import ChainWalker
from _opff.search.shuffle import ShuffleWalker
from _opff.search.tape import TapeWalker, move_cost
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._methods.auto.annealing import Probing
from opff._methods.auto.holes import find_holes
from opff._methods.auto.strategy import Context, Fit, Offer, Strategy
from opff._methods.auto.survey import INDEXING, Survey

TRIAL = 300_000  # The work of finding out what a move costs on the evaluator.


def offers(survey: Survey) -> Iterator[Offer]:
    program = survey.program
    if len(program.nodes.op) or not survey.is_bits:
        has_labels = not survey.is_bits and (program.nodes.op >= Op.LOOKUP).any()
        fit = Fit.SUITED if program.orders or has_labels else Fit.GENERAL
        yield Offer("shuffles", fit, partial(_shuffles, survey))
    if not program.orders and (len(survey.rows) or len(program.nodes.op) or not survey.is_bits):
        yield Offer("chains", Fit.GENERAL, survey.annealing(ChainWalker))


def _shuffles(survey: Survey, context: Context) -> Strategy:
    """Judge moves on the evaluator or on a tape, whichever a trial shows to be cheaper."""
    holes = find_holes(survey.program)
    walker = survey.walker(ShuffleWalker, context, holes)
    on_tape = 50 + move_cost(walker.state.layout)
    if on_tape < TRIAL:
        afford(INDEXING * 3 * survey.program.size)
        walker.start(walker.state.point)
        on_evaluator = walker.run(0, 0, int(TRIAL + 40 * on_tape)) / (4 * walker.tried + 1)
        if 1.5 * on_tape < on_evaluator and walker.best_violation < float("inf"):
            walker = survey.walker(TapeWalker, context, holes)
    return Probing(walker, context)
