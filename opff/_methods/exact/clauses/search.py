"""Conflict-driven search, for 0-1 programs whose rows are the hard part."""

import math

import numpy as np

from _opff.exact.learner import Learner
from opff._core.restating import without_blocks
from opff._methods.exact.clauses.formula import encode
from opff._methods.exact.prepare import without_objective_products
from opff._methods.exact.search import Search, Steps

MOST_ROW_ENTRIES = 1_000_000
MOST_OBJECTIVE_PRODUCTS = 5000  # With more, their variables would swamp the rows.


class ClauseSearch(Search):
    """With a large objective it only looks for a first feasible point."""

    def steps(self) -> Steps:
        case, program = self.case, self.case.program
        linear, products = program.linear, program.products
        row_factors = len(products.factor) - products.factor_start[products.start[1]]
        row_factors += sum(block.matrix.size for block in program.blocks if block.owner)
        entries = len(linear.atom) - linear.start[1] + row_factors
        can_clash = program.m > 1 or row_factors or (program.row_lb == program.row_ub).any()
        is_polynomial = not (len(program.nodes.op) or program.orders) and program.binary.all()
        if not (is_polynomial and can_clash and 0 < entries <= MOST_ROW_ENTRIES):
            return
        ignores_objective = case.products - row_factors // 2 > MOST_OBJECTIVE_PRODUCTS
        if ignores_objective and case.cutoff < math.inf:
            return
        self.weight = 3.0 if case.cutoff == math.inf else 0.5
        self.trial = 100_000_000.0 * (program.n <= 300 and row_factors > 0)
        named = 0 if ignores_objective else case.products
        yield from self._spend(1_000_000 + 400 * (entries + 3 * named))
        if ignores_objective:
            program = without_objective_products(program)
        formula = encode(without_blocks(program))
        learner, set_up = Learner(formula, np.zeros(program.n)), self.work
        while not ignores_objective or case.cutoff == math.inf:
            found = learner.advance(case.allowance, formula.objective_allowance(case.limit))
            self.work = set_up + learner.work
            if case.cutoff < math.inf:
                self.weight = 1.0 if row_factors else 0.3
            yield learner.point.astype(np.int64) if found else 0.0
            if learner.done:
                self.bound = math.inf
                return
