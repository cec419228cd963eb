"""Compiles a function that is written in Python, from its source or else from its bytecode."""

import ast
import inspect
import weakref
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from opff._tracing.language import bytecode, expressions, source, statements
from opff._tracing.language.bytecode import of_code
from opff._tracing.language.expressions import Code, expression
from opff._tracing.language.invoking import Compiled, Signature, closure
from opff._tracing.language.names import Frame, Names, bound_names, own_nodes
from opff._tracing.language.statements import statement
from opff._tracing.objects.origins import is_foreign
from opff._tracing.objects.values import Closure
from opff._tracing.recording import BLACK_BOX, active, refuse

_MOST_FOREIGN_FILES = 6


_COMPILED: dict[int, tuple[Any, Compiled]] = {}  # By the id of a code object, while that lives.


def call(function: FunctionType, args: Sequence[Any], options: dict[str, Any]) -> Any:
    code, recording = function.__code__, active()
    if recording.frames and is_foreign(code.co_filename):
        recording.foreign.add(code.co_filename)
        if len(recording.foreign) > _MOST_FOREIGN_FILES:
            refuse(f"this call goes deep into {function.__module__}", BLACK_BOX)
    if (entry := _COMPILED.get(key := id(code))) is None:
        forget = weakref.ref(code, lambda _, known=_COMPILED: known.pop(key, None))  # type: ignore[misc]
        entry = _COMPILED[key] = forget, _of_function(function)
    compiled = entry[1]
    slots = compiled.signature.bind(args, options, function.__defaults__, function.__kwdefaults__)
    return compiled.start(function, None, slots)


def _of_function(function: FunctionType) -> Compiled:
    code = function.__code__
    if code.co_flags & (inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        refuse("an async function is not traced")
    # Straight code is run as it stands, which saves reading and parsing its file.
    node = None if bytecode.is_straight(code) else source.definition_of(function)
    if node is None:
        return of_code(code)
    outer = Names(None, set())
    parts = code.co_qualname.split(".")[:-1]
    classes = [p for p, after in zip(parts, [*parts[1:], ""], strict=False) if "<" not in p + after]
    outer.free, outer.owner = code.co_freevars, classes[-1] if classes else ""
    return _of_node(node, outer)


def _of_node(node: source.Definition, outer: Names) -> Compiled:
    given = node.args
    signature = Signature(
        tuple(each.arg for each in [*given.posonlyargs, *given.args]),
        tuple(each.arg for each in given.kwonlyargs),
        getattr(given.vararg, "arg", None),
        getattr(given.kwarg, "arg", None),
    )
    nodes: Any = (
        [ast.Return(node.body, lineno=node.lineno)] if type(node) is ast.Lambda else node.body
    )
    own = {each.arg for each in ast.iter_child_nodes(given) if isinstance(each, ast.arg)}
    names = Names(outer, own | bound_names(nodes), nodes)
    names.first = signature.positional[0] if signature.positional else ""
    kinds = {type(each) for each in own_nodes(nodes)}
    is_generator = bool(kinds & {ast.Yield, ast.YieldFrom})
    if is_generator and ast.Try in kinds:
        return Compiled(signature, lambda f: refuse("`try` in a generator is not traced"), True)
    last = nodes[-1] if isinstance(nodes[-1], ast.Return) else None
    lead = statements.block(nodes[:-1] if last else nodes, names)
    value = expressions.expression((last and last.value) or ast.Constant(None), names)
    line = nodes[-1].lineno

    def body(f: Frame) -> Any:
        lead(f)
        f.line = line
        return value(f)

    return Compiled(signature, body, is_generator)


def definition(node: source.Definition, names: Names) -> Callable[[Frame], Closure]:
    """Compile a `def` or a `lambda` within a function."""
    compiled, given = _of_node(node, names), node.args
    defaults = [expressions.expression(each, names) for each in given.defaults]
    pairs = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    named = {arg.arg: expressions.expression(each, names) for arg, each in pairs if each}

    def define(f: Frame) -> Closure:
        values = [each(f) for each in defaults], {name: each(f) for name, each in named.items()}
        return closure(getattr(node, "name", "<lambda>"), compiled, f, *values)

    return define


@expression.register
def _(node: ast.Lambda, names: Names) -> Code:
    return definition(node, names)


@statement.register
def _(node: ast.FunctionDef, names: Names) -> Code:
    define, store = definition(node, names), names.storer(node.name)
    decorators = [expression(each, names) for each in reversed(node.decorator_list)]

    def run(f: Frame) -> None:
        function = define(f)
        for decorator in decorators:
            function = f.recording.call(decorator(f), [function])
        store(f, function)

    return run
