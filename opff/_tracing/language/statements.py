"""Compiles a statement to a closure that takes a frame."""

import ast
import functools
import importlib
from collections.abc import Callable
from typing import Any

from opff._tracing.flow import Exit, Gone
from opff._tracing.language import calls, functions, habits
from opff._tracing.language.expressions import OPERATORS, Code, condition, expression, target
from opff._tracing.language.names import Frame, Names, bound_names, own_nodes
from opff._tracing.library import purity
from opff._tracing.numbers.logic import Condition, both, either, known, negated
from opff._tracing.numbers.scalar import NUMBERS
from opff._tracing.objects import attributes, dicts, items, iteration, merging, operators, tallies
from opff._tracing.objects.choices import resolved, varies
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.values import UNBOUND, Keyed
from opff._tracing.recording import refuse

_MOST_ROUNDS = 250  # Of a `while` loop that x may end, and as many again for each 100 variables.


@functools.singledispatch
def statement(node: Any, names: Names) -> Code:
    return lambda f: refuse(f"the statement {type(node).__name__} is not traced")


def block(nodes: list[ast.stmt], names: Names) -> Code:
    steps = [(node.lineno, statement(node, names)) for node in nodes]

    def run(f: Frame) -> None:
        step = f.recording.step
        for f.line, code in steps:
            step()
            code(f)

    return run


@statement.register(ast.Pass)
@statement.register(ast.Global)
@statement.register(ast.Nonlocal)
def _(node: Any, names: Names) -> Code:
    return lambda f: None


@statement.register
def _(node: ast.Expr, names: Names) -> Code:
    return expression(node.value, names)


@statement.register
def _(node: ast.Assign, names: Names) -> Code:
    value, stores = expression(node.value, names), [target(each, names) for each in node.targets]
    if (increment := habits.as_increment(node)) is not None:
        return _increment(node.targets[0], *increment, names)

    def run(f: Frame) -> None:
        result = value(f)
        for store in stores:
            store(f, result)

    return run


def _increment(place: Any, added: ast.expr, default: Any, names: Names) -> Code:
    container, key, amount = (expression(n, names) for n in (place.value, place.slice, added))

    def run(f: Frame) -> None:
        into, at, more = container(f), key(f), amount(f)
        if not _defers(into, at, more, UNBOUND if default is None else default.value):
            getter = None if default is None else attributes.get(into, "get")
            old = items.get(into, at) if getter is None else calls.call(getter, [at, default.value])
            items.put(into, at, operators.binary("add", old, more))

    return run


def _defers(container: Any, key: Any, amount: Any, default: Any = UNBOUND) -> bool:
    if not varies(key):
        return False
    container = resolved(container, False)
    if type(container) is Keyed or type(container) in DICTS:
        return dicts.add(container, key, amount, default)
    return default is UNBOUND and tallies.add(container, key, amount)


@statement.register
def _(node: ast.AnnAssign, names: Names) -> Code:
    return statement(ast.Assign([node.target], node.value) if node.value else ast.Pass(), names)


@statement.register
def _(node: ast.AugAssign, names: Names) -> Code:
    place, value, name = node.target, expression(node.value, names), OPERATORS[type(node.op)]
    in_place = operators.in_place
    if isinstance(place, ast.Name):
        load, store = names.loader(place.id), names.storer(place.id)
        return lambda f: store(f, in_place(name, load(f), value(f)))
    owner = expression(place.value, names)
    if isinstance(place, ast.Attribute):
        attribute = names.mangled(place.attr)

        def run_on_attribute(f: Frame) -> None:
            holder = owner(f)
            result = in_place(name, attributes.get(holder, attribute), value(f))
            attributes.put(holder, attribute, result)

        return run_on_attribute
    key = expression(place.slice, names)

    def run(f: Frame) -> None:
        container, at = owner(f), key(f)
        if name in ("add", "sub") and varies(at):
            amount = value(f)
            if type(amount) in NUMBERS:
                signed = amount if name == "add" else operators.binary("sub", 0, amount)
                if _defers(container, at, signed):
                    return
            old = items.get(container, at)
        else:
            old, amount = items.get(container, at), value(f)
        result = in_place(name, old, amount)
        if (
            result is not old
            or type(old) in NUMBERS
            or items.is_copy(resolved(container, False), at)
        ):
            items.put(container, at, result)

    return run


