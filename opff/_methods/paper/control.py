"""Steps 1 to 3 and 7 to 9 of the 0-1 OPFF algorithm, around the compiled sweep."""

import contextlib
import math

import numpy as np

from _opff.paper.fitness import ProgramFitness
from _opff.paper.sweep import Sweep
from opff._core.bracket import Bracket
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.restating import plain, plain_size
from opff._core.run import Run
from opff._core.settings import options_as
from opff._methods.exact import root_bound
from opff._methods.exact.penalty import Stopped
from opff._methods.paper.callbacks import CallbackFitness
from opff._methods.paper.coding import Coding, Values
from opff._methods.paper.folding import fold
from opff._methods.paper.options import OpffOptions

SLICE = 10_000_000  # Entries of the program visited between looks at the limits.
CALL = 30_000  # What a Python call counts as, in entries.
# Without max_iter, a run ends after this many iterations that bring no better point,
PATIENCE = 60
# or after fewer, if they were costly.
COSTLY_ITERATIONS, COSTLY = 3, 1_000_000_000


def search(run: Run) -> None:
    options = options_as(OpffOptions, run.settings.options, "opff")
    with contextlib.suppress(Stopped):
        Evolution(run, options).iterate()


def _has_slopes(program: Program) -> bool:
    """Whether it has no order or table, and its lists are worth writing out as nodes."""
    if program.orders or (program.nodes.op == Op.LOOKUP).any():
        return False
    return plain_size(program) <= 100 * program.size


class Evolution:
    def __init__(self, run: Run, options: OpffOptions) -> None:
        self.run, self.options = run, options
        task, program = run.task, run.task.program
        self.coding = coding = Coding(program)
        native: ProgramFitness | Values
        if _has_slopes(program):
            folded = fold(plain(program))
            native, self.size = ProgramFitness(folded, program.tolerance), folded.size
        else:
            native, self.size = Values(program), program.size
        self.fitness: ProgramFitness | CallbackFitness
        if isinstance(native, Values) or task.callbacks is not None or task.gradient is not None:
            self.fitness = CallbackFitness(run, native, coding)
        else:
            self.fitness = native
        self.fitness.one_sided = bool(options.one_sided)
        self.sweep = Sweep(self.fitness, coding.lb, coding.ub)
        self.start = None if run.x0 is None else coding.bits(run.x0)
        self.offered = math.nan  # The objective of the point last looked at.

    @property
    def work(self) -> int:
        if isinstance(self.fitness, CallbackFitness):
            return self.fitness.calls * (CALL + self.size)
        return self.sweep.evaluations * self.size

    def iterate(self) -> None:
        run, options, sweep = self.run, self.options, self.sweep
        bracket = self._first_bracket()
        width = bracket.b - bracket.a
        self.fitness.beta = options.beta or 1e4 * min(max(100, width), 1e100) ** 2
        best, improved_in, work_then = None, 0, 0
        while True:
            self.fitness.M = bracket.M
            try:
                self._generations()
            finally:  # An iteration that was cut short counts too, if it got as far as a point.
                if sweep.has_best:
                    run.record(bracket, sweep.best_F, sweep.best_f, sweep.best_feasible)
            bracket.advance(sweep.best_f, sweep.best_feasible)
            if run.pool and options.eps and abs(bracket.b - bracket.a) <= options.eps:
                return run.stop("the bracket is within eps")
            if not bracket.a < bracket.M < bracket.b:  # `a` was a guess, and too high.
                bracket.a = bracket.b - width
            k = len(run.history)
            if run.best is not best:
                best, improved_in, work_then = run.best, k, self.work
            if k == options.max_iter:
                return run.stop("reached max_iter")
            patience = COSTLY_ITERATIONS if self.work - work_then > COSTLY else PATIENCE
            if options.max_iter is None and k - improved_in >= patience:
                return run.stop(f"no better point in {k - improved_in} iterations")

    def _first_bracket(self) -> Bracket:
        """Step 1. An end that the user left out comes from a first point and a cheap bound."""
        run, options, program = self.run, self.options, self.run.task.program
        a, b = (None if end is None else run.task.sign * end for end in (options.a, options.b))
        if a is not None and b is not None:
            if a >= b:
                side = "below" if run.task.sign > 0 else "above (when maximising)"
                raise ValueError(f"option a = {options.a:g} must be {side} b = {options.b:g}")
            return Bracket(a, b)
        if b is None:
            x = np.clip(run.rng.integers(2, size=self.coding.n), self.coding.lb, self.coding.ub)
            b = self.fitness.measure(x.astype(np.int64) if self.start is None else self.start)[0]
            b = b if math.isfinite(b) else 0.0
        if a is not None:
            return Bracket(a, b if b > a else a + max(1, abs(a)))
        black = run.task.callbacks is not None and run.task.callbacks.objective is not None
        room = math.inf if black or not _has_slopes(program) else b - root_bound(plain(program))
        return Bracket(b - 4 * room if 0 < room < 1e100 else b - 1e3 * max(1, abs(b)), b)

    def _generations(self) -> None:
        """Steps 3 to 7."""
        run, sweep, n = self.run, self.sweep, self.coding.n
        chunk = max(1, min(SLICE // self.size, 256))
        sweep.forget()
        for t in range(self.options.t_max + 1):
            if t == 0 and not run.history and self.start is not None:
                sweep.start_at(self.start)
            else:
                sweep.generate(run.rng.permutation(n) + 1, run.rng.permutation(n) + 1)
            left = (self.options.mutations or n) if n else 0
            self._serve()
            while left:
                draws = run.rng.integers(1, n + 1, min(chunk, left))
                left = left - len(draws) if sweep.mutate(draws) else 0
                self._serve()
        if not run.pool:
            run.offer(run.task.assess(self.coding.point(sweep.best.astype(np.int64))))

    def _serve(self) -> None:
        """Offer the sweep's best point if it is new, and heed the limits."""
        run, sweep = self.run, self.sweep
        if (run.best is None or sweep.best_feasible) and sweep.best_f != self.offered:
            self.offered = sweep.best_f
            if run.best is None or sweep.best_f < run.cutoff - 1e-12 * abs(sweep.best_f):
                run.offer(run.task.assess(self.coding.point(sweep.best.astype(np.int64))))
        if run.should_stop():
            raise Stopped
