"""From a model's graph to a task: a lowered program, and a replay that is apart from it."""

import contextlib
import gc
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from _opff.model.batching import batched
from opff._core.arrays import Floats, Ints
from opff._core.deadline import OutOfTime, afford
from opff._core.program import Linear, Products, Program
from opff._model import graph
from opff._model.graph import Node
from opff._model.lowering import lower
from opff._model.variables import Variables

_SECONDS_PER_NODE = 4e-6  # To batch it, or to replay it as it stands.


class Formula:
    """The objective, minimised, and the rows. A call gives their values, end to end."""

    def __init__(self, objective: Node, rows: Sequence[Node]) -> None:
        size = sum(each.size for each in rows)
        self._roots, self._batched = (
            [objective, Node(graph.JOIN, tuple(rows), None, (size,))],
            False,
        )

    def program(
        self, variables: Variables, bounds: tuple[Floats, Floats], as_written: bool
    ) -> Program:
        with _no_collections():
            roots = batched(self._roots, True, _afford_nodes)
            if len(roots) == 2:
                self._roots, self._batched = roots, True
            return lower(roots, variables, *bounds, as_written)

    @cached_property
    def replay(self) -> graph.Replay:
        with _no_collections():
            roots = self._roots
            objective, rows = roots if self._batched else batched(roots, False, _afford_nodes)
            parts = objective, *rows.operands
            return graph.Replay([Node(graph.JOIN, parts, None, (1 + rows.size,))])

    def __call__(self, x: Ints) -> Floats:
        try:
            return self.replay(x)[0]
        except OutOfTime:
            return np.full(1 + self._roots[1].size, np.nan)


def bare_program(variables: Variables, row_lb: Floats, row_ub: Floats) -> Program:
    """Return the variables, with sums that are all empty, for when lowering does not fit the time.

    A row's scale is not known, so it holds only if it holds exactly.
    """
    sums, (lb, ub) = 1 + len(row_lb), variables.bounds()
    linear = Linear(np.zeros(sums + 1, np.int64), np.zeros(0, np.int32), np.zeros(0))
    parts = lb, ub, row_lb, row_ub, np.zeros(sums), linear, Products.none(sums)
    return Program(
        *parts, orders=tuple(variables.orders), tolerance=np.zeros(sums - 1), error=np.inf
    )


def _afford_nodes(count: int) -> None:
    afford(count * _SECONDS_PER_NODE)


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The collector would walk a large graph again and again, and find no cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