@statement.register
def _(node: ast.Delete, names: Names) -> Code:
    def one(place: ast.expr) -> Code:
        if isinstance(place, ast.Subscript):
            container, key = expression(place.value, names), expression(place.slice, names)
            return lambda f: items.delete(container(f), key(f))
        store = target(place, names)
        return lambda f: store(f, UNBOUND)

    codes = list(map(one, node.targets))
    return lambda f: [code(f) for code in codes]


@statement.register
def _(node: ast.If, names: Names) -> Code:
    test, then, otherwise = (
        condition(node.test, names),
        block(node.body, names),
        block(node.orelse, names),
    )
    shared = sorted(bound_names(node.body) & bound_names(node.orelse) & names.own)

    loops = [each for each in own_nodes(node.body) if isinstance(each, ast.For | ast.While)]
    sums = [each.target for each in own_nodes(loops) if isinstance(each, ast.AugAssign)]
    totals = sorted(bound_names(sums) & names.own)

    def sum_up(f: Frame) -> None:
        """Merge the last turn of a loop too within the branch, so that its total is one sum."""
        then(f)
        for name in totals:
            f.read(name)

    def run(f: Frame) -> None:
        cond = test(f)
        if cond is True:
            then(f)
        elif cond is False:
            otherwise(f)
        elif not node.orelse:
            f.flow.under(cond, sum_up if totals else then, f)
        else:
            _branch(f, cond, then, otherwise, shared)

    return run


def _branch(f: Frame, cond: Condition, then: Code, otherwise: Code, shared: list[str]) -> None:
    """Run both sides. The names that both assign are joined at once, so that none seems unbound."""
    before = [f.slots.get(name, UNBOUND) for name in shared]

    def side(code: Code) -> Any:
        code(f)
        leaves = any(each.moot > f.serial for each in f.flow.block.exits)
        return Gone if leaves else [f.read(name) for name in shared]

    these, those = f.flow.branch(cond, lambda: side(then), lambda: side(otherwise))
    if these is not Gone and those is not Gone:
        for name, slot, a, b in zip(shared, before, these, those, strict=True):
            f.slots[name] = slot
            f.store(name, merging.joined(cond, a, b, merging.last_read(slot)))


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
                _first_has(exits, lambda value: value != "break", not ran.gone), otherwise, f
            )

    return run


def _first_has(exits: list[Exit], test: Callable[[Any], bool], otherwise: bool) -> Condition:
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
    ordered = not habits.commutes(node)

    def turns(f: Frame, body: Code) -> None:
        iteration.each(iterable(f), lambda item: (store(f, item), body(f)), ordered)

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


@statement.register
def _(node: ast.Return, names: Names) -> Code:
    value = expression(node.value or ast.Constant(None), names)
    return lambda f: functions.give(f, value(f))


@statement.register
def _(node: ast.Assert, names: Names) -> Code:
    test = condition(node.test, names)
    return lambda f: f.flow.fail(negated(test(f)), AssertionError()) if __debug__ else None


@statement.register
def _(node: ast.Raise, names: Names) -> Code:
    raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc  # Only its type matters.
    value = expression(raised, names) if raised else lambda f: f.slots.get("<error>", RuntimeError)
    return lambda f: f.flow.fail(True, exception(value(f)))


def exception(value: Any) -> BaseException:
    kind = value if isinstance(value, type) else type(value)
    if not issubclass(kind, Exception):
        refuse("what this raises is no ordinary exception")
    return Exception.__new__(kind) if not issubclass(kind, OSError) else OSError.__new__(kind)


