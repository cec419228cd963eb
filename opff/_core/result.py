"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Ints
from opff._core.lineage import Lineage
from opff._core.plot import plot
from opff._core.summary import describe


class Status(StrEnum):
    """What is known of an answer. It compares equal to its string."""

    OPTIMAL = "optimal"  # Proven.
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # Proven.
    UNKNOWN = "unknown"  # Nothing feasible was found.
    ERROR = "error"  # A failed member of a batch.


class Iteration(NamedTuple):
    """One round of the objective penalty method.

    `a`, `b`, `M` and `f` are in the user's sense: `a` is the hopeful end of the bracket and `b`
    the attained one, so a >= M >= b when maximising.
    """

    k: int
    a: float
    b: float
    M: float
    F: float  # The penalty function at the round's point.
    f: float  # The objective there.
    feasible: bool
    time: float  # Seconds since the call began.
    gave_answer: bool = False  # True for the first round that reached the result's value.


class _Violations:
    """A dict, which may be given as a function that makes it when it is first read.

    To name a million broken rows would take longer than many a time limit.
    """

    def __get__(self, result: "Result | None", kind: type) -> Any:
        if result is None:
            return self
        if callable(make := vars(result)["violations"]):
            vars(result)["violations"] = make()
        return vars(result)["violations"]

    def __set__(self, result: "Result", value: Any) -> None:
        vars(result)["violations"] = value


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. Every value was evaluated afresh on the problem as given.

    Attributes:
        x: The best feasible point, else the least violating one. For a model, all its variables
            flat, in order of creation.
        fun: The objective at x.
        feasible: Whether every constraint holds at x, within `tol`.
        maxcv: The largest amount by which a constraint is broken.
        violations: The amount for each constraint that is broken by more than `tol`, by name.
        bound: A proven limit on the best possible objective, else None.
        status: "optimal" and "infeasible" are proven; "feasible" and "unknown" are not.
        message: Why the run stopped.
        nit: The number of rounds.
        nfev: How often the objective itself was evaluated. The native engine's incremental
            moves do not count.
        time: Seconds taken, set-up included.
        history: One `Iteration` for each round.
        pool: The `keep` best distinct feasible points, as results, best first.
        engine: "native", or "callback" if the search called Python functions.
    """

    x: Ints
    fun: float
    feasible: bool
    maxcv: float
    violations: dict[str, float]
    bound: float | None
    status: Status
    message: str
    nit: int
    nfev: int
    time: float
    engine: str
    history: list[Iteration] = field(default_factory=list)
    pool: list["Result"] = field(default_factory=list)
    _lineage = None  # Of the solved model, where that is known.

    @property
    def success(self) -> bool:
        """The same as `feasible`."""
        return self.feasible

    @property
    def gap(self) -> float | None:
        """How far `fun` may be from the best, as a share of the larger of it and `bound` in size.

        It is 0 when optimal, and None without a feasible point and a bound.
        """
        return gap_of(self.fun, self.bound) if self.feasible and self.bound is not None else None

    def value(self, expression: Any) -> Any:
        """Return an expression of the solved model at x, in the expression's shape."""
        if isinstance(expression, list | tuple) and len(expression):
            return np.array([self.value(each) for each in expression])
        if not hasattr(expression, "_value_at"):
            raise TypeError(f"expected an expression of the solved model, not {expression!r}")
        if self._lineage is not None and not expression._belongs_to(self._lineage):
            raise ValueError("the expression holds variables of another model than the one solved")
        return expression._value_at(self.x)

    def plot(self, ax: Any = None) -> Any:
        """Draw the best value and the a/M/b bracket over time, and return the Matplotlib axes."""
        return plot(self, ax)

    def _with(self, **changes: Any) -> "Result":
        """Like `dataclasses.replace`, but keep the lineage, and leave the violations unread."""
        twin = object.__new__(Result)
        vars(twin).update(vars(self), **changes)
        return twin

    def _of(self, lineage: Lineage | None) -> "Result":
        return self._with(_lineage=lineage, pool=[member._of(lineage) for member in self.pool])

    def __repr__(self) -> str:
        return describe(self)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle x in bits, or in the narrowest integers that hold it."""
        state = vars(self) | {"violations": self.violations}
        least, most = int(self.x.min(initial=0)), int(self.x.max(initial=0))
        if least == 0 and most <= 1:
            return state | {"x": (np.packbits(self.x), len(self.x))}
        narrow = np.min_scalar_type(min(least, -most - 1))
        return state | {"x": (self.x.astype(narrow), None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        x, bits = state["x"]
        x = x if bits is None else np.unpackbits(x, count=bits)
        self.__dict__.update(state, x=x.astype(np.int64))


Result.violations = _Violations()  # type: ignore[assignment]


def gap_of(fun: float, bound: float) -> float:
    return abs(fun - bound) / max(abs(fun), abs(bound)) if fun != bound else 0.0
