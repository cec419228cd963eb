"""The fitness of a problem with a black box, a `jac`, an order or a table."""

import math
from collections.abc import Callable

import numpy as np

from _opff.paper.fitness import Fitness, ProgramFitness
from opff._core.arrays import Floats, Ints
from opff._core.run import Run
from opff._methods.exact.penalty import Stopped
from opff._methods.paper.coding import Coding, Values


class CallbackFitness(Fitness):
    """Where no derivative is known, it takes the difference between x[j] = 1 and x[j] = 0."""

    def __init__(self, run: Run, native: ProgramFitness | Values, coding: Coding) -> None:
        super().__init__(coding.n)
        self._run, self._native, self._coding = run, native, coding
        callbacks = run.task.callbacks
        self._objective = callbacks.objective if callbacks else None
        self._constraints = callbacks.constraints if callbacks else None
        self.calls = 0

    def measure(self, x: Ints) -> tuple[float, float, bool]:
        """Offer x as it goes, since a call can be the last that the limits allow."""
        run, x = self._run, self._coding.point(x)
        f, penalty, feasible = self._native.measure(x)
        outside = self._outside_penalty(x)
        if self._objective is not None:
            f = self._objective(x)
        feasible = feasible and outside == 0 and math.isfinite(f)
        if run.best is None or (feasible and f < run.cutoff):
            run.offer(run.task.assess(x))
        return f, penalty + outside, feasible

    def slopes(self, x: Ints) -> Floats:
        jac = self._run.task.gradient
        if jac is None or isinstance(self._native, Values):
            return self._differences(x, self._fitness_at)
        with np.errstate(all="ignore"):
            slopes = self._native.penalty_slopes(x)
            if self._constraints is not None and self._outside_penalty(x):
                slopes = slopes + self._differences(x, self._outside_penalty)
            return 2 * self._shortfall(self.f) * jac(x) + self.beta * slopes

    def _shortfall(self, f: float) -> float:
        return 0.0 if self.one_sided and f < self.M else f - self.M

    def _fitness_at(self, x: Ints) -> float:
        f, penalty, _ = self.measure(x)
        F = self._shortfall(f) * self._shortfall(f) + self.beta * penalty
        return F if math.isfinite(f + F) else math.inf

    def _outside_penalty(self, x: Ints) -> float:
        """Return the penalty of the untraced constraints. Every evaluation passes through here."""
        self.calls += 1
        if self._run.should_stop():
            raise Stopped
        if self._constraints is None:
            return 0.0
        g = self._constraints(x)
        return sum(t * t for t in g[g > 0].tolist())

    def _differences(self, x: Ints, function: Callable[[Ints], float]) -> Floats:
        here, differences = function(x), np.zeros(len(x))
        for j in np.flatnonzero(self._coding.lb < self._coding.ub).tolist():
            neighbour = x.copy()
            neighbour[j] ^= 1
            change = function(neighbour) - here
            differences[j] = -change if x[j] else change
        return differences
