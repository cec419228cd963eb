"""The arguments that every way of solving shares, and their checks."""

import dataclasses
import math
import numbers
import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from opff._core.arrays import Ints
from opff._core.program import LARGEST_INTEGER, Program
from opff._core.result import Result
from opff._core.tolerance import TOLERANCE

METHODS = ("auto", "opff", "iopfa")
Options = TypeVar("Options")
_HINTS = {  # For the arguments that users of other solvers try first.
    "seed": "pass it as rng",
    "random_state": "pass it as rng",
    "integrality": "every variable is an integer",
}


class Common(TypedDict, total=False):
    """The keyword form of `Settings`, for type checkers."""

    method: str
    time_limit: float | None
    max_evals: int | None
    target: float | None
    rng: int | np.random.Generator | None
    x0: ArrayLike | None
    workers: int
    keep: int
    callback: Callable[[Result], object] | None
    disp: bool
    tol: float | None
    options: Any


@dataclass(frozen=True)
class Settings:
    """The common arguments, checked. `opff.solve` documents them."""

    method: str = "auto"
    time_limit: float | None = None
    max_evals: int | None = None
    target: float | None = None
    rng: int | np.random.Generator | None = None
    x0: ArrayLike | None = None
    workers: int = 1
    keep: int = 1
    callback: Callable[[Result], object] | None = None
    disp: bool = False
    tol: float | None = None
    options: Any = None
    _cancel: threading.Event | None = None  # Lets another thread interrupt the run.

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}, not {self.method!r}")
        if self.time_limit is not None:
            _check_number("time_limit", self.time_limit, 0)
            if self.time_limit == math.inf:
                object.__setattr__(self, "time_limit", None)
        if self.max_evals is not None:
            object.__setattr__(self, "max_evals", _count("max_evals", self.max_evals))
        if self.target is not None:
            _check_number("target", self.target, -math.inf)
        if self.tol is not None:
            _check_number("tol", self.tol, 0)
        object.__setattr__(self, "keep", _count("keep", self.keep))
        object.__setattr__(self, "workers", count_workers(self.workers))
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}")
        is_seed = isinstance(self.rng, numbers.Integral) and int(self.rng) >= 0
        if not (self.rng is None or is_seed or isinstance(self.rng, np.random.Generator)):
            raise ValueError(
                f"rng must be a non-negative integer, a NumPy Generator or None, not {self.rng!r}"
            )

    @property
    def largest_tol(self) -> float:
        """The tolerance of a row of ordinary scale."""
        return TOLERANCE if self.tol is None else self.tol

    def deadline(self, started: float) -> float:
        return math.inf if self.time_limit is None else started + self.time_limit

    @classmethod
    def of(cls, common: Mapping[str, Any]) -> "Settings":
        """Check keyword arguments; an unknown one is an error that lists the known."""
        if unknown := [key for key in common if key not in Common.__annotations__]:
            known = f"the common arguments are {', '.join(Common.__annotations__)}"
            raise TypeError(f"unknown argument {unknown[0]!r}; {_HINTS.get(unknown[0], known)}")
        return cls(**common)


def count_workers(workers: int) -> int:
    """Return how many workers are meant: -1 is every core that this process may use."""
    if workers != -1:
        return _count("workers (-1 for every core)", workers)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def options_as(kind: type[Options], options: Any, method: str) -> Options:
    """Return a method's options as its dataclass, from one of those, a dict or None."""
    if isinstance(options, kind):
        return options
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options for method {method!r} must be a dict, not {options!r}")
    known = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    if unknown := [key for key in options or {} if key not in known]:
        raise ValueError(
            f"unknown option {unknown[0]!r}: method {method!r} takes {', '.join(known) or 'none'}"
        )
    return kind(**(options or {}))


def checked_start(x0: ArrayLike, program: Program) -> Ints:
    """Return x0 as flat integers, or say which entry cannot be one."""
    try:
        x = np.asarray(x0, np.float64).ravel()
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be an array of numbers: {error}") from None
    if len(x) != program.n:
        raise ValueError(f"x0 has {len(x)} entries, but the problem has {program.n} variables")
    whole = np.rint(np.clip(x, -LARGEST_INTEGER, LARGEST_INTEGER))
    good = (np.abs(x - whole) <= 1e-6) & (program.lb <= whole) & (whole <= program.ub)
    if not good.all():
        j = int(np.argmin(good))
        raise ValueError(
            f"x0[{j}] is {x[j]:g}, but must be an integer "
            f"from {program.lb[j]:.0f} to {program.ub[j]:.0f}"
        )
    for order in program.orders:
        values, first = np.unique(whole[order], return_index=True)
        if len(values) < len(order):
            j = np.delete(order, first)[0]
            raise ValueError(f"x0 must be a permutation, but x0[{j}] repeats the value {x[j]:.0f}")
    return whole.astype(np.int64)


def _check_number(name: str, value: object, least: float) -> None:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not float(value) >= least:
        raise ValueError(f"{name} must be a number of at least {least:g}, not {value!r}")


def _count(name: str, value: Any) -> int:
    _check_number(name, value, 1)
    if not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)
