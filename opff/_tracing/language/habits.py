"""What the shape of some statements tells of their meaning."""

import ast

from opff._tracing.language.names import bound_names, own_nodes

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


def commutes(loop: ast.For) -> bool:
    """Whether the order of a loop's turns makes no difference, rounding aside.

    That is so if each turn, by way of its own temporaries, adds to totals that it does not read.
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
    return visit(loop.body) and not reads & (totals | bound_names(loop.body))
