"""Decides what the walk does next, and when to stop."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.deadline import afford
from opff._core.run import Run
from opff._methods.blackbox.boxes import BlackBoxes
from opff._methods.blackbox.kernel import Kernel
from opff._methods.blackbox.listing import Listing
from opff._methods.blackbox.plateaus import find_cliff, is_flat
from opff._methods.blackbox.points import corners, probes, ramp, random_point, spread_point
from opff._methods.blackbox.rounds import Rounds
from opff._methods.blackbox.surrogate import Surrogate

HEATS = (0.012, 0.12)  # The range of the share of uphill moves that pass as an annealing begins.
LONG, LONG_HEATS = 10_000, (0.15, 0.4)  # An order with this much effort can afford to explore.
SHARE = 0.55  # Of what a limit leaves, for one long annealing.
GLANCE = 10  # So many calls with one value mean a plateau.
PATIENCE = 40_000  # The effort without a gain that ends a run of middling size.
GROWTH = 1.5  # Of the length of an annealing.


class Control:
    """Effort is counted in calls, with a fraction of one for each move that needs none."""

    def __init__(self, run: Run) -> None:
        boxes, program = run.task.callbacks, run.task.program
        assert isinstance(boxes, BlackBoxes)
        self._run, self._boxes, self._program = run, boxes, program
        afford(8e-7 * program.n)
        self._kernel = kernel = Kernel(run, boxes)
        self._batch, self._walk, self._screen = kernel.batch, kernel.walk, kernel.screen
        self._rounds = Rounds(run, kernel)
        self._listing = Listing(run, boxes, self._rounds)
        self._surrogate = Surrogate(run, kernel)
        spans = np.minimum(program.ub - program.lb, 2.0**30)
        self._bits = float(np.log2(spans + 1).sum())  # It takes so many to write a point.
        self._short = min(4 * self._bits + 20, self._listing.points)  # A short descent's patience.
        self._strays = True  # Whether the next annealing may break rough rows.
        self._boost = 1.0  # Of the heat, while annealings come back to where they began.
        self._walk.thrift = _thrift(spans, kernel.is_order)
        self._began = run.elapsed

    def search(self) -> None:
        run, points = self._run, self._listing.points
        try:
            if points == 1:
                self._listing.attempt(0)
            elif not run.should_stop():
                self._start()
                self._improve()
        finally:
            self._rounds.offer_best()
        oracle = self._boxes.oracle
        if oracle is not None and oracle.known == points and self._rounds.confirmed:
            run.prove(run.pool[0].f)  # The last call allowed was the last one needed.

    def _start(self) -> None:
        """Find a point that is feasible and not on a plateau, as far as a few calls can."""
        run, batch, is_order = self._run, self._batch, self._kernel.is_order
        given = run.x0 if run.x0 is not None and self._is_walkable(run.x0) else None
        self._walk.go_to(self._anywhere(0.5) if given is None else given)
        self._rounds.serve()
        if batch.best_f == math.inf and not is_order:
            self._until_feasible(probes(self._program, run.rng))
        if (given is None and not is_order) or batch.best_f < math.inf:
            self._walk.go_to(batch.best)
        self._descend(GLANCE)
        self._leave_plateau(0)
        self._mark_cliff()
        self._descend(self._short / (8 if self._is_patient else 1))
        if batch.best_f == math.inf and not is_order and not run.should_stop():
            # A constraint that only says False gives no lead.
            self._until_feasible(ramp(*corners(self._program, run.rng), run.rng))

    def _improve(self) -> None:
        """Search around the best point, and anneal from it, in turn and for ever longer."""
        run, walk, batch, short = self._run, self._walk, self._batch, self._short
        patience, length = 2 * short, 15 * self._bits
        for cycle in itertools.takewhile(lambda _: not run.should_stop(), itertools.count()):
            before = batch.best_f
            self._mark_cliff()
            if not self._is_patient or cycle % 4 == 3:
                self._go_to(batch.best)
                self._descend(patience)
            patience = 2 * patience if batch.best_f < before else max(0.8 * patience, short)
            self._leave_plateau(length / 2)
            for x in self._surrogate.suggestions(walk.effort):
                self._go_to(x)
                self._descend(short / 2)
            if cycle % 3 == 0:
                self._change_counts()
            self._fill_pool(length)
            if self._is_dry():
                self._listing.attempt(walk.effort)
                self._stop_if_idle()
            if run.should_stop():
                return
            self._anneal(self._fitted(length))
            length *= GROWTH

    def _descend(self, patience: float) -> None:
        self._walk.descend(min(patience, self._listing.points))
        self._rounds.follow()

    def _anneal(self, length: float) -> None:
        """Start at the best point; or anywhere, if no move has led from there to another."""
        run, walk, screen = self._run, self._walk, self._screen
        if (walk.isolated or not walk.feasible) and run.rng.random() < 0.5 and not self._may_stray:
            walk.go_to(self._anywhere(run.rng.random()))
        else:
            self._go_to(self._batch.best)
        strays = self._may_stray and self._strays
        price = (screen.usual_rise or 1.0) / screen.least_harm if strays else 0.0
        before = self._batch.best_f
        heats = HEATS
        if self._kernel.is_order and length > LONG:
            heats, screen.spread = LONG_HEATS, 1.0
        heat = min(self._boost * math.exp(run.rng.uniform(*np.log(heats))), 0.5 / walk.thrift)
        walk.anneal(length, heat, price)
        self._rounds.follow()
        self._descend(self._short / (8 if self._is_patient else 2))
        self._strays ^= self._may_stray and self._batch.best_f == before
        came_back = walk.energy == before == self._batch.best_f
        self._boost = min(self._boost * 2, 16) if came_back else max(self._boost / 1.5, 1)

    @property
    def _is_patient(self) -> bool:
        """Whether a few long annealings tend to beat many: there are far more moves than bits."""
        return self._walk.thrift < 1 or self._screen.rough

    @property
    def _may_stray(self) -> bool:
        """Whether an annealing can cross infeasible points, with a price on their penalty."""
        screen = self._screen
        return screen.rough and screen.graded and self._batch.best_f < math.inf

    def _is_walkable(self, x: Ints) -> bool:
        """Whether the moves apply at x: those for orders need a permutation."""
        return not self._kernel.is_order or len(set(x)) == len(x)

    def _go_to(self, x: Ints) -> None:
        if not self._run.should_stop() and self._is_walkable(x):
            self._walk.go_to(x)

    def _anywhere(self, density: float) -> Ints:
        if self._kernel.is_order:
            return spread_point(self._program, self._run.rng)
        return random_point(self._program, self._run.rng, density)

    def _until_feasible(self, points: Iterable[Ints]) -> None:
        self._rounds.visit(itertools.takewhile(lambda _: self._batch.best_f == math.inf, points))

    def _leave_plateau(self, calls: float) -> None:
        """If all has looked alike, try sparse, dense and extreme points, and then any."""
        rng, before = self._run.rng, self._batch.best_f
        if self._run.should_stop() or not is_flat(self._boxes, before):
            return
        if not self._kernel.is_order:
            self._rounds.visit(probes(self._program, rng))
        densities = (abs(rng.integers(2) - rng.random() ** 2) for _ in range(int(calls)))
        points = map(self._anywhere, densities)
        self._rounds.visit(itertools.takewhile(lambda _: self._batch.best_f == before, points))
        if self._batch.best_f < before:
            self._go_to(self._batch.best)

    def _mark_cliff(self) -> None:
        if self._screen.cliff == math.inf:
            self._screen.cliff = find_cliff(self._boxes)

    def _change_counts(self) -> None:
        """Try every count of ones, for an objective that hides a penalty on all counts but one."""
        rng, best = self._run.rng, self._batch.best.copy()
        for density in (0, 1):
            if not (self._kernel.is_order or len(self._kernel.lb) or self._run.should_stop()):
                self._rounds.visit(ramp(best, random_point(self._program, rng, density), rng))

    def _fill_pool(self, effort: float) -> None:
        """Look for runners-up, which a walk that only seeks the best passes by."""
        run, walk = self._run, self._walk
        end = walk.effort + effort
        while run.settings.keep > 1 and run.pool and walk.effort < end and not run.should_stop():
            self._go_to(run.pool[run.rng.integers(len(run.pool))].x)
            walk.roam(self._short / 4)
            self._rounds.follow()

    def _fitted(self, length: float) -> float:
        """Stretch or shorten an annealing, so that the last is long, and cold before the limit."""
        run, oracle, effort = self._run, self._boxes.oracle, self._walk.effort
        left = 0.9 * run.time_left / max(run.elapsed - self._began, 1e-6) * effort
        if oracle is not None and run.settings.max_evals is not None:
            left = min(left, (oracle.limit - oracle.calls) * max(effort / (oracle.calls or 1), 1))
        left -= self._short
        if left < math.inf and self._is_patient:
            length = max(length, min(SHARE * left, 4 * effort))
        return max(left, 1.0) if left < 2 * length else length

    def _is_dry(self) -> bool:
        """Whether the last gain is long past."""
        gain, points = self._rounds.last_gain, self._listing.points
        return self._walk.effort - gain > min(max(50 * self._bits + 500, gain), points / 2)

    def _stop_if_idle(self) -> None:
        """Stop a dry run, unless it is headed for a limit or has not yet tried for long."""
        run, settings, effort = self._run, self._run.settings, self._walk.effort
        gain = self._rounds.last_gain
        if settings.time_limit is not None:
            return
        if settings.max_evals is not None and self._boxes.oracle is not None:
            enough = 100 * run.task.nfev + 200 * self._bits
        elif settings.target is not None:
            enough = 10 * gain + 2000 * self._bits
        else:
            enough = gain + min(500 * self._bits, PATIENCE)
        if effort >= enough:
            run.stop("progress dried up")


def _thrift(spans: Floats, is_order: bool) -> float:
    """Return a factor for the heat: the more moves a variable has, the fewer of them are good."""
    n = max(len(spans), 1)
    if is_order:
        return min(max(300 / n**2, 2.5 / n), 0.9)
    return max(float(np.clip(spans, 1, 16).sum()) / n, 1.0) ** -0.5
