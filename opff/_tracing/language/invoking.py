"""Calls compiled code: binds its arguments, runs it in a frame, and joins what it returns."""

import inspect
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from opff._tracing.language.names import Frame
from opff._tracing.numbers.scalar import INF
from opff._tracing.objects import outcomes
from opff._tracing.objects.heap import is_plain
from opff._tracing.objects.values import Closure, Lazy
from opff._tracing.recording import BLACK_BOX, Refusal, active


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
        by_default = dict(zip(self.positional[::-1], (defaults or ())[::-1], strict=False))
        slots = by_default | (named or {}) | slots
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
        if block.gone:
            return outcomes.first_of(exits[:-1], exits[-1].value)
        return outcomes.first_of(exits, block.value)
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
        refusal.reason, refusal.advice = f"this call into {package} is not traced", BLACK_BOX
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
