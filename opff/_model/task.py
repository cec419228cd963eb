"""A model as a method sees it: the lowered program, and an evaluation that is apart from it."""

import math
from collections.abc import Callable, Sequence

from opff._core.arrays import Floats, Ints
from opff._core.lineage import Lineage
from opff._core.program import Program
from opff._core.structure import is_in_domain
from opff._core.task import Point, excess_of
from opff._model.variables import Labels, label_at


class ModelTask:
    """One run's view of a model. `evaluate` gives the objective, minimised, and the rows."""

    callbacks = None
    gradient = None

    def __init__(
        self,
        program: Program,
        evaluate: Callable[[Ints], Floats],
        row_bounds: tuple[Floats, Floats],
        sign: float,
        labels: Sequence[Labels],
        lineage: Lineage,
    ) -> None:
        self.program = program
        self.sign = sign
        self.lineage = lineage
        self.nfev = 0
        self._evaluate = evaluate
        self._row_bounds = row_bounds
        self._labels = labels

    def assess(self, x: Ints) -> Point:
        """A point outside the bounds, or that breaks an order, has no value and so loses."""
        self.nfev += 1
        values = self._evaluate(x)
        excess = excess_of(values[1:], *self._row_bounds)
        f = float(values[0]) if is_in_domain(self.program, x) else math.nan
        return Point(x.copy(), f, excess, excess > self.program.tolerance)

    def constraint_name(self, index: int) -> str:
        return label_at(self._labels, index)
