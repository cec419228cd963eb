"""What a user may supply to the method "iopfa"."""

import itertools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from opff._core.arrays import Floats, Ints

Penalty = Callable[[float], float]


@runtime_checkable
class Step2Solver(Protocol):
    """Solves Step 2 of IOPFA, which minimises F(x, M) over a box of integers, without rows."""

    @property
    def exact(self) -> bool:
        """Whether `minimize` always returns a global minimiser. Proofs rest on this promise."""

    def minimize(
        self, F: Callable[[ArrayLike], float], lb: Floats, ub: Floats, x0: Ints
    ) -> ArrayLike:
        """Return integers within lb..ub at which F is least. x0 is the best point so far.

        F is never negative, so a zero ends the search. Let exceptions from F pass: they serve
        the limits.
        """


@dataclass(frozen=True)
class IopfaOptions:
    """Options of the method "iopfa", which minimises F(x, M) = Q(f(x) - M) + sum of P(g_i(x)).

    Attributes:
        Q: Takes and returns a float. It must be positive and increasing for t > 0. It counts as 0
            for t <= 0, and is not called there. The default is t**2.
        P: Likewise. The default is beta * t**2, with a beta so large that no infeasible point
            can minimise F; with a `solver`, beta is 1.
        solver: A `Step2Solver` in place of the built-in one.
        a: The hopeful end of the first bracket, in the objective's own sense. The default is
            derived. No proof rests on it.
        eps: Stop once the bracket is this narrow.
    """

    Q: Penalty | None = None
    P: Penalty | None = None
    solver: Step2Solver | None = None
    a: float | None = None
    eps: float = 0.0

    def __post_init__(self) -> None:
        for name, function in (("Q", self.Q), ("P", self.P)):
            if function is not None:
                _check_penalty(name, function)
        if self.solver is not None and not isinstance(self.solver, Step2Solver):
            raise TypeError(
                "option solver needs an attribute `exact` and a method `minimize(F, lb, ub, x0)`; "
                f"{self.solver!r} lacks one of them"
            )
        if self.a is not None:
            check_real("a", self.a)
        check_real("eps", self.eps, 0)


def check_real(name: str, value: object, least: float = -math.inf) -> None:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"option {name} must be a number, not {value!r}")
    if not (math.isfinite(value) and float(value) >= least):
        floor = f" and at least {least:g}" if least > -math.inf else ""
        raise ValueError(f"option {name} must be finite{floor}, not {value!r}")


def penalise(function: Penalty | None, t: float) -> float:
    """Apply a Q or a P, or the default for one."""
    if t <= 0:
        return 0.0
    try:
        return t * t if function is None else float(function(t))
    except OverflowError:
        return math.inf


def _check_penalty(name: str, function: Penalty) -> None:
    if not callable(function):
        raise TypeError(f"option {name} must be a function of one number, not {function!r}")
    samples = [(t, penalise(function, t)) for t in (0.0, 0.001, 0.1, 0.5, 1.0, 2.0, 5.0)]
    for (s, below), (t, value) in itertools.pairwise(samples):
        if not (value > below or value == math.inf):
            raise ValueError(
                f"option {name} must be positive and increasing for t > 0, "
                f"but it is {below:g} at {s:g} and {value:g} at {t:g}"
            )
