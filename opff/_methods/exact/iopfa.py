"""The method "iopfa": Section 2 of the paper."""

import contextlib
import math

from opff._core.bracket import Bracket
from opff._core.run import Run
from opff._core.settings import options_as
from opff._methods.exact.options import IopfaOptions
from opff._methods.exact.penalty import PenaltyFunction, Stopped
from opff._methods.exact.step2 import BuiltIn, Supplied


def search(run: Run) -> None:
    options = options_as(IopfaOptions, run.settings.options, "iopfa")
    penalty = PenaltyFunction(run, options)
    solver = options.solver
    step2 = BuiltIn(run, penalty) if solver is None else Supplied(run, penalty, solver)
    with contextlib.suppress(Stopped):
        step2.start()
        if not run.pool:
            proven = run.bound == math.inf
            run.stop("proved that no point is feasible" if proven else "found no feasible start")
            return
        reason = _close_bracket(run, step2, options)
        if run.bound >= run.pool[0].f:
            step2.finish()
            reason = "proved the answer optimal"
        run.stop(reason)


def _close_bracket(run: Run, step2: BuiltIn | Supplied, options: IopfaOptions) -> str:
    """Run Steps 2 to 4 from a feasible point, and return why they ended."""
    b = run.pool[0].f
    bracket = Bracket(_first_a(run, options, b), b)
    depth = 0.0  # While no `a` is known, one is tried this far below b, twice as far each time.
    while True:
        if depth or not -math.inf < bracket.a < bracket.b:
            depth = 2 * max(depth, abs(bracket.b), 1)
            bracket.a = bracket.b - depth
        F, f, feasible = step2.minimize(bracket.M)
        if depth and feasible and f <= bracket.M:
            bracket.b = f
            continue
        depth = 0.0
        run.record(bracket, F, f, feasible)
        if bracket.advance(f, feasible):
            if step2.exact:
                run.prove(min(f, run.pool[0].f))  # Theorem 2.2 (iii).
            return "Step 2 gave a feasible point with F > 0"
        if step2.exact and not feasible:
            run.prove(min(bracket.a, run.pool[0].f))  # Theorem 2.2 (ii).
        if bracket.b <= bracket.a and feasible:
            continue  # The user's `a`, or a guess from a round that was not exact, was too high.
        if not bracket.a < bracket.M < bracket.b:  # Only rounding is left between them.
            if run.bound >= bracket.a:
                run.prove(run.pool[0].f)
            elif feasible:
                bracket.a = bracket.b
                continue
            return "the bracket has closed"
        if bracket.b - bracket.a <= options.eps:
            return "the bracket is within eps"


def _first_a(run: Run, options: IopfaOptions, b: float) -> float:
    """Return a value below the optimum; minus infinity if none is known that is of any use."""
    if options.a is not None:
        return run.task.sign * options.a
    if b - run.bound > 1e12 * max(1, abs(b)):
        return -math.inf
    return run.bound - (1e-6 * max(abs(run.bound), abs(b)) or 1)
