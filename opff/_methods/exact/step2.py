"""Step 2 of IOPFA, which minimises F(x, M): by the built-in exact search, or by the user's."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from opff._core.arrays import Ints
from opff._core.program import Program
from opff._core.run import Run
from opff._core.settings import checked_start
from opff._methods.exact.claims import aim, claim
from opff._methods.exact.enumerator import Enumerator
from opff._methods.exact.options import Step2Solver
from opff._methods.exact.penalty import Outcome, PenaltyFunction, Stopped, reach_of
from opff._methods.exact.prover import Prover, root_bound
from opff._methods.exact.violation import offer_least_violating

SLICE = 5_000_000  # Work between looks at the limits.
SLOW_START = 50_000_000  # Work without a feasible point, after which a least violating one is due.
PATIENCE = 3_000_000_000  # Work without a better point, after which an endless box is given up.
BANDS = 8  # See `_undercut`.
NO_PROOF = "widening the box brought no better point; a proof would need bounds on the variables"


class BuiltIn:
    """One search over the feasible points serves every round, since M only says when to pause."""

    exact = True

    def __init__(self, run: Run, penalty: PenaltyFunction) -> None:
        self._run, self._penalty = run, penalty
        self._feasible = self._list(run.task.program)
        self._callbacks = run.task.callbacks
        self._improved_at = 0
        claim(run, self._feasible)

    def start(self) -> None:
        """Find a feasible point, or prove that there is none."""
        search = self._feasible
        while self._callbacks is None and search.work < SLICE and not search.done:
            self._advance(1)
            if search.bound > -math.inf:
                break
        while not self._run.pool and not self._feasible.done and self._feasible.work < SLOW_START:
            self._advance()
        if not self._run.pool:
            offer_least_violating(self._run)
        while not self._run.pool and self._run.bound < math.inf:
            self._advance()

    def minimize(self, M: float) -> Outcome:
        run = self._run
        while run.pool[0].f > max(M, run.bound):
            self._advance()
        best = self._penalty.at_feasible(run.pool[0].f, M)
        if best.f > M and self._penalty.P is not None:
            while (better := self._undercut(best, M)) is not best:
                best = better
        return best

    def finish(self) -> None:
        """Fill the pool."""
        run, search = self._run, self._feasible
        while run.settings.keep > 1 and not (search.done or claim(run, search)):
            self._advance()

    def _list(self, program: Program) -> Prover | Enumerator:
        if self._run.task.callbacks is None:
            return Prover.for_run(self._run, program)
        return Enumerator(self._run, program)

    def _advance(self, work: int = SLICE) -> None:
        run, search = self._run, self._feasible
        if run.should_stop():
            raise Stopped
        self._give_up_if_endless(search, self._improved_at)
        x = search.advance(work, aim(run, search))
        if x is not None and self._promising(x) and run.offer(run.task.assess(x)):
            self._improved_at = search.work
        claim(run, self._feasible)

    def _give_up_if_endless(self, search: Prover | Enumerator, since: int) -> None:
        run = self._run
        tired = run.settings.time_limit is None and search.work - since > PATIENCE
        if search.done or (tired and not search.bounded):
            far = run.best is not None and np.abs(run.best.x).max(initial=0) > 2**50
            run.stop("the objective seems to have no limit" if far else _why_no_proof(run, search))
            raise Stopped

    def _promising(self, x: Ints) -> bool:
        """Sift a black box's points, which is quicker than assessing them."""
        run, callbacks = self._run, self._callbacks
        if callbacks is None or not run.pool:
            return True
        constraints, objective = callbacks.constraints, callbacks.objective
        if constraints is not None and not (constraints(x) <= 0).all():
            return False
        return objective is None or objective(x) < run.cutoff

    def _undercut(self, best: Outcome, M: float) -> Outcome:
        """Return a point of much lower F, else one of least F, else `best` itself.

        If a point's largest P term lies in a band low..high, then each row is within the reach
        of P at `high`, and Q has less than F - low to spend. That is a program with wider rows.
        """
        run, program, level = self._run, self._run.task.program, best.F
        edges = np.linspace(0, 1, (BANDS if run.task.callbacks is None else 1) + 1)[1:]
        low = 0.0
        for high in edges * level * (1 - 1e-9):  # Ties are many, and of no use.
            reach = reach_of(self._penalty.P, high)
            lb, ub = program.row_lb - reach, program.row_ub + reach
            search = self._list(dataclasses.replace(program, row_lb=lb, row_ub=ub))
            cutoff = min(run.pool[0].f, M + reach_of(self._penalty.Q, best.F - low))
            while not search.done and low < best.F:
                if run.should_stop():
                    raise Stopped
                self._give_up_if_endless(search, 0)
                if (x := search.advance(SLICE, cutoff)) is not None:
                    best = min(best, self._penalty.at(x, M), key=lambda outcome: outcome.F)
                    if level / 2 > best.F and run.task.callbacks is None:
                        return best
            low = high
        return best


def _why_no_proof(run: Run, search: Prover | Enumerator) -> str:
    if run.task.program.error == math.inf:
        return "the search ended, but proves nothing: the problem could not be stated exactly"
    return "the problem is too large for the exact search" if search.bounded else NO_PROOF


class Supplied:
    """The user's own solver."""

    def __init__(self, run: Run, penalty: PenaltyFunction, solver: Step2Solver) -> None:
        self._run, self._penalty, self._solver = run, penalty, solver
        self._box = dataclasses.replace(run.task.program, orders=())
        self.exact = bool(solver.exact)
        if run.task.callbacks is None or run.task.callbacks.objective is None:
            bound = max(root_bound(run.task.program), run.task.program.floor)
            run.prove(min(bound, run.pool[0].f if run.pool else math.inf))

    def start(self) -> None:
        """Minimise the P terms alone."""
        if not self._run.pool and not self.minimize(math.inf).feasible and self.exact:
            self._run.prove(math.inf)

    def minimize(self, M: float) -> Outcome:
        run, program = self._run, self._run.task.program

        def F(x: ArrayLike) -> float:
            return self._penalty.at(self._checked(x, "gave F"), M).F

        x0 = run.best.x.copy() if run.best else program.origin
        answer = self._solver.minimize(F, program.lb.copy(), program.ub.copy(), x0)
        outcome = self._penalty.at(self._checked(answer, "returned"), M)
        if self.exact and run.pool:
            known = self._penalty.at_feasible(run.pool[0].f, M).F
            if known + 1e-9 * known < outcome.F:
                raise ValueError(
                    f"the Step 2 solver says that it is exact, but it returned a point with "
                    f"F = {outcome.F:g} when one with F = {known:g} is known"
                )
        return outcome

    def finish(self) -> None:
        """Leave the pool with the best points that the solver tried."""

    def _checked(self, x: ArrayLike, verb: str) -> Ints:
        try:
            return checked_start(x, self._box)
        except ValueError as error:
            reason = str(error).replace("x0", "x")
            raise ValueError(f"the Step 2 solver {verb} a bad point: {reason}") from None
