"""Compiles `raise`, `assert`, `try` and `with`. A caught exception is one more kind of exit."""

import ast
from typing import Any

from opff._tracing.language.expressions import Code, condition, expression, target
from opff._tracing.language.loops import first_has
from opff._tracing.language.names import Frame, Names, own_nodes
from opff._tracing.language.statements import block, branch, statement
from opff._tracing.library import purity
from opff._tracing.numbers.logic import known, negated
from opff._tracing.recording import BLACK_BOX, doubt_error, refuse

_EXITS = (ast.Return, ast.Raise, ast.Assert, ast.Break, ast.Continue)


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
    if any(isinstance(each, _EXITS) for each in own_nodes(node.finalbody)):
        return lambda f: refuse("a `finally` that returns or raises is not traced", BLACK_BOX)
    body, otherwise, final = (block(b, names) for b in (node.body, node.orelse, node.finalbody))
    kinds = [expression(h.type or ast.Constant(BaseException), names) for h in node.handlers]  # type: ignore[arg-type]
    handlers = [(h.name, block(h.body, names)) for h in node.handlers]
    reraises = [
        any(isinstance(n, ast.Raise) and n.exc is None for n in own_nodes(h.body))
        for h in node.handlers
    ]

    def handle(f: Frame, k: int, error: Exception) -> Any:
        name, code = handlers[k]
        outer, f.slots["<error>"] = f.slots.get("<error>", RuntimeError), error
        if name:
            f.store(name, purity.CAUGHT)
        try:
            code(f)
        finally:
            f.slots["<error>"] = outer

    def attempt(f: Frame) -> None:
        flow, caught = f.flow, [kind(f) for kind in kinds]
        flow.handlers.append(((node, f), tuple(caught)))
        try:
            ran = flow.run(True, body, f)
        finally:
            flow.handlers.pop()
        exits = flow.settle(ran, (node, f))
        for each in exits:
            if isinstance(each.value, TypeError):
                doubt_error(each.value)

        def route(error: Exception) -> tuple[int, type | None]:
            """Return the handler's number, and the error's type if the handler may pass it on."""
            k = next(k for k, kind in enumerate(caught) if isinstance(error, kind))
            return k, type(error) if reraises[k] else None

        def dispatch(errors: list[Exception]) -> Any:
            if not errors:
                return None if ran.gone else otherwise(f)
            k, _ = taken = route(errors[0])
            cond = known(first_has(exits, lambda error: route(error) == taken, False))
            rest = [error for error in errors if route(error) != taken]
            if cond is True or (ran.gone and not rest):
                return handle(f, k, errors[0])
            if cond is False:
                return dispatch(rest)
            branch(f, cond, lambda f: handle(f, k, errors[0]), lambda f: dispatch(rest), [])

        dispatch([each.value for each in exits])

    def run(f: Frame) -> None:
        f.leaks = True  # The points that return in the body still read this call's names.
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
