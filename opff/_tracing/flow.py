"""The path: the conditions under which the present statement runs, and the exits taken from it.

Both sides of a branch run, one after the other, on the same objects. Each write is merged with
what it replaces, under the conditions of the path. So nothing is ever undone, and an exit that
only some points take just adds a condition for all that follows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from opff._tracing.numbers.logic import Condition, Facts, assume, both, known, negated
from opff._tracing.numbers.scalar import INF
from opff._tracing.recording import Refusal, serial

RAISED = "raised"  # The target of an exception that nothing catches.


class Gone(BaseException):
    """Every point has left the innermost block."""


class Exit(NamedTuple):
    """Taken where `cond` holds and no earlier exit of its block was."""

    target: Any
    cond: Condition
    value: Any
    moot: float  # What was born from then on is never read by the points that leave.


class Scope:
    """One more condition on the path. Scopes form a tree, in which the open ones are the path."""

    __slots__ = ("cache", "cond", "dead", "moot", "outer", "parent", "serial")

    def __init__(self, parent: Any, cond: Condition, moot: float) -> None:
        self.parent, self.cond, self.serial = parent, cond, serial()
        self.moot = moot  # Writes to what was born from then on need not heed the condition.
        self.dead = INF  # Writes to what was born from then on will never be read.
        self.outer: Scope | None = None  # Where the path went on once this closed.
        self.cache: dict[tuple[int, int], Condition] = {}

    def since(self, moment: int, birth: int) -> Condition:
        """Return the conditions that came after a moment, as they concern a thing born then."""
        scope, key, chain = self, (moment, birth), []
        while scope.serial > moment and key not in scope.cache:
            chain.append(scope)
            scope = scope.parent
        cond = scope.cache[key] if scope.serial > moment else True
        for scope in reversed(chain):
            if scope.dead <= birth:
                cond = False
            elif scope.moot > birth:
                cond = both(cond, scope.cond)
            scope.cache[key] = cond
        return cond


class Block:
    """Some code that ran under a condition, with the exits that left it."""

    __slots__ = ("cond", "exits", "gone", "scope", "value")

    def __init__(self, cond: Condition) -> None:
        self.cond, self.gone = cond, False
        self.exits: list[Exit] = []
        self.value: Any = None
        self.scope: Any = None

    @property
    def moot(self) -> float:
        return max(each.moot for each in self.exits)


class Flow:
    def __init__(self) -> None:
        self.tip = Scope(None, True, INF)
        self.tip.serial = 0
        self.block = Block(True)
        self.handlers: list[tuple[Any, tuple[Any, ...]]] = []  # Targets, and what each catches.
        self._facts: Facts = []

    def path(self, birth: int) -> Condition:
        """Return the condition for a write to something born at that moment."""
        return self.tip.since(birth, birth) if self.tip.serial > birth else True

    def run(self, cond: Condition, action: Callable[..., Any], *args: Any) -> Block:
        """Run an action where a condition holds. Its exits wait until the block is settled."""
        outer, entry, mark = self.block, self.tip, len(self._facts)
        block = self.block = Block(cond)
        if cond is not True:
            block.scope = self._narrow(cond, INF)
        try:
            block.value = action(*args)
        except Gone:
            block.gone = True
            if block.scope is not None:
                block.scope.dead = block.moot
        finally:
            while self.tip is not entry:
                self.tip.outer, self.tip = entry, self.tip.parent
            while len(self._facts) > mark:
                s, low, high = self._facts.pop()
                s.low, s.high = low, high
            self.block = outer
        return block

    def settle(self, block: Block, target: Any = None) -> list[Exit]:
        """Return the exits that were bound for the target, and pass on the others."""
        arrived: list[Exit] = []
        cond, counted = block.cond, 0
        for each in block.exits:
            if each.target == target:
                arrived.append(each)
                continue
            for earlier in arrived[counted:]:
                cond, counted = both(cond, negated(earlier.cond)), counted + 1
            self.leave(each.target, both(cond, each.cond), each.value, each.moot)
        return arrived

    def under(self, cond: Condition, action: Callable[..., Any], *args: Any) -> Any:
        """Return action(*args), run where the condition holds. If no point gets through, `Gone`."""
        cond = known(cond)
        if type(cond) is bool:
            return action(*args) if cond else Gone
        block = self.run(cond, action, *args)
        if block.exits:
            self.settle(block)
        return Gone if block.gone else block.value

    def branch(
        self, cond: Condition, then: Callable[[], Any], otherwise: Callable[[], Any]
    ) -> tuple[Any, Any]:
        """Run both sides, and return their values: `Gone` for a side that no point gets through."""
        first = self.run(cond, then)
        if first.gone:
            self.settle(first)
            return Gone, otherwise()
        second = self.run(negated(cond), otherwise)
        if second.gone:
            first.scope.moot = second.moot
        self.settle(first)
        self.settle(second)
        return first.value, Gone if second.gone else second.value

    def leave(
        self, target: Any, cond: Condition = True, value: Any = None, moot: float = INF
    ) -> None:
        """Send the points at which the condition holds to the end of the target's block."""
        cond = known(cond)
        if cond is not False:
            self.block.exits.append(Exit(target, cond, value, moot))
            if cond is True:
                raise Gone
            self._narrow(negated(cond), moot)

    def fail(self, cond: Condition, error: BaseException) -> None:
        """Raise an exception on the function's behalf, where the condition holds."""
        if cond is False:
            return
        for target, kinds in reversed(self.handlers):
            if isinstance(error, kinds):
                return self.leave(target, cond, error)
        self.leave(RAISED, cond, error, 0)

    def attempt(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """Call a harmless function on values that do not depend on x. What it raises is real."""
        try:
            return function(*args, **options)
        except (RecursionError, MemoryError):
            raise
        except Exception as error:
            if "read-only" in str(error):
                raise Refusal("this changes an array in place", "assign the result") from None
            self.fail(True, error)

    def _narrow(self, cond: Condition, moot: float) -> Scope:
        self.tip = Scope(self.tip, cond, moot)
        assume(cond, True, self._facts)
        return self.tip
