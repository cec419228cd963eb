"""Compiles lists, tuples, sets and dicts, written out or as comprehensions."""

import ast
from collections.abc import Callable
from typing import Any

from opff._tracing.language.expressions import Code, condition, expression, listing, target
from opff._tracing.language.names import Frame, Names, bound_names
from opff._tracing.objects import iteration, writing
from opff._tracing.objects.values import Lazy


@expression.register
def _(node: ast.List, names: Names) -> Code:
    values = listing(node.elts, names)
    return lambda f: f.recording.heap.born(values(f))


@expression.register
def _(node: ast.Tuple, names: Names) -> Code:
    values = listing(node.elts, names)
    return lambda f: tuple(v) if type(v := values(f)) is list else v.copy(tuple)


@expression.register
def _(node: ast.Set, names: Names) -> Code:
    values = listing(node.elts, names)
    return lambda f: iteration.plainly(iteration.collected(values(f), set))


@expression.register
def _(node: ast.Dict, names: Names) -> Code:
    keys = [expression(key, names) if key else None for key in node.keys]
    values = [expression(value, names) for value in node.values]

    def run(f: Frame) -> Any:
        result = f.recording.heap.born({})
        for key, value in zip(keys, values, strict=True):
            if key is None:
                writing.update(result, value(f))
            else:
                writing.put(result, key(f), value(f))
        return result

    return run


def _comprehension(node: Any, element: ast.expr, names: Names) -> Callable[[Frame], Lazy]:
    inner = Names(names, bound_names(each.target for each in node.generators))
    outermost, value = expression(node.generators[0].iter, names), expression(element, inner)
    loops = [
        (
            expression(g.iter, inner),
            target(g.target, inner, True),
            [condition(c, inner) for c in g.ifs],
        )
        for g in node.generators
    ]

    def run(outer: Frame) -> Lazy:
        source = outermost(outer)

        def push(body: Callable[[Any], Any], ordered: bool) -> None:
            f = Frame(outer.function, outer, {})

            def loop(k: int, iterable: Any) -> None:
                _, store, tests = loops[k]

                def passed(count: int) -> Any:
                    if count < len(tests):
                        f.flow.under(tests[count](f), passed, count + 1)
                    elif k + 1 < len(loops):
                        loop(k + 1, loops[k + 1][0](f))
                    else:
                        body(value(f))

                iteration.each(iterable, lambda item: (store(f, item), passed(0)), ordered)

            loop(0, source)

        return Lazy(push)

    return run


@expression.register
def _(node: ast.GeneratorExp, names: Names) -> Code:
    return _comprehension(node, node.elt, names)


@expression.register(ast.ListComp)
@expression.register(ast.SetComp)
def _(node: Any, names: Names) -> Code:
    lazy, kind = _comprehension(node, node.elt, names), set if type(node) is ast.SetComp else list
    return lambda f: iteration.plainly(iteration.collected(lazy(f), kind))


@expression.register
def _(node: ast.DictComp, names: Names) -> Code:
    pairs = _comprehension(node, ast.Tuple([node.key, node.value], ast.Load()), names)
    return lambda f: writing.update(f.recording.heap.born({}), pairs(f))
