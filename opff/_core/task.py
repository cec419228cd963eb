"""What a method sees of a problem, whether it came as a model, a file or functions."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from opff._core.arrays import Floats, Ints, Mask
from opff._core.program import Program


class Point(NamedTuple):
    """A point as evaluated on the user's own problem."""

    x: Ints
    f: float  # In the minimised sense. NaN where it is undefined, or was not worth a call.
    excess: Floats  # How far each constraint is broken, >= 0; infinite where it is not finite.
    broken: Mask  # Which constraints miss by more than their tolerance.

    @property
    def maxcv(self) -> float:
        return float(self.excess.max(initial=0.0))

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.f) and not self.broken.any())


def excess_of(values: Floats, lb: Floats, ub: Floats) -> Floats:
    """Return how far each value lies outside its bounds; infinite where it is not finite."""
    with np.errstate(invalid="ignore"):
        excess = np.maximum(np.maximum(lb - values, values - ub), 0.0)
    return np.where(np.isfinite(values), excess, np.inf)


class Callbacks(Protocol):
    """The parts of a problem that only the user's functions can evaluate."""

    @property
    def objective(self) -> Callable[[Ints], float] | None:
        """The objective, in the minimised sense; None if the program holds it."""

    @property
    def constraints(self) -> Callable[[Ints], Floats] | None:
        """The rows that the program lacks, as a vector g(x) <= 0; None if it lacks none."""


class Task(Protocol):
    """One problem, prepared for one run."""

    @property
    def program(self) -> Program:
        """The variables and all that is native. Its objective is 0 if a callback holds that."""

    @property
    def sign(self) -> float:
        """1 to minimise, -1 to maximise: the user's objective is sign * f."""

    @property
    def callbacks(self) -> Callbacks | None:
        """None when the program is the whole problem."""

    @property
    def gradient(self) -> Callable[[Ints], Floats] | None:
        """The user's `jac`, in the minimised sense."""

    @property
    def nfev(self) -> int:
        """How often the user's own objective has been evaluated."""

    def assess(self, x: Ints) -> Point:
        """Evaluate x on the user's own problem, never through a kernel."""

    def constraint_name(self, index: int) -> str:
        """Name an entry of `Point.excess`."""


def violations_at(task: Task, point: Point) -> dict[str, float]:
    """Return the amount by which each broken constraint misses, by name."""
    broken = np.flatnonzero(point.broken)
    names = map(task.constraint_name, broken.tolist())
    return dict(zip(names, point.excess[broken].tolist(), strict=True))
