"""Conflict-driven search, for 0-1 programs whose rows are the hard part."""

import sys

import numpy as np

from _opff.exact.learner import Learner
from opff._core.program import Program
from opff._methods.exact.formula import encode
from opff._methods.exact.prepare import without_objective_products

MOST_ROW_ENTRIES = 1_000_000  # Encoding more would take too long for one slice of work.
MOST_OBJECTIVE_PRODUCTS = 20_000  # With more, their variables would swamp the rows.


def suits_conflicts(program: Program) -> bool:
    """Whether a program without blocks is polynomial, over bits, and has rows that can clash."""
    linear, products = program.linear, program.products
    row_factors = len(products.factor) - products.factor_start[products.start[1]]
    return bool(
        not len(program.nodes.op)
        and (program.m > 1 or row_factors or (program.row_lb == program.row_ub).any())
        and 0 < len(linear.atom) - linear.start[1] + row_factors <= MOST_ROW_ENTRIES
        and program.binary.all()
    )


class ConflictSearch:
    """Has the interface of a `Tree`. With a large objective it only looks for feasible points."""

    def __init__(self, program: Program) -> None:
        self._blind = program.products.start[1] > MOST_OBJECTIVE_PRODUCTS
        self._formula = encode(without_objective_products(program) if self._blind else program)
        self._learner = Learner(self._formula, np.zeros(program.n))
        self.point = self._learner.point

    @property
    def work(self) -> int:
        return self._learner.work

    @property
    def done(self) -> bool:
        return self._learner.done

    def serves(self, limit: float) -> bool:
        """Whether each point that it finds would be within the limit."""
        return not self._blind or limit == sys.float_info.max

    def advance(self, work: int, limit: float) -> bool:
        return self._learner.advance(work, self._formula.objective_allowance(limit))
