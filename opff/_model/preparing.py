"""From a model's graph to a task: a lowered program, and a replay that is apart from it."""

from collections.abc import Sequence

import numpy as np

from _opff.model.batching import batched
from opff._core.arrays import Floats, Ints
from opff._core.deadline import OutOfTime, afford
from opff._core.program import Linear, Products, Program
from opff._core.result import Result
from opff._core.run import Run
from opff._model import graph
from opff._model.graph import Node
from opff._model.lowering import lower
from opff._model.memory import no_collections
from opff._model.variables import Variables

_SECONDS_PER_NODE = 5e-6  # To batch it.
_SECONDS_PER_ENTRY = 1e-8  # To replay it.
_BRIEF = 0.02  # Seconds of a replay that is worth its time even once that has run out.


class Formula:
    """The objective, minimised, and the rows. A call gives their values, end to end."""

    def __init__(self, objective: Node, rows: Sequence[Node]) -> None:
        self._size = 1 + sum(each.size for each in rows)
        self._roots = [objective, Node(graph.JOIN, tuple(rows), None, (self._size - 1,))]
        self._batched: list[Node] = []
        self._replay: graph.Replay | None = None

    def __call__(self, x: Ints) -> Floats:
        return self._replayer()(x)[0]

    def program(
        self, variables: Variables, bounds: tuple[Floats, Floats], as_written: bool
    ) -> Program:
        with no_collections():
            return lower(self._for_lowering(), variables, *bounds, as_written)

    def seconds(self) -> float:
        """Get ready for calls, and return about how long one takes."""
        return self._replayer().entries * _SECONDS_PER_ENTRY

    def if_time_allows(self, x: Ints) -> Floats:
        """Return the values, or NaN for each if there is no time to find them."""
        try:
            if (seconds := self.seconds()) > _BRIEF:
                afford(seconds)
        except OutOfTime:
            return np.full(self._size, np.nan)
        return self(x)

    def _for_lowering(self) -> list[Node]:
        if not self._batched:
            self._batched = batched(self._roots, True, _afford_nodes)
        return self._batched

    def _replayer(self) -> graph.Replay:
        if self._replay is None:
            with no_collections():
                objective, rows, *cut = self._for_lowering()
                if cut:
                    objective, rows = batched(self._roots, False, _afford_nodes)
                parts = objective, *rows.operands
                self._replay = graph.Replay([Node(graph.JOIN, parts, None, (self._size,))])
        return self._replay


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


def unsearched(run: Run) -> Result:
    """Return the start of a run whose model there was no time to lower."""
    point = run.task.assess(run.task.program.origin if run.x0 is None else run.x0)
    run.offer(point)
    unscored = ", and no point has a value" if np.isnan(point.f) else ""
    run.stop(f"the time limit is too short to prepare this model for a search{unscored}")
    return run.result()


def _afford_nodes(count: int) -> None:
    afford(count * _SECONDS_PER_NODE)
