"""Compiles an expression to a closure that takes a frame and returns the value."""

import ast
import functools
import itertools
from collections.abc import Callable
from typing import Any

from opff._model.constants import BOOL
from opff._tracing.flow import Gone
from opff._tracing.language.names import Frame, Names
from opff._tracing.library import text
from opff._tracing.numbers.logic import Condition, negated
from opff._tracing.numbers.scalar import python_bool, retyped
from opff._tracing.objects import (
    attributes,
    choices,
    conditions,
    dicts,
    items,
    iteration,
    operators,
    strings,
    writing,
)
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.merging import merged
from opff._tracing.objects.values import Bag, Method
from opff._tracing.recording import refuse

Code = Callable[[Frame], Any]
Store = Callable[[Frame, Any], None]

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Mod: "mod"},
    **{ast.FloorDiv: "floordiv", ast.Pow: "pow", ast.MatMult: "matmul", ast.BitAnd: "and"},
    **{ast.BitOr: "or", ast.BitXor: "xor", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
}


@functools.singledispatch
def expression(node: Any, names: Names) -> Code:
    return lambda f: refuse(f"the syntax {type(node).__name__} is not traced")


def condition(node: ast.expr, names: Names) -> Callable[[Frame], Condition]:
    """Compile an expression of which only the truth matters."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        operand = condition(node.operand, names)
        return lambda f: negated(operand(f))
    if not isinstance(node, ast.BoolOp):
        value = expression(node, names)
        return lambda f: truth(value(f))
    first, *rest = (condition(each, names) for each in node.values)
    is_and = isinstance(node.op, ast.And)

    def run(f: Frame) -> Condition:
        result = first(f)
        for test in rest:
            other = f.flow.under(result if is_and else negated(result), test, f)
            if other is not Gone:
                result = choices.connected(is_and, result, other)
        return result

    return run


def chosen(f: Frame, cond: Condition, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    if type(cond) is bool:
        return then() if cond else otherwise()
    a, b = f.flow.branch(cond, then, otherwise)
    return b if a is Gone else a if b is Gone else merged(cond, a, b, b)


@expression.register
def _(node: ast.Constant, names: Names) -> Code:
    value = node.value
    return lambda f: value


@expression.register
def _(node: ast.Name, names: Names) -> Code:
    return names.loader(node.id)


@expression.register
def _(node: ast.NamedExpr, names: Names) -> Code:
    value, store = expression(node.value, names), names.storer(node.target.id)
    return lambda f: (store(f, result := value(f)), result)[1]


@expression.register
def _(node: ast.BinOp, names: Names) -> Code:
    left, right = expression(node.left, names), expression(node.right, names)
    name, binary = OPERATORS[type(node.op)], operators.binary
    return lambda f: binary(name, left(f), right(f))


@expression.register
def _(node: ast.UnaryOp, names: Names) -> Code:
    if isinstance(node.op, ast.Not):
        test = condition(node, names)
        return lambda f: python_bool(test(f))
    operand, name = expression(node.operand, names), OPERATORS[type(node.op)]
    return lambda f: operators.unary(name, operand(f))


@expression.register
def _(node: ast.BoolOp, names: Names) -> Code:
    values, is_and = [expression(each, names) for each in node.values], isinstance(node.op, ast.And)

    def run(f: Frame, k: int = 0) -> Any:
        value = values[k](f)
        if k + 1 == len(values):
            return value
        cond = truth(value)
        return chosen(f, cond if is_and else negated(cond), lambda: run(f, k + 1), lambda: value)

    return run


def relation(op: ast.cmpop) -> Callable[[Any, Any], Any]:
    if type(op) in OPERATORS:
        return functools.partial(operators.binary, OPERATORS[type(op)])
    denied, is_in = isinstance(op, ast.IsNot | ast.NotIn), isinstance(op, ast.In | ast.NotIn)

    def run(a: Any, b: Any) -> Any:
        holds = conditions.contains(b, a) if is_in else conditions.identical(a, b)
        return python_bool(negated(holds) if denied else holds)

    return run


@expression.register
def _(node: ast.Compare, names: Names) -> Code:
    first, *rest = (expression(each, names) for each in [node.left, *node.comparators])
    relations = list(map(relation, node.ops))

    def run(f: Frame, left: Any, k: int) -> Any:
        right = rest[k](f)
        result = relations[k](left, right)
        if k + 1 == len(rest):
            return result
        cond = truth(result)
        return chosen(f, cond, lambda: run(f, right, k + 1), lambda: _false_like(result))

    return lambda f: run(f, first(f), 0)


def _false_like(result: Any) -> Any:
    py = getattr(result, "py", None)
    return result if py is None else retyped(False, BOOL, py)


@expression.register
def _(node: ast.IfExp, names: Names) -> Code:
    test = condition(node.test, names)
    then, otherwise = expression(node.body, names), expression(node.orelse, names)
    return lambda f: chosen(f, test(f), lambda: then(f), lambda: otherwise(f))


@expression.register
def _(node: ast.Attribute, names: Names) -> Code:
    owner, name = expression(node.value, names), names.mangled(node.attr)
    return lambda f: attributes.get(owner(f), name)


@expression.register
def _(node: ast.Subscript, names: Names) -> Code:
    container, key, get = expression(node.value, names), expression(node.slice, names), items.get
    return lambda f: get(container(f), key(f))


@expression.register
def _(node: ast.Slice, names: Names) -> Code:
    ends = [expression(e or ast.Constant(None), names) for e in (node.lower, node.upper, node.step)]
    return lambda f: slice(*[end(f) for end in ends])


def listing(nodes: list[ast.expr], names: Names) -> Callable[[Frame], Any]:
    """Compile some values, any of them starred. The code gives a list, or else a bag."""
    starred = [isinstance(node, ast.Starred) for node in nodes]
    codes = [expression(n.value if isinstance(n, ast.Starred) else n, names) for n in nodes]
    if not any(starred):
        return lambda f: [code(f) for code in codes]

    def run(f: Frame) -> Any:
        bag = Bag(list)
        for is_starred, code in zip(starred, codes, strict=True):
            part = iteration.collected(code(f)) if is_starred else Bag(list, [code(f)])
            bag.extend(part, True)
        return iteration.plainly(bag)

    return run


@expression.register
def _(node: ast.Call, names: Names) -> Code:
    function, args = expression(node.func, names), listing(node.args, names)
    keywords = [(each.arg, expression(each.value, names)) for each in node.keywords]
    if getattr(node.func, "id", "") == "super" and not node.args and "__class__" in names.free:
        args = listing([ast.Name("__class__"), ast.Name(names.first)], names)

    def run(f: Frame) -> Any:
        callee, given, options = function(f), args(f), dict[str, Any]()
        for name, value in keywords:
            if name is None:
                options.update(iteration.unpacked(dicts.view(value(f), "items")))
            else:
                options[name] = value(f)
        given = given if type(given) is list else _stars(callee, given)
        return f.recording.call(callee, given, options)

    return run


def _stars(callee: Any, args: Bag) -> list[Any]:
    """Return starred arguments. To a function that joins them, an absent one is an empty one."""
    if callee is itertools.chain or (type(callee) is Method and callee.name in ("union", "update")):
        parts = [Bag(list) for _ in args.items]
        for part, cond, item in zip(parts, args.conds, args.items, strict=True):
            part.extend(iteration.collected(item), cond)
        return parts
    return iteration.unpacked(args)


@expression.register
def _(node: ast.JoinedStr, names: Names) -> Code:
    parts = [expression(each, names) for each in node.values]
    return lambda f: strings.joined("", [part(f) for part in parts])


@expression.register
def _(node: ast.FormattedValue, names: Names) -> Code:
    value = expression(node.value, names)
    spec = expression(node.format_spec or ast.Constant(""), names)
    conversion = "" if node.conversion < 0 else chr(node.conversion)
    return lambda f: text.formatted(value(f), spec(f), conversion)


@expression.register
def _(node: ast.Yield, names: Names) -> Code:
    value = expression(node.value or ast.Constant(None), names)
    return lambda f: (f.sink(value(f)), None)[1]


@expression.register
def _(node: ast.YieldFrom, names: Names) -> Code:
    value = expression(node.value, names)
    return lambda f: iteration.each(value(f), f.sink)


def target(node: ast.expr, names: Names, is_fleeting: bool = False) -> Store:
    """Compile an assignment. A comprehension's own names are never read outside their turn."""
    if isinstance(node, ast.Name):
        name = node.id
        return (lambda f, v: f.slots.__setitem__(name, v)) if is_fleeting else names.storer(name)
    if isinstance(node, ast.Attribute):
        owner, attribute = expression(node.value, names), names.mangled(node.attr)
        return lambda f, value: attributes.put(owner(f), attribute, value)
    if isinstance(node, ast.Subscript):
        container, key = expression(node.value, names), expression(node.slice, names)
        return lambda f, value: writing.put(container(f), key(f), value)
    assert isinstance(node, ast.Tuple | ast.List)
    star = next((k for k, each in enumerate(node.elts) if isinstance(each, ast.Starred)), None)
    parts = (each.value if isinstance(each, ast.Starred) else each for each in node.elts)
    stores = [target(part, names, is_fleeting) for part in parts]

    def store(f: Frame, value: Any) -> None:
        values = iteration.destructured(value, len(stores), star)
        for each, item in zip(stores, values, strict=True):
            each(f, item)

    return store
