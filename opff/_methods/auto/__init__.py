"""The default method for native problems: heuristics under IOPFA control, beside a prover.

From the top down:

    control     moves the bracket, and verifies what the search claims
    proof       gives the prover its share of the work
    patience    ends a run that has no time limit
    presolve    removes variables and rows, with the substitutions in `rewrite`
    team        runs one portfolio on each worker
    portfolio   shares a worker's time among strategies
    catalogue   asks each family of strategies, and each of the `views`, what it offers
    survey      what they may ask about a program; `groups` finds its one-hot and counting rows
    strategy    what a strategy must provide

The families are `general` (with `holes`), `bits` (with `clusters` and `spins`), `linear`, `orders`,
`ranks`, `sites` and `squares`. Most run a compiled walker under `annealing`, with an `elite`.
"""

import math
from dataclasses import dataclass

import numpy as np

from opff._core.bracket import Bracket
from opff._core.program import LARGEST_INTEGER
from opff._core.run import Run
from opff._core.settings import options_as
from opff._methods.auto.control import Control
from opff._methods.auto.proof import Proof


@dataclass(frozen=True)
class AutoOptions:
    """There is nothing to tune."""


def search(run: Run) -> None:
    options_as(AutoOptions, run.settings.options, "auto")
    proof = Proof(run)
    if opening := proof.opening():
        proof.advance(opening)
    if not run.should_stop():
        Control(run, proof).search()
    if run.bound == math.inf:
        run.stop("proved infeasible")
    if run.pool and np.abs(run.pool[0].x).max(initial=0) >= LARGEST_INTEGER:
        run.reason = f"{run.reason}; a variable is at 2**53, so the problem may be unbounded"
    if run.pool and not any(row.feasible for row in run.history):
        f = run.pool[0].f
        run.record(Bracket(min(run.bound, f), f), 0, f, True)
