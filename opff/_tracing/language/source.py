"""Finds a function's syntax tree. A file that was edited since it was run does not count."""

import ast
import functools
import io
import linecache
import pickle
import sys
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from opff._tracing.language import bytecode

Definition = ast.FunctionDef | ast.Lambda

_LAZY_ANNOTATIONS = 0x1000000  # The flag of `from __future__ import annotations`.
# Source that came with a pickle, which may not keep file names: by a function's name and line.
_CARRIED: dict[tuple[str, int], list[str]] = {}


def definition_of(function: FunctionType) -> Definition | None:
    code = function.__code__
    return next((node for text in _sources(function) if (node := _found(text, code))), None)


def line_of(filename: str, number: int) -> str:
    lines = next(_texts(filename, None), "").split("\n")
    return lines[number - 1].strip() if 0 < number <= len(lines) else ""


def _sources(function: FunctionType) -> Iterator[str]:
    code = function.__code__
    yield from _texts(code.co_filename, function.__globals__)
    yield from _CARRIED.get((code.co_name, code.co_firstlineno), ())


def _texts(filename: str, namespace: dict[str, Any] | None) -> Iterator[str]:
    if lines := linecache.getlines(filename, namespace):
        yield "".join(lines)
        linecache.checkcache(filename)
        yield "".join(linecache.getlines(filename, namespace))
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        yield sys.orig_argv[sys.orig_argv.index("-c") + 1]


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError):
        return []


def _found(text: str, code: CodeType) -> Definition | None:
    statements, line = _parsed(text), code.co_firstlineno
    # A module calls the functions of what it imports in another way than a notebook's cell does.
    imports = [each for statement in statements for each in _imports(statement)]
    for statement in statements:
        if _first_line(statement) <= line <= (statement.end_lineno or line):
            nodes = [n for n in ast.walk(statement) if _may_define(n, code)]
            for prelude in (imports, []):
                if nodes and (found := _matching(nodes, [*prelude, statement], code)) is not None:
                    return found
    return None


def _imports(node: ast.AST) -> Iterator[ast.stmt]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        if getattr(node, "module", "") != "__future__":
            yield node
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)


def _first_line(node: Any) -> int:
    return min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])


def _may_define(node: ast.AST, code: CodeType) -> bool:
    if not isinstance(node, Definition) or _first_line(node) != code.co_firstlineno:
        return False
    return getattr(node, "name", "<lambda>") == code.co_name


def _matching(nodes: list[Any], body: list[ast.stmt], code: CodeType) -> Definition | None:
    """Compile the statements, and return the node that gave this very code."""
    flags = code.co_flags & _LAZY_ANNOTATIONS | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            stack = [compile(ast.Module(body, []), "", "exec", flags, dont_inherit=True)]
    except (SyntaxError, ValueError, RecursionError):
        return None
    while stack:
        other = stack.pop()
        if other.co_firstlineno == code.co_firstlineno and _same(other, code):
            around = [node for node in nodes if len(nodes) == 1 or _holds(node.body, other)]
            return max(around, key=lambda node: node.col_offset, default=None)
        stack += [each for each in other.co_consts if isinstance(each, CodeType)]
    return None


def _holds(body: Any, code: CodeType) -> bool:
    """Whether code came of a lambda's body. Several lambdas may share a line."""
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [((p[0], p[2]), (p[1], p[3])) for p in code.co_positions() if p[3]]
    return bool(spans) and all(start <= first and last <= end for first, last in spans)


def _same(a: Any, b: Any) -> bool:
    if type(a) is not type(b):
        return False
    if type(a) is tuple:
        return len(a) == len(b) and all(map(_same, a, b))
    if type(a) is not CodeType:
        return a == b if type(a) is frozenset else repr(a) == repr(b)
    parts = ("code", "names", "varnames", "freevars", "argcount", "kwonlyargcount", "consts")
    return all(_same(getattr(a, "co_" + part), getattr(b, "co_" + part)) for part in parts)


def dumps(value: Any) -> bytes:
    """Pickle as cloudpickle does, with the source of the functions that go by value."""
    import cloudpickle

    texts: dict[tuple[str, int], str] = {}

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            reduced = super().reducer_override(value)
            if type(value) is FunctionType and reduced is not NotImplemented:
                code = value.__code__
                text = "" if bytecode.is_straight(code) else _excerpt(code, tuple(_sources(value)))
                if text:
                    texts[code.co_name, code.co_firstlineno] = text
            return reduced

    Pickler(stream := io.BytesIO()).dump(value)
    return pickle.dumps(_WithSource(stream.getvalue(), texts)) if texts else stream.getvalue()


@functools.lru_cache(maxsize=64)
def _excerpt(code: CodeType, texts: tuple[str, ...]) -> str:
    """Return the lines that the check of a function's source needs, each in its place."""
    text = next((text for text in texts if _found(text, code)), "")
    lines = text.split("\n")
    kept = [""] * len(lines)
    for statement in _parsed(text):
        span = slice(_first_line(statement) - 1, statement.end_lineno)
        if span.start < code.co_firstlineno <= span.stop or any(_imports(statement)):
            kept[span] = lines[span]
    return "\n".join(kept).rstrip()


class _WithSource:
    def __init__(self, pickled: bytes, texts: dict[tuple[str, int], str]) -> None:
        self.parts = pickled, texts

    def __reduce__(self) -> tuple[Any, ...]:
        return with_source, self.parts


def with_source(pickled: bytes, texts: dict[tuple[str, int], str]) -> Any:
    """Unpickle a value, and keep its source. Stored pickles name this function by its path."""
    for key, text in texts.items():
        _CARRIED[key] = list(dict.fromkeys([text, *_CARRIED.get(key, ())]))
    return pickle.loads(pickled)
