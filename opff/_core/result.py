"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Ints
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

    @property
    def success(self) -> bool:
        """The same as `feasible`."""
        return self.feasible

    def value(self, expression: Any) -> Any:
        """Return an expression of the solved model at x, in the expression's shape."""
        if not hasattr(expression, "_value_at"):
            raise TypeError(f"expected an expression of the solved model, not {expression!r}")
        return expression._value_at(self.x)

    def plot(self, ax: Any = None) -> Any:
        """Draw the best value and the a/M/b bracket over time, and return the Matplotlib axes."""
        return plot(self, ax)

    def __repr__(self) -> str:
        return describe(self)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle x in bits, or in the narrowest integers that hold it."""
        least, most = int(self.x.min(initial=0)), int(self.x.max(initial=0))
        if least == 0 and most <= 1:
            return {**self.__dict__, "x": (np.packbits(self.x), len(self.x))}
        narrow = np.min_scalar_type(min(least, -most - 1))
        return {**self.__dict__, "x": (self.x.astype(narrow), None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        x, bits = state["x"]
        x = x if bits is None else np.unpackbits(x, count=bits)
        self.__dict__.update(state, x=x.astype(np.int64))