@statement.register
def _(node: ast.Try, names: Names) -> Code:
    body, otherwise, final = (block(b, names) for b in (node.body, node.orelse, node.finalbody))
    kinds = [expression(h.type or ast.Constant(BaseException), names) for h in node.handlers]  # type: ignore[arg-type]
    handlers = [(h.name, block(h.body, names)) for h in node.handlers]

    def handle(f: Frame, k: int, error: Exception) -> Any:
        name, code = handlers[k]
        f.slots["<error>"] = error
        if name:
            f.store(name, purity.CAUGHT)
        code(f)

    def attempt(f: Frame) -> None:
        flow, caught = f.flow, [kind(f) for kind in kinds]
        flow.handlers.append(((node, f), tuple(caught)))
        try:
            ran = flow.run(True, body, f)
        finally:
            flow.handlers.pop()
        exits = flow.settle(ran, (node, f))

        def number(error: Exception) -> int:
            return next(k for k, kind in enumerate(caught) if isinstance(error, kind))

        def dispatch(errors: list[Exception]) -> Any:
            if not errors:
                return None if ran.gone else otherwise(f)
            k = number(errors[0])
            cond = known(_first_has(exits, lambda error: number(error) == k, False))
            rest = [error for error in errors if number(error) != k]
            if cond is True or (ran.gone and not rest):
                return handle(f, k, errors[0])
            if cond is False:
                return dispatch(rest)
            _branch(f, cond, lambda f: handle(f, k, errors[0]), lambda f: dispatch(rest), [])

        dispatch([each.value for each in exits])

    def run(f: Frame) -> None:
        ran = f.flow.run(True, attempt, f)
        final(f)
        f.flow.settle(ran)

    return run if node.finalbody else attempt


@statement.register
def _(node: ast.With, names: Names) -> Code:
    managers = [
        (
            expression(each.context_expr, names),
            target(each.optional_vars, names) if each.optional_vars else None,
        )
        for each in node.items
    ]
    body = block(node.body, names)

    def run(f: Frame, k: int = 0) -> None:
        if k == len(managers):
            return body(f)
        manager, store = managers[k]
        with purity.entered(manager(f)) as value:
            if store is not None:
                store(f, value)
            return run(f, k + 1)

    return run


@statement.register
def _(node: ast.Match, names: Names) -> Code:
    """Cases that list values become a chain of `if`."""
    subject, chain = ast.Name("<subject>", ast.Load()), list[ast.stmt]()
    for case in reversed(node.cases):
        tests: list[ast.expr] = []
        for each in getattr(case.pattern, "patterns", None) or [case.pattern]:
            if isinstance(case.pattern, ast.MatchSequence | ast.MatchClass | ast.MatchMapping):
                return statement(case.pattern, names)
            if isinstance(each, ast.MatchValue):
                tests.append(ast.Compare(subject, [ast.Eq()], [each.value]))
            elif isinstance(each, ast.MatchAs) and not (each.name or each.pattern):
                tests.append(ast.Constant(True))
            else:
                return statement(each, names)
        test = ast.BoolOp(
            ast.And(), [ast.BoolOp(ast.Or(), tests), case.guard or ast.Constant(True)]
        )
        chain = [ast.If(test, case.body, chain, lineno=case.pattern.lineno)]
    names.own.add(subject.id)
    return block([ast.Assign([subject], node.subject, lineno=node.lineno), *chain], names)


@statement.register
def _(node: ast.FunctionDef, names: Names) -> Code:
    define, store = functions.definition(node, names), names.storer(node.name)
    decorators = [expression(each, names) for each in reversed(node.decorator_list)]

    def run(f: Frame) -> None:
        function = define(f)
        for decorator in decorators:
            function = calls.call(decorator(f), [function])
        store(f, function)

    return run


@statement.register(ast.Import)
@statement.register(ast.ImportFrom)
def _(node: Any, names: Names) -> Code:
    stores = [names.storer(each.asname or each.name.partition(".")[0]) for each in node.names]

    def value(f: Frame, alias: ast.alias) -> Any:
        if isinstance(node, ast.Import):
            return importlib.import_module(alias.name) if alias.asname else __import__(alias.name)
        module = __import__(node.module or "", f.function.__globals__, {}, [alias.name], node.level)
        return getattr(module, alias.name)

    return lambda f: [
        store(f, f.flow.attempt(value, f, alias))
        for store, alias in zip(stores, node.names, strict=True)
    ]
