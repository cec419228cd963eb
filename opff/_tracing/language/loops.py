"""Compiles `for` and `while`, which are unrolled."""

import ast
from collections import deque
from collections.abc import Callable
from typing import Any

from opff._tracing.flow import Exit
from opff._tracing.language import habits
from opff._tracing.language.expressions import Code, condition, expression, target
from opff._tracing.language.names import Frame, Names, own_nodes
from opff._tracing.language.statements import block, statement
from opff._tracing.numbers.logic import Condition, both, either, negated
from opff._tracing.objects import iteration
from opff._tracing.objects.merging import Layer
from opff._tracing.objects.values import Bag, Choice, Text
from opff._tracing.recording import refuse

_SEQUENCES = (list, tuple, str, deque, Bag, Choice, Text)  # Adding to one does not commute.
_MOST_ROUNDS = 250  # Of a `while` loop that x may end, and as many again for each 100 variables.


def _loop(node: Any, names: Names, turns: Callable[[Frame, Code], Any]) -> Code:
    """Compile a loop, given what runs its turns."""
    outer, names.loop = names.loop, node
    body = block(node.body, names)
    names.loop = outer
    otherwise = block(node.orelse, names)
    kinds = {type(each) for each in own_nodes(node.body)}

    def turn(f: Frame) -> None:
        f.flow.settle(f.flow.run(True, body, f), (ast.Continue, node, f))

    def run(f: Frame) -> None:
        ran = f.flow.run(True, turns, f, turn if ast.Continue in kinds else body)
        exits = f.flow.settle(ran, (ast.Break, node, f))
        if node.orelse:
            f.flow.under(
                first_has(exits, lambda value: value != "break", not ran.gone), otherwise, f
            )

    return run


def first_has(exits: list[Exit], test: Callable[[Any], bool], otherwise: bool) -> Condition:
    """Return the condition that the first exit taken has a value that passes a test."""
    found: Condition = False
    none_yet: Condition = True
    for each in exits:
        if test(each.value):
            found = either(found, both(none_yet, each.cond))
        none_yet = both(none_yet, negated(each.cond))
    if all(test(each.value) for each in exits):
        return otherwise or negated(none_yet)
    return either(found, none_yet) if otherwise else found


@statement.register
def _(node: ast.For, names: Names) -> Code:
    iterable, store = expression(node.iter, names), target(node.target, names)
    commutes = habits.commutes(node, names)
    totals = habits.totals_in(node.body) if commutes else ()

    def turns(f: Frame, body: Code) -> None:
        slots = (f.slots.get(name) for name in totals)
        joins = any(type(s.value if type(s) is Layer else s) in _SEQUENCES for s in slots)
        iteration.each(iterable(f), lambda item: (store(f, item), body(f)), joins or not commutes)

    return _loop(node, names, turns)


@statement.register
def _(node: ast.While, names: Names) -> Code:
    test = condition(node.test, names)

    def turns(f: Frame, body: Code) -> None:
        most, exits = _MOST_ROUNDS * (1 + f.recording.x._owner.count // 100), f.flow.block.exits
        rounds = counted = 0
        while rounds <= most:
            f.line = node.lineno
            f.recording.step()
            f.flow.leave((ast.Break, node, f), negated(test(f)))
            body(f)
            rounds, counted = rounds + (len(exits) > counted), len(exits)
        f.line = node.lineno
        refuse("no bound was found for the turns of this loop", "use `for` with a `break`")

    return _loop(node, names, turns)


@statement.register(ast.Break)
@statement.register(ast.Continue)
def _(node: Any, names: Names) -> Code:
    kind, loop = type(node), names.loop
    return lambda f: f.flow.leave((kind, loop, f), True, "break")
