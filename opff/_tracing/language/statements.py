"""Compiles a statement to a closure that takes a frame."""

import ast
import functools
import importlib
from typing import Any

from opff._tracing.flow import Gone
from opff._tracing.language import habits, invoking
from opff._tracing.language.expressions import Code, condition, expression
from opff._tracing.language.names import Frame, Names, bound_names, own_nodes
from opff._tracing.numbers.logic import Condition
from opff._tracing.objects import merging
from opff._tracing.objects.values import UNBOUND
from opff._tracing.recording import refuse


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
def _(node: ast.If, names: Names) -> Code:
    test = condition(node.test, names)
    then, otherwise = block(node.body, names), block(node.orelse, names)
    shared = sorted(bound_names(node.body) & bound_names(node.orelse) & names.own)
    loops = [each for each in own_nodes(node.body) if isinstance(each, ast.For | ast.While)]
    totals = sorted(habits.totals_in(loops) & names.own)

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
            branch(f, cond, then, otherwise, shared)

    return run


def branch(f: Frame, cond: Condition, then: Code, otherwise: Code, shared: list[str]) -> None:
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


@statement.register
def _(node: ast.Return, names: Names) -> Code:
    value = expression(node.value or ast.Constant(None), names)
    return lambda f: invoking.give(f, value(f))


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
