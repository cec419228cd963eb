"""Compiles assignments. One that adds at a position that depends on x joins a tally."""

import ast
from typing import Any

from opff._tracing.language import habits
from opff._tracing.language.expressions import OPERATORS, Code, expression, target
from opff._tracing.language.names import Frame, Names
from opff._tracing.language.statements import statement
from opff._tracing.numbers.scalar import NUMBERS
from opff._tracing.objects import attributes, dicts, items, operators, scattering, writing
from opff._tracing.objects.choices import resolved, varies
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.values import UNBOUND, Keyed
from opff._tracing.recording import call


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
            old = items.get(into, at) if getter is None else call(getter, [at, default.value])
            writing.put(into, at, operators.binary("add", old, more))

    return run


def _defers(container: Any, key: Any, amount: Any, default: Any = UNBOUND) -> bool:
    if not varies(key):
        return False
    container = resolved(container, False)
    if type(container) is Keyed or type(container) in DICTS:
        return dicts.add(container, key, amount, default)
    return default is UNBOUND and scattering.add(container, key, amount)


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
            writing.put(container, at, result)

    return run


@statement.register
def _(node: ast.Delete, names: Names) -> Code:
    def one(place: ast.expr) -> Code:
        if isinstance(place, ast.Subscript):
            container, key = expression(place.value, names), expression(place.slice, names)
            return lambda f: writing.delete(container(f), key(f))
        store = target(place, names)
        return lambda f: store(f, UNBOUND)

    codes = list(map(one, node.targets))
    return lambda f: [code(f) for code in codes]
