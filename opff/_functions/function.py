"""A user's function during one solve: its calls, and its trace while that is trusted."""

import time
from typing import Any, Generic, TypeVar

import numpy as np

from _opff.model.batching import batched
from opff._core.arrays import Floats, Ints
from opff._functions.calling import oracle_of
from opff._functions.compiled import Entry
from opff._functions.constraints import MatrixProduct
from opff._functions.formula import Formula, RowFormula
from opff._functions.variables import Box
from opff._model.graph import Replay
from opff._tracing import Trace, trace

Kind = TypeVar("Kind", bound=Formula, covariant=True)


class Distrust(Exception):
    """A function's trace cannot be relied on, and neither can anything that came of it."""

    def __init__(self, function: "Function[Formula]", reason: str) -> None:
        super().__init__(reason)
        self.function = function


class Function(Generic[Kind]):
    """Every real call goes through `oracle`, which counts it and remembers the values.

    `expression` is the trace, else None; `refusal` says why, if one was tried and dropped. `rows`
    are the program's rows for the lower and for the upper side of each value of a constraint.
    """

    def __init__(self, formula: Kind, box: Box, traceable: bool) -> None:
        self.box, self._given = box, formula
        self.is_matrix = isinstance(formula.fun, MatrixProduct)  # It needs no trace or check.
        self.expression: Any = None
        self.refusal: str | None = None
        self.traced: Trace | None = None
        self.rows: Ints | None = None
        self._replay: Replay | None = None
        self.formula, self.oracle = oracle_of(formula, box.n)
        self.traceable = self.is_matrix or (traceable and not isinstance(self.formula.fun, Entry))

    @property
    def is_boolean(self) -> bool:
        return self.expression is not None and self.expression.dtype == bool

    def trace(self, variables: Any, deadline: float) -> None:
        """Find what the function computes, without calling it. Raises TraceError."""
        formula = self.formula
        if self.is_matrix:
            self.expression = formula.fun(variables)
            return
        self.traced = trace(formula.fun, variables, formula.args, formula.vectorized, deadline)
        self.expression = values = self.traced.expression
        if self.traced.truths is not None and isinstance(formula, RowFormula):
            as_numbers = np.where(values != 0, *formula._truth)
            self.expression = np.where(self.traced.truths, as_numbers, values)

    @property
    def inexact(self) -> str | None:
        """Why the trace may differ from the function, so that it steers but proves nothing."""
        return None if self.traced is None else self.traced.doubt

    def has_time(self, deadline: float) -> bool:
        """Whether a call as long as the last one would end about in time."""
        return time.perf_counter() + self.oracle.seconds < deadline + 0.02

    def give_up_trace(self, reason: str) -> None:
        self.traceable, self.refusal = False, reason
        self.expression = self.traced = self.rows = None

    def forget_values(self) -> None:
        """Empty the cache, but keep the count of calls."""
        calls, limit = self.oracle.calls, self.oracle.limit
        self.formula, self.oracle = oracle_of(self._given, self.box.n)
        self.oracle.calls, self.oracle.limit = calls, limit

    def traced_at(self, x: Ints) -> Floats:
        self._replay = self._replay or Replay(batched([self.expression._node]))
        values = np.asarray(self._replay(x)[0], bool if self.is_boolean else np.float64)
        try:
            return self.formula.read(values, self.oracle.width)
        except ValueError:
            raise Distrust(self, f"its trace has the wrong shape, {values.shape}") from None

    def verify(self, x: Ints, values: Floats) -> None:
        """Raise Distrust unless the trace, if any, gives the function's real values at x."""
        if self.expression is None or self.is_matrix:
            return
        traced = self.traced_at(x)
        if _agree(traced, values, 1e-5 * np.abs(values) if self.inexact else 0.0).all():
            return
        # Near zero, rounding is in proportion to the terms that cancelled: judge by other points.
        others = np.abs([self.traced_at(sample) for sample in self.box.samples()])
        slack = np.minimum(1e-10 * others.max(axis=0, initial=0.0, where=others < np.inf), 1e-3)
        if not (same := _agree(traced, values, slack)).all():
            i = int(np.argmin(same))
            raise Distrust(
                self, f"its trace gave {traced[i]:.12g} at a point where it gave {values[i]:.12g}"
            )


def _agree(traced: Floats, real: Floats, slack: Floats | float) -> np.ndarray:
    """Compare values. All that are not finite are alike, for such a point loses either way."""
    with np.errstate(invalid="ignore"):
        close = np.abs(traced - real) <= 1e-9 * np.abs(real) + slack
    return np.where(np.isfinite(real), close, ~np.isfinite(traced))
