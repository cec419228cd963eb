"""Which strategies suit a program, the most promising first."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from _opff.search.assign import AssignWalker
from _opff.search.chain import ChainWalker
from _opff.search.core import MOST_ROWS, CoreWalker
from _opff.search.flip import FlipWalker
from _opff.search.lanes import MOST_VARIABLES, LaneWalker
from _opff.search.walker import Walker
from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._methods.auto.annealing import Annealing
from opff._methods.auto.rewrite import without_small_blocks
from opff._methods.auto.strategy import Context, Strategy
from opff._methods.auto.structure import find_counts, find_groups, find_subsets, is_linear

Recipe = Callable[[Context], Strategy]


def choose_strategies(program: Program, tolerance: Floats) -> dict[str, Recipe]:
    """Return a way to make each strategy, by name. Workers share all that is read-only."""
    program = without_small_blocks(program)
    pairs = Pairs(program)
    active = np.isfinite(tolerance)

    def annealing(kind: type[Walker], acceptance: float, hard: Ints | None, *extra: Any) -> Recipe:
        @cache
        def layout() -> Layout:
            loose = tolerance.copy()
            loose[[] if hard is None else hard] = np.inf
            return Layout(program, pairs, loose)

        def make(context: Context) -> Strategy:
            seed = int(context.rng.integers(2**63))
            walker = kind(layout(), _first_weights(program), seed, context.keep, *extra)
            return Annealing(walker, context, acceptance)

        return make

    recipes: dict[str, Recipe] = {}
    is_binary = bool(((program.lb == 0) & (program.ub == 1)).all())
    is_polynomial = not len(program.nodes.op)
    is_quadratic = is_polynomial and _degree(program) <= 2
    if is_binary and is_polynomial and not active.any():
        recipes["flips"] = annealing(FlipWalker, 0.2, None)
        if is_quadratic and pairs.sparse and pairs.count and program.n <= MOST_VARIABLES:
            recipes["lanes"] = annealing(LaneWalker, 0.2, None)
    elif is_binary:
        counts = find_counts(program, tolerance)
        counts.is_count[~active] = False
        if groups := find_groups(program, counts):
            recipes["assign"] = annealing(AssignWalker, 0.1, groups.rows, groups)
        elif is_quadratic and is_linear(program)[active].all():
            subsets = find_subsets(program, counts)
            if active.sum() - len(subsets.rows) <= MOST_ROWS:
                recipes["core"] = annealing(CoreWalker, 0.2, subsets.rows, subsets)
    if "flips" not in recipes:
        recipes["chains"] = annealing(ChainWalker, 0.1, None)
    return recipes


def _degree(program: Program) -> int:
    """Return the length of the objective's longest product."""
    return int(
        np.diff(program.products.factor_start[: program.products.start[1] + 1]).max(initial=0)
    )


def _first_weights(program: Program) -> Floats:
    """Price a step of each row at a step of the objective, so that scaling either changes nothing."""
    parts = [
        program.linear.coefficient[: program.linear.start[1]],
        program.products.coefficient[: program.products.start[1]],
        *(block.matrix[:64] for block in program.blocks if block.owner == 0),
    ]
    largest = max(np.abs(part).max(initial=0) for part in parts)
    return 2 * (largest or 1.0) / program.row_scale
