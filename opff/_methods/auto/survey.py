"""What is known of one program's structure. Each fact is worked out once, when first asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from _opff.search.walker import Walker
from opff._core.arrays import Floats, Ints
from opff._core.deadline import afford
from opff._core.program import Program
from opff._core.structure import (
    Counts,
    find_counts,
    is_switched_on,
    objective_degree,
    objective_terms,
)
from opff._methods.auto.annealing import Annealing
from opff._methods.auto.groups import Groups, Subsets, find_groups, find_subsets
from opff._methods.auto.strategy import Context, Recipe

INDEXING = 2e-8  # Seconds for each entry of a program, to index it and evaluate it once.


class Survey:
    """Strategies ask it whether they apply. All workers share it, so all here is read-only.

    With `levels`, the objective is the largest of that many last rows.
    """

    def __init__(self, program: Program, levels: int = 0) -> None:
        self.program, self.levels = program, levels
        self.rows = np.flatnonzero(is_switched_on(program))
        self._layouts: dict[bytes, Layout] = {}

    @cached_property
    def is_bits(self) -> bool:
        """Whether each variable is free to be 0 or 1, and nothing else."""
        program = self.program
        return not program.orders and bool(((program.lb == 0) & (program.ub == 1)).all())

    @property
    def degree(self) -> int:
        return objective_degree(self.program)

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the objective is at most quadratic, and the rows are linear."""
        program = self.program
        is_polynomial = self.degree == 2 and not len(program.nodes.op)
        return is_polynomial and bool(program.is_linear[self.rows + 1].all())

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.program)

    @property
    def counts(self) -> Counts:
        return find_counts(self.program)

    @cached_property
    def groups(self) -> Groups | None:
        return find_groups(self.program)

    @cached_property
    def subsets(self) -> Subsets:
        return find_subsets(self.program)

    def annealing(
        self,
        kind: type[Walker],
        structure: Any = None,
        policy: Callable[[Walker, Context], Annealing] = Annealing,
    ) -> Recipe:
        """Return a way to anneal with one kind of move."""
        return lambda context: policy(self.walker(kind, context, structure), context)

    def walker(self, kind: type[Walker], context: Context, structure: Any = None) -> Walker:
        """Return a new walker. If its `structure` has `rows`, its moves keep those satisfied."""
        layout = self.layout(getattr(structure, "rows", self.rows[:0]))
        seed, extra = int(context.rng.integers(2**63)), [] if structure is None else [structure]
        walker = kind(layout, self.first_weights, seed, context.keep, *extra)
        if self.levels:
            margin = 0.15 * self.program.row_scale[-self.levels :].mean()
            walker.minimise_largest(self.levels, margin)
        return walker

    def layout(self, kept_by_moves: Ints) -> Layout:
        key = kept_by_moves.tobytes()
        if key not in self._layouts:
            afford(INDEXING * self.program.size)
            tolerance = self.program.tolerance.copy()
            tolerance[kept_by_moves] = np.inf
            self._layouts[key] = Layout(self.program, self.pairs, tolerance)
        return self._layouts[key]

    @cached_property
    def first_weights(self) -> Floats:
        """Price a step of each row at two of the objective, so scaling either changes nothing."""
        program, rows = self.program, self.program.m - self.levels
        parts = [
            objective_terms(program)[1],
            program.products.coefficient[: program.products.start[1]],
            program.row_scale[rows:],
            *(block.matrix[:64] for block in program.blocks if block.owner == 0),
        ]
        largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts) or 1.0
        return np.append(2 * largest / program.row_scale[:rows], np.ones(self.levels))
