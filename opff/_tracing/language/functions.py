"""Calls a function that is written in Python: binds its arguments, and runs its code in a frame."""

import ast
import inspect
import weakref
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from opff._tracing.language import bytecode, expressions, outcomes, source, statements
from opff._tracing.language.names import Frame, Names, bound_names, own_nodes
from opff._tracing.library import purity
from opff._tracing.numbers.scalar import INF
from opff._tracing.objects.heap import is_plain
from opff._tracing.objects.values import Closure, Lazy
from opff._tracing.recording import Refusal, active, refuse

_MOST_FOREIGN_FILES = 6


class Signature(NamedTuple):
    positional: tuple[str, ...]
    keyword: tuple[str, ...]
    rest: str | None
    options: str | None

    @classmethod
    def of_code(cls, code: CodeType) -> "Signature":
        args, rest, options = inspect.getargs(code)
        return cls(tuple(args[: code.co_argcount]), tuple(args[code.co_argcount :]), rest, options)

    def bind(self, args: Sequence[Any], options: Any, defaults: Any, named: Any) -> dict[str, Any]:
        slots = dict(zip(self.positional, args, strict=False))
        count = len(self.positional)
        if len(args) == count and not (options or self.keyword or self.rest or self.options):
            return slots
        extra: dict[str, Any] = {}
        for name, value in options.items():
            known = name not in slots and (name in self.positional or name in self.keyword)
            (slots if known else extra)[name] = value
        slots = (
            dict(zip(self.positional[::-1], (defaults or ())[::-1], strict=False))
            | (named or {})
            | slots
        )
        unwanted = (extra and not self.options) or (len(args) > count and not self.rest)
        if unwanted or len(slots) < count + len(self.keyword):
            active().flow.fail(True, TypeError("the arguments do not fit the function"))
        if self.rest:
            slots[self.rest] = tuple(args[count:])
        if self.options:
            slots[self.options] = active().heap.born(extra)
        return slots


class Compiled(NamedTuple):
    signature: Signature
    body: Callable[[Frame], Any]
    is_generator: bool

    def start(self, function: FunctionType, parent: Any, slots: dict[str, Any]) -> Any:
        if not self.is_generator:
            return run(Frame(function, parent, slots), self.body)

        def push(sink: Callable[[Any], Any], ordered: bool) -> None:
            frame = Frame(function, parent, slots)
            frame.sink, frame.leaks = sink, True
            run(frame, self.body)

        return Lazy(push)


_COMPILED: dict[int, tuple[Any, Compiled]] = {}  # By the id of a code object, while that lives.


def call(function: FunctionType, args: Sequence[Any], options: dict[str, Any]) -> Any:
    code, recording = function.__code__, active()
    if recording.frames and purity.is_foreign(code.co_filename):
        recording.foreign.add(code.co_filename)
        if len(recording.foreign) > _MOST_FOREIGN_FILES:
            refuse(f"this call goes deep into {function.__module__}", purity.BLACK_BOX)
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


def of_code(code: CodeType) -> Compiled:
    is_generator = bool(code.co_flags & inspect.CO_GENERATOR)
    return Compiled(Signature.of_code(code), bytecode.compiled(code), is_generator)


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


def closure(name: str, compiled: Compiled, f: Frame, defaults: Any, named: Any) -> Closure:
    def start(args: Sequence[Any], options: dict[str, Any]) -> Any:
        return compiled.start(
            f.function, f, compiled.signature.bind(args, options, defaults, named)
        )

    return f.recording.heap.born(Closure(name, start))


def run(frame: Frame, body: Callable[[Frame], Any]) -> Any:
    frames = frame.recording.frames
    frames.append(frame)
    try:
        frame.recording.step()
        block = frame.flow.run(True, body, frame)
        if not block.exits:
            return block.value
        exits = frame.flow.settle(block, frame)
        return (
            outcomes.first_of(exits[:-1], exits[-1].value)
            if block.gone
            else outcomes.first_of(exits, block.value)
        )
    except Refusal as refusal:
        _locate(refusal, frame)
        raise
    except Exception as error:  # The tracer met something that it has no rule for.
        raise _locate(Refusal.of(error), frame) from error
    finally:
        frames.pop()


def _locate(refusal: Refusal, frame: Frame) -> Refusal:
    """Name the innermost line of the user's own. What went wrong within a package is no help."""
    if refusal.place is None and frame.is_users:
        refusal.place = frame.filename, frame.line
    elif refusal.place is None:
        package = str(frame.function.__module__).partition(".")[0]
        refusal.reason, refusal.advice = f"this call into {package} is not traced", purity.BLACK_BOX
    return refusal


def give(frame: Frame, value: Any) -> None:
    """Return a value. Unless it can reach them, what the call made is of no concern after this."""
    moot: float = INF
    is_outermost = frame is frame.recording.frames[0] and frame.sink is None
    if is_outermost and type(now := frame.recording.heap.current(value)) is list:
        value = tuple(now)
    if is_plain(value) and (is_outermost or not frame.leaks):
        moot = 1 if is_outermost else frame.serial
    frame.flow.leave(frame, True, value, moot)
