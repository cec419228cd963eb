"""Statements whose shape allows a better trace: increments, and loops that need no order."""

import ast
from collections.abc import Iterable, Iterator

from opff._tracing.language.names import COMPREHENSIONS, Names, bound_names, own_nodes

_PURE = (ast.Name, ast.Constant, ast.Subscript, ast.Attribute, ast.Tuple, ast.BinOp)


def as_increment(node: ast.Assign) -> tuple[ast.expr, ast.expr | None] | None:
    """Recognise `a[k] = a[k] + amount` and `a[k] = a.get(k, default) + amount`.

    Return the amount, and the default if there is one.
    """
    (place, *others), value = node.targets, node.value
    if others or not (isinstance(place, ast.Subscript) and isinstance(value, ast.BinOp)):
        return None
    parts = (each for each in ast.walk(place) if isinstance(each, ast.expr))
    if not isinstance(value.op, ast.Add) or not all(isinstance(each, _PURE) for each in parts):
        return None
    old, spelled = value.left, ast.unparse(place)
    if ast.unparse(old) == spelled:
        return value.right, None
    if isinstance(old, ast.Call) and getattr(old.func, "attr", "") == "get" and len(old.args) == 2:
        read = ast.Subscript(old.func.value, old.args[0])  # type: ignore[attr-defined]
        if ast.unparse(read) == spelled and isinstance(old.args[1], ast.Constant):
            return value.right, old.args[1]
    return None


def commutes(loop: ast.For, names: Names) -> bool:
    """Whether the order of a loop's turns makes no difference, if its totals are numbers.

    That is so if each turn, by way of its own temporaries, adds to totals that it does not read,
    and nothing reads what the last turn left in a temporary.
    """
    totals: set[str] = set()
    temporaries, reads = bound_names([loop.target]), set()

    def note_reads(*nodes: ast.AST) -> None:
        found = {n.id for n in own_nodes(nodes) if isinstance(n, ast.Name)}
        reads.update(found - temporaries)

    def visit(statements: list[ast.stmt]) -> bool:
        return all(map(is_free, statements))

    def is_free(node: ast.stmt) -> bool:
        if isinstance(node, ast.If):
            note_reads(node.test)
            before = set(temporaries)
            for side in (node.body, node.orelse):
                if not visit(side):
                    return False
                temporaries.intersection_update(before)
            return True
        if isinstance(node, ast.For):
            note_reads(node.iter)
            temporaries.update(bound_names([node.target]))
            return visit(node.body + node.orelse)
        if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            note_reads(node.value)
            totals.update({node.target.id} - temporaries)
            return isinstance(node.op, ast.Add | ast.Sub) or node.target.id in temporaries
        if isinstance(node, ast.Assign):
            note_reads(node.value)
            temporaries.update(bound_names(node.targets))
            return all(isinstance(n, ast.Name | ast.Tuple) for n in node.targets)
        if isinstance(node, ast.Return):
            returns.add(ast.dump(node))
            return not any(isinstance(n, ast.Name) for n in ast.walk(node)) and len(returns) == 1
        return isinstance(node, ast.Continue | ast.Pass)

    returns: set[str] = set()
    if not visit(loop.body) or reads & (totals | bound_names(loop.body)):
        return False
    left = _left_by_last_turn(loop, totals)
    return left <= names.own and left.isdisjoint(_reads_elsewhere(names.body, loop, set()))


def totals_in(nodes: Iterable[ast.AST]) -> set[str]:
    """Return the names that some statements change with += or its like."""
    return bound_names(each.target for each in own_nodes(nodes) if isinstance(each, ast.AugAssign))


def _left_by_last_turn(loop: ast.For, totals: set[str]) -> set[str]:
    """Return the names that a loop assigns, but for flags, which only ever get one constant."""
    left, flags = set[str](), dict[str, str]()
    for node in own_nodes([loop]):
        if isinstance(node, ast.For | ast.NamedExpr):
            left |= bound_names([node.target])
        elif isinstance(node, ast.Assign):
            value = repr(node.value.value) if isinstance(node.value, ast.Constant) else ""
            for name in bound_names(node.targets):
                if not value or flags.setdefault(name, value) != value or name in totals:
                    left.add(name)
    return left


def _reads_elsewhere(nodes: Iterable[ast.AST], loop: ast.For, fresh: set[str]) -> Iterator[str]:
    """Yield the names that code outside a loop reads, unless it has surely assigned them anew."""
    for node in nodes:
        around = isinstance(node, ast.stmt) and node.lineno <= loop.lineno <= (node.end_lineno or 0)
        if around:
            fresh = set()
        if node is loop:
            yield from _reads_elsewhere(loop.orelse, loop, set())
        elif isinstance(node, ast.Name):
            if node.id not in fresh:
                yield node.id
        elif isinstance(node, ast.Assign):
            places = (
                n for n in own_nodes(node.targets) if type(n) in (ast.Subscript, ast.Attribute)
            )
            yield from _reads_elsewhere([node.value, *places], loop, fresh)
            fresh = fresh | bound_names(node.targets)
        elif isinstance(node, ast.For):
            yield from _reads_elsewhere([node.iter, *node.orelse], loop, fresh)
            yield from _reads_elsewhere(node.body, loop, fresh | bound_names([node.target]))
        elif isinstance(node, COMPREHENSIONS):
            own = bound_names(each.target for each in node.generators)
            yield from _reads_elsewhere([node.generators[0].iter], loop, fresh)
            yield from _reads_elsewhere(ast.iter_child_nodes(node), loop, fresh | own)
        else:  # An assignment in one block of it says nothing of another block.
            inner = fresh
            if isinstance(node, ast.FunctionDef | ast.Lambda):  # It may be called at any time.
                inner = {each.arg for each in node.args.args}
            for _, field in ast.iter_fields(node):
                parts = field if isinstance(field, list) else [field]
                yield from _reads_elsewhere(
                    (part for part in parts if isinstance(part, ast.AST)), loop, inner
                )
