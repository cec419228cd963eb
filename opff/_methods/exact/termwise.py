"""The bound that puts each term of a polynomial at its own extreme."""

import numpy as np

from opff._core.structure import linear_cost, objective_terms
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.search import Search, Steps


class TermwiseBound(Search):
    """Takes a quadratic over bits in signs too, where an edge of a cut is a single term."""

    weight = 30.0

    def steps(self) -> Steps:
        program = self.case.program
        start, coefficient, factor_start, factor = program.products
        atom = objective_terms(program)[0]
        if not (self.case.products and program.binary.all()) or (atom >= program.n).any():
            return
        yield from self._spend(100_000 + 20 * len(factor) + 6 * self.case.products)
        n, coefficient, ends = program.n, coefficient[: start[1]], factor_start[: start[1] + 1]
        slope = linear_cost(program)[:n]
        size = abs(program.constant[0]) + np.abs(slope).sum() + np.abs(coefficient).sum()
        in_bits = np.minimum(slope, 0).sum() + np.minimum(coefficient, 0).sum()
        # With x = (1 + s) / 2, a product c x y is c (1 + s + t + s t) / 4.
        is_pair = np.diff(ends) == 2
        pairs = coefficient[is_pair]
        in_signs = slope.sum() / 2 + np.minimum(coefficient, 0) @ np.where(is_pair, 0.5, 1)
        for literal in factor[ends[:-1][is_pair]], factor[ends[:-1][is_pair] + 1]:
            slope += np.bincount(literal >> 1, pairs * (0.5 - (literal & 1)), n)
        for owner, variables, matrix in program.blocks:
            if owner == 0:
                falling, total = np.minimum(matrix, 0).sum() / 2, matrix.sum(axis=1)
                slope[variables] += total / 2
                in_bits, in_signs = in_bits + falling, in_signs + falling / 2
                size += total.sum() / 2 - 2 * falling
        lowest = max(in_bits, in_signs - np.abs(slope).sum() / 2)
        rounding = 4 * (program.size + 8) * EPSILON * size
        self.bound = float(np.nan_to_num(program.constant[0] + lowest - rounding, nan=-np.inf))
