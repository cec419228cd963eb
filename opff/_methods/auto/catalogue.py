"""Which strategies suit a program, the most promising first."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from _opff.search.assign import AssignWalker
from _opff.search.chain import ChainWalker
from _opff.search.core import MOST_ROWS, CoreWalker
from _opff.search.flip import FlipWalker
from _opff.search.lanes import LaneWalker
from _opff.search.spins import SpinWalker
from _opff.search.walker import Walker
from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._methods.auto.annealing import Annealing
from opff._methods.auto.auction import Auction
from opff._methods.auto.clusters import ClusterAnnealing
from opff._methods.auto.levels import with_levels
from opff._methods.auto.rewrite import without_small_blocks
from opff._methods.auto.spins import to_spins
from opff._methods.auto.strategy import Context, Strategy
from opff._methods.auto.structure import Counts, find_counts, find_groups, find_subsets, is_linear

Recipe = Callable[[Context], Strategy]

# The sizes up to which a strategy pays. Lanes keep their energies in 32 bits, and the spin form
# lists four variables in one integer, so neither limit may rise past 50,000.
LANES_VARIABLES = 20_000
SPINS_VARIABLES, SPINS_TERMS = 2_000, 300_000
CLUSTERS_PAIRS = 500_000
CORE_SUBSET = 5_000


def choose_strategies(program: Program, tolerance: Floats) -> dict[str, Recipe]:
    """Return a way to make each strategy, by name."""
    recipes = Catalogue(without_small_blocks(program), tolerance).recipes()
    if levelled := with_levels(program):
        levels = levelled.m - program.m
        ahead = Catalogue(levelled, np.append(tolerance, np.zeros(levels)), levels).recipes()
        recipes = {f"{name} on levels": recipe for name, recipe in ahead.items()} | recipes
    return recipes


class Catalogue:
    """The strategies for one program. All workers share what is read-only."""

    def __init__(self, program: Program, tolerance: Floats, levels: int = 0) -> None:
        self.program, self.tolerance, self.levels = program, tolerance, levels
        self.pairs = Pairs(program)
        self.rows = np.flatnonzero(np.isfinite(tolerance))
        ends = program.products.factor_start[: program.products.start[1] + 1]
        self.degree = int(np.diff(ends).max(initial=2))
        self._layouts: dict[bytes, Layout] = {}

    def recipes(self) -> dict[str, Recipe]:
        program = self.program
        chains: dict[str, Recipe] = {"chains": partial(self._annealing, ChainWalker)}
        if not ((program.lb == 0) & (program.ub == 1)).all():
            return chains
        if not len(self.rows) and not len(program.nodes.op):
            return self._unconstrained()
        return self._constrained() | chains

    def _unconstrained(self) -> dict[str, Recipe]:
        program, pairs = self.program, self.pairs
        has_clusters = self.degree == 2 and 0 < pairs.count <= CLUSTERS_PAIRS
        policy = ClusterAnnealing if has_clusters else Annealing
        recipes: dict[str, Recipe] = {"flips": partial(self._annealing, FlipWalker, policy=policy)}
        if self.degree == 2 and pairs.sparse and pairs.count and program.n <= LANES_VARIABLES:
            recipes = {"lanes": partial(self._annealing, LaneWalker, policy=policy), **recipes}
        is_small = program.n <= SPINS_VARIABLES and program.products.start[1] <= SPINS_TERMS
        if self.degree in (3, 4) and is_small and not program.blocks:
            recipes["spins"] = lambda context: self._annealing(
                SpinWalker, context, to_spins(program)
            )
        return recipes

    def _constrained(self) -> dict[str, Recipe]:
        program, rows, counts = self.program, self.rows, self._counts
        is_quadratic = (
            self.degree == 2 and not len(program.nodes.op) and is_linear(program)[rows].all()
        )
        recipes: dict[str, Recipe] = {}
        groups = find_groups(program, counts)
        if (
            is_quadratic
            and self._is_set_problem()
            and not (groups and len(groups.rows) == len(rows))
        ):
            recipes["auction"] = lambda context: Auction(
                self._walker(ChainWalker, context), context, counts, rows
            )
        if groups:
            recipes["assign"] = partial(self._annealing, AssignWalker, structure=groups)
        elif is_quadratic:
            subsets = find_subsets(program, counts)
            is_small = np.diff(subsets.start).max() <= CORE_SUBSET
            if is_small and len(rows) - len(subsets.rows) <= MOST_ROWS:
                recipes["core"] = partial(self._annealing, CoreWalker, structure=subsets)
        return recipes

    def _is_set_problem(self) -> bool:
        """Whether many long rows each ask for one variable, and the objective is nearly linear."""
        program, rows, counts = self.program, self.rows, self._counts
        least, most = counts.least[rows], counts.most[rows]
        lengths = np.diff(program.linear.start)[rows + 1]
        is_one = (least <= 1) & ((most == 1) | ((most == lengths) & (least == 1)))
        is_nearly_linear = self.pairs.count <= 4 * program.n
        is_costed = program.linear.start[1] > 0
        is_wide = len(rows) > 10 and lengths.mean() > 3
        return bool(
            is_wide and is_costed and is_nearly_linear and (counts.is_count[rows] & is_one).all()
        )

    @cached_property
    def _counts(self) -> Counts:
        return find_counts(self.program, self.tolerance)

    def _annealing(
        self,
        kind: type[Walker],
        context: Context,
        structure: Any = None,
        policy: type[Annealing] = Annealing,
    ) -> Strategy:
        return policy(self._walker(kind, context, structure), context)

    def _walker(self, kind: type[Walker], context: Context, structure: Any = None) -> Walker:
        program, weights = self.program, self._first_weights
        layout = self._layout(getattr(structure, "rows", self.rows[:0]))
        seed = int(context.rng.integers(2**63))
        walker = kind(layout, weights, seed, context.keep, *([structure] if structure else []))
        if self.levels:
            walker.minimise_largest(self.levels, 0.15 * program.row_scale[-self.levels :].mean())
        return walker

    def _layout(self, kept_by_moves: Ints) -> Layout:
        key = kept_by_moves.tobytes()
        if key not in self._layouts:
            tolerance = self.tolerance.copy()
            tolerance[kept_by_moves] = np.inf
            self._layouts[key] = Layout(self.program, self.pairs, tolerance)
        return self._layouts[key]

    @cached_property
    def _first_weights(self) -> Floats:
        """Price a step of each row at two of the objective, so scaling either changes nothing."""
        program, rows = self.program, self.program.m - self.levels
        parts = [
            program.linear.coefficient[: program.linear.start[1]],
            program.products.coefficient[: program.products.start[1]],
            program.row_scale[rows:],
            *(block.matrix[:64] for block in program.blocks if block.owner == 0),
        ]
        largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts) or 1.0
        return np.append(2 * largest / program.row_scale[:rows], np.ones(self.levels))
