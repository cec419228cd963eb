"""An exact search that can be paused, so that it can share its time with heuristics."""

import hashlib
import math

import numpy as np

from _opff.exact.tree import Tree
from opff._core.arrays import Ints
from opff._core.ops import Op
from opff._core.program import Program
from opff._methods.exact.conflicts import ConflictSearch, suits_conflicts
from opff._methods.exact.covers import Cutter
from opff._methods.exact.cutoff import Resolution
from opff._methods.exact.prepare import plant, without_blocks

MOST_ROOT_PRODUCTS = 2_000_000  # Past this, a bound is both slow and too weak to be of use.
TURN = 2_000_000  # The most work that one search does before the other may take over.
CUT_AFTER = 100_000_000  # The work after which a tree is worth starting again with cuts.


def is_provable(program: Program) -> bool:
    return not (program.orders or (program.nodes.op >= Op.LOOKUP).any())


class Prover:
    """Lists the feasible points below a falling cutoff, and bounds those not yet listed.

    Where rounding decides whether a point is feasible or below the cutoff, it is listed: the
    caller assesses each point on the user's own problem.

    Branch and bound goes first. If that takes a while and the program suits it, a conflict-driven
    search joins in, and whichever found the last point gets two thirds of the work. If it takes
    longer still, a linear program gets cuts.
    """

    def __init__(self, program: Program) -> None:
        if not is_provable(program):
            raise ValueError("the exact search takes no tables, lists or orders")
        self._program = program = without_blocks(program)
        box, self._tree = plant(program)
        self._resolution = Resolution(program, np.frombuffer(box.whole_nodes, np.bool_))
        self._cutoff = math.inf
        self._limit = self._resolution.limit(math.inf)
        self._proven = self._tree.bound
        self._listed: set[bytes] = set()
        self._conflicts: ConflictSearch | None = None
        self._cutter: Cutter | None = None
        self._joined = False
        self._conflict_price = 0.5  # Of a unit of its work, against one of the tree's.
        self._tree_lead = 0.0
        self.work = self._tree.work  # So far, in units of about a nanosecond.
        self.bounded = box.bounded  # Whether the rows and bounds leave a finite box.

    @property
    def bound(self) -> float:
        """No feasible point lies below this, but for those that `advance` has returned."""
        self._proven = max(self._proven, self._tree.bound)
        if self._proven > self._limit:
            return self._cutoff
        return min(self._resolution.raised(self._proven), self._cutoff)

    @property
    def done(self) -> bool:
        """Whether the search is over.

        The bound then equals the cutoff, unless there may be better points beyond 2**53.
        """
        return self._tree.done or self._proven > self._limit

    def advance(self, work: int, cutoff: float) -> Ints | None:
        """Search for about `work` units, or until there is a new point below the cutoff."""
        if cutoff < self._cutoff:
            self._cutoff, self._limit = cutoff, min(self._limit, self._resolution.limit(cutoff))
        end = self.work + int(work)
        while not self.done:
            if self._cutter is None and self._tree.work > CUT_AFTER:
                self._cutter = Cutter(self._program)
            if self._cutter is not None and not self._cutter.done:
                self._cut(self._cutter)
            elif (x := self._search(max(1, min(end - self.work, TURN)))) is not None:
                return x
            if self.work >= end:
                break
        return None

    def _cut(self, cutter: Cutter) -> None:
        self.work += cutter.cut()
        if cutter.done and cutter.paid:
            self._tree = plant(cutter.program)[1]

    def _search(self, work: int) -> Ints | None:
        """Give one of the searches a turn, and return its point if that is new."""
        search = self._next_search()
        by_tree, before = search is self._tree, search.work
        found = search.advance(work, self._limit)
        self.work += search.work - before
        self._tree_lead += (search.work - before) * (1 if by_tree else -self._conflict_price)
        if search.done and not by_tree:
            self._proven = math.inf
        if not found:
            return None
        x = search.point.astype(np.int64)
        key = hashlib.blake2b(x.tobytes(), digest_size=16).digest()
        if key in self._listed:
            return None
        self._listed.add(key)
        self._conflict_price = 2.0 if by_tree else 0.5
        return x

    def _next_search(self) -> Tree | ConflictSearch:
        if self._tree_lead < TURN:
            return self._tree
        if not self._joined and suits_conflicts(self._program):
            self._conflicts = ConflictSearch(self._program)
        self._joined = True
        if self._conflicts is None or not self._conflicts.serves(self._limit):
            return self._tree
        return self._conflicts


def root_bound(program: Program) -> float:
    """Return a bound on the objective that needs no search; infinite if nothing is feasible."""
    dense = sum(block.matrix.size for block in program.blocks)
    if len(program.products.factor) + dense > MOST_ROOT_PRODUCTS:
        return -math.inf
    return Prover(program).bound
