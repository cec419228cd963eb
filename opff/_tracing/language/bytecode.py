"""Runs code that has no source, through the same operations as a syntax tree, so as harmlessly.

Bytecode does not show where a branch ends, so this follows only those that x does not decide.
"""

import ast
import dis
import inspect
import sys
from collections.abc import Callable
from types import CodeType
from typing import Any

from opff._tracing.language import expressions, invoking, names
from opff._tracing.language.invoking import Compiled, Signature
from opff._tracing.language.names import Frame
from opff._tracing.library import methods, text
from opff._tracing.numbers.logic import negated
from opff._tracing.numbers.scalar import python_bool
from opff._tracing.objects import (
    attributes,
    conditions,
    dicts,
    items,
    iteration,
    operators,
    strings,
    writing,
)
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.values import UNBOUND
from opff._tracing.recording import call, refuse

# Each release of Python changes what some instructions mean. The rules are those of 3.11 to 3.13.
IS_KNOWN = sys.implementation.name == "cpython" and sys.version_info < (3, 14)

_NULL: Any = object()
_NULL_COMES_LAST = sys.version_info >= (3, 13)
_SYMBOLS = "+ - * / // % ** @ & | ^ << >> < <= > >= == !="
_NAMES = "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift lt le gt ge eq ne"
_OPERATORS = dict(zip(_SYMBOLS.split(), _NAMES.split(), strict=True))
_IGNORED = "NOP RESUME PRECALL MAKE_CELL COPY_FREE_VARS EXTENDED_ARG"
_NO_SOURCE = "define the function in a file or a notebook, whose source can be read"

Rule = Callable[["Machine", Any], Any]  # It returns True to jump.
_RULES: dict[str, Rule] = dict.fromkeys(_IGNORED.split(), lambda m, i: None)


def is_straight(code: CodeType) -> bool:
    """Whether code only computes a value, with no branch and no write but to its own names."""
    if not IS_KNOWN:
        return False
    found = {dis.opname[op] for op in code.co_code[::2]} - {"CACHE", "RETURN_VALUE", "RETURN_CONST"}
    special = ("JUMP", "FOR_", "SUBSCR", "STORE_SLICE", "YIELD", "GENERATOR")
    plain = not any(word in name for name in found - {"BINARY_SUBSCR"} for word in special)
    plain = plain and not any(isinstance(each, CodeType) for each in code.co_consts)
    return plain and found <= _RULES.keys() and not code.co_exceptiontable


class Machine:
    """The stack of one call."""

    def __init__(self, frame: Frame, code: Any) -> None:
        self.frame, self.stack, self.keywords = frame, list[Any](), ()
        self.push, self.pop = self.stack.append, self.stack.pop
        self.free, self.consts = code

    def take(self, count: int) -> list[Any]:
        taken = self.stack[len(self.stack) - count :]
        del self.stack[len(self.stack) - count :]
        return taken

    def apply(self, function: Callable[..., Any], count: int, *first: Any) -> None:
        self.push(function(*first, *self.take(count)))

    def owner(self, name: str) -> Frame | None:
        """Return the frame that holds a name; None if a real cell does."""
        frame = self.frame
        while name in frame.slots.get("<free>", ()):
            if (frame := frame.parent) is None:
                break
        return frame

    def decided(self, cond: Any) -> bool:
        if type(cond) is not bool:
            refuse("this branch depends on x, and the function's source was not found", _NO_SOURCE)
        return cond

    def call(self, count: int, keywords: tuple[str, ...]) -> None:
        function, *args = (v for v in self.take(count + 2) if v is not _NULL)
        if function is super and not args:
            args = [_load_shared(self, "__class__"), next(iter(self.frame.slots.values()))]
        split = len(args) - len(keywords)
        self.push(call(function, args[:split], dict(zip(keywords, args[split:], strict=True))))
        self.keywords = ()


def compiled(code: CodeType) -> Callable[[Frame], Any]:
    if not IS_KNOWN:
        return lambda f: refuse("on this Python, only code with source is traced", _NO_SOURCE)
    instructions = list(dis.get_instructions(code))
    places = {each.offset: k for k, each in enumerate(instructions)}
    catches = any(each.opname == "PUSH_EXC_INFO" for each in instructions)
    # From 3.12 a comprehension borrows its function's slots, where a closure needs a cell apart.
    borrowed = {each.argval for each in instructions if each.opname == "LOAD_FAST_AND_CLEAR"}
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    if any(borrowed & {*each.co_freevars} and each.co_name != "<genexpr>" for each in inner):
        return lambda f: refuse("an inner function reads a comprehension's variable", _NO_SOURCE)
    known = code.co_freevars, code.co_consts

    def run(frame: Frame) -> Any:
        if catches:
            refuse("it has `try` or `with`, and its source was not found", _NO_SOURCE)
        machine, k = Machine(frame, known), 0
        frame.slots["<free>"] = machine.free
        while True:
            each = instructions[k]
            frame.line = (each.positions and each.positions.lineno) or frame.line
            if each.opname in ("RETURN_VALUE", "RETURN_CONST"):
                return machine.pop() if each.arg is None else each.argval
            if each.opname not in _RULES:
                refuse(f"it uses {each.opname}, and its source was not found", _NO_SOURCE)
            if _RULES[each.opname](machine, each) is True:
                frame.recording.step()
                k = places[each.argval]
            else:
                k += 1

    return run


def _rule(opnames: str) -> Callable[[Rule], Rule]:
    return lambda rule: _RULES.update(dict.fromkeys(opnames.split(), rule)) or rule


def _load_shared(m: Machine, name: str) -> Any:
    owner = m.owner(name)
    return names.load_cell(m.frame.cell(name), name) if owner is None else owner.load(name)


def _with_null(m: Machine, value: Any, is_called: Any) -> None:
    m.stack += ([value, _NULL] if _NULL_COMES_LAST else [_NULL, value]) if is_called else [value]


def _new(m: Machine, value: Any) -> None:
    m.push(m.frame.recording.heap.born(value))


@_rule("LOAD_FAST LOAD_FAST_CHECK LOAD_FAST_LOAD_FAST STORE_FAST STORE_FAST_STORE_FAST")
@_rule("STORE_FAST_LOAD_FAST")
def _fast(m: Machine, i: Any) -> None:
    verbs = [word for word in i.opname.split("_") if word in ("LOAD", "STORE")]
    for verb, name in zip(verbs, i.argval if len(verbs) > 1 else [i.argval], strict=True):
        if verb == "STORE":
            m.frame.store(name, m.pop())
        else:  # A cell on its way into a closure is loaded like this too.
            m.push(m.frame.read(name) if m.frame.read(name) is UNBOUND else m.frame.load(name))


@_rule("STORE_DEREF")
def _store_shared(m: Machine, i: Any) -> None:
    if (owner := m.owner(i.argval)) is None:
        names.store_cell(m.frame.cell(i.argval), m.pop())
    else:
        owner.store(i.argval, m.pop())


@_rule("LOAD_ATTR LOAD_METHOD")
def _attribute(m: Machine, i: Any) -> None:
    is_called = i.opname == "LOAD_METHOD" or (sys.version_info >= (3, 12) and i.arg & 1)
    _with_null(m, attributes.get(m.pop(), i.argval), is_called)


@_rule("BINARY_OP COMPARE_OP")
def _binary(m: Machine, i: Any) -> None:
    symbol = i.argval if i.opname == "COMPARE_OP" else i.argrepr
    function = operators.binary if symbol in _OPERATORS else operators.in_place
    m.apply(function, 2, _OPERATORS[symbol if symbol in _OPERATORS else symbol[:-1]])


@_rule("CALL_FUNCTION_EX")
def _call_with_stars(m: Machine, i: Any) -> None:
    options = dict(iteration.unpacked(dicts.view(m.pop(), "items"))) if i.arg & 1 else {}
    m.stack += (args := [*iteration.unpacked(m.pop()), *options.values()])
    m.call(len(args), tuple(options))


@_rule("CALL_INTRINSIC_1")
def _intrinsic(m: Machine, i: Any) -> None:
    _RULES[i.argrepr.removeprefix("INTRINSIC_")](m, i)


@_rule("MAKE_FUNCTION")
def _make_function(m: Machine, i: Any) -> None:
    code, flags = m.pop(), i.arg or 0
    parts = {flag: m.pop() for flag in (8, 4, 2, 1) if flags & flag}
    made = invoking.closure(code.co_name, of_code(code), m.frame, parts.get(1), parts.get(2))
    m.push(made)


@_rule("SET_FUNCTION_ATTRIBUTE")
def _set_function_attribute(m: Machine, i: Any) -> None:
    if i.arg < 4:
        refuse("an inner function has defaults, and the source was not found", _NO_SOURCE)
    del m.stack[-2]


@_rule("GET_ITER")
def _iterator(m: Machine, i: Any) -> None:
    value = resolved(m.pop())
    m.push(
        iteration.pulled(value)
        if iteration.has_fixed_length(value)
        else iter(iteration.unpacked(value))
    )
    m.frame.recording.heap.born(m.stack[-1])


@_rule("FOR_ITER")
def _next(m: Machine, i: Any) -> bool:
    item = next(m.stack[-1], _NULL)
    if item is _NULL and sys.version_info < (3, 12):
        m.pop()
    else:
        m.push(item)
    return item is _NULL


def _jump_if(opname: str) -> Rule:
    def rule(m: Machine, i: Any) -> bool:
        value = m.pop()
        cond = conditions.identical(value, None) if "NONE" in opname else truth(value)
        jumps = m.decided(cond) != ("FALSE" in opname or "NOT" in opname)
        if jumps and "OR_POP" in opname:
            m.push(value)
        return jumps

    return rule


@_rule("FORMAT_VALUE FORMAT_SIMPLE FORMAT_WITH_SPEC")
def _format(m: Machine, i: Any) -> None:
    flags = i.arg or 4 * (i.opname == "FORMAT_WITH_SPEC")
    spec = m.pop() if flags & 4 else ""
    m.push(text.formatted(m.pop(), spec, " sra"[flags & 3].strip()))


def _method(name: str, count: int = 1) -> Rule:
    return lambda m, i: (args := m.take(count), methods.call(m.stack[-i.arg], name, args, {}))


def _dict(m: Machine, keys: Any, values: Any) -> None:
    _new(m, {})
    writing.update(m.stack[-1], list(zip(keys, values, strict=True)))


def _store_item(m: Machine, key: Any) -> None:
    writing.put(m.pop(), key, m.pop())


def _swap(m: Machine, i: Any) -> None:
    m.stack[-1], m.stack[-i.arg] = m.stack[-i.arg], m.stack[-1]


def _relation(kinds: tuple[type, type]) -> Rule:
    return lambda m, i: m.apply(expressions.relation(kinds[i.arg]()), 2)


_RULES |= {name: _jump_if(name) for name in dis.opmap if "JUMP" in name and "_IF_" in name}
_RULES |= dict.fromkeys(("JUMP_FORWARD", "JUMP_BACKWARD"), lambda m, i: True)
_RULES |= {
    "LOAD_CONST": lambda m, i: m.push(m.consts[i.arg]),
    "LOAD_GLOBAL": lambda m, i: _with_null(m, m.frame.load_global(i.argval), i.arg & 1),
    "LOAD_DEREF": lambda m, i: m.push(_load_shared(m, i.argval)),
    "LOAD_CLOSURE": lambda m, i: m.push(None),
    "LOAD_FAST_AND_CLEAR": lambda m, i: m.push(m.frame.read(i.argval)),
    "STORE_GLOBAL": lambda m, i: m.frame.store_global(i.argval, m.pop()),
    "STORE_ATTR": lambda m, i: attributes.put(m.pop(), i.argval, m.pop()),
    "PUSH_NULL": lambda m, i: m.push(_NULL),
    "RETURN_GENERATOR": lambda m, i: m.push(None),
    "YIELD_VALUE": lambda m, i: (m.frame.sink(m.pop()), m.push(None)),
    "POP_TOP": lambda m, i: m.take(1),
    "END_FOR": lambda m, i: m.take(1 if _NULL_COMES_LAST else 2),
    "COPY": lambda m, i: m.push(m.stack[-i.arg]),
    "SWAP": _swap,
    "KW_NAMES": lambda m, i: setattr(m, "keywords", m.consts[i.arg]),
    "CALL": lambda m, i: m.call(i.arg, m.keywords),
    "CALL_KW": lambda m, i: m.call(i.arg, m.pop()),
    "BINARY_SUBSCR": lambda m, i: m.apply(items.get, 2),
    "BINARY_SLICE": lambda m, i: (key := slice(*m.take(2)), m.push(items.get(m.pop(), key))),
    "STORE_SUBSCR": lambda m, i: _store_item(m, m.pop()),
    "STORE_SLICE": lambda m, i: _store_item(m, slice(*m.take(2))),
    "UNARY_NEGATIVE": lambda m, i: m.apply(operators.unary, 1, "neg"),
    "UNARY_POSITIVE": lambda m, i: m.apply(operators.unary, 1, "pos"),
    "UNARY_INVERT": lambda m, i: m.apply(operators.unary, 1, "invert"),
    "UNARY_NOT": lambda m, i: m.push(python_bool(negated(truth(m.pop())))),
    "TO_BOOL": lambda m, i: m.push(python_bool(truth(m.pop()))),
    "IS_OP": _relation((ast.Is, ast.IsNot)),
    "CONTAINS_OP": _relation((ast.In, ast.NotIn)),
    "BUILD_SLICE": lambda m, i: m.apply(slice, i.arg),
    "BUILD_TUPLE": lambda m, i: m.push(tuple(m.take(i.arg))),
    "BUILD_LIST": lambda m, i: _new(m, m.take(i.arg)),
    "BUILD_SET": lambda m, i: m.push(call(set, [m.take(i.arg)])),
    "BUILD_MAP": lambda m, i: _dict(m, (flat := m.take(2 * i.arg))[::2], flat[1::2]),
    "BUILD_CONST_KEY_MAP": lambda m, i: _dict(m, m.pop(), m.take(i.arg)),
    "CONVERT_VALUE": lambda m, i: m.push(text.formatted(m.pop(), "", " sra"[i.arg])),
    "BUILD_STRING": lambda m, i: m.push(strings.joined("", m.take(i.arg))),
    "LIST_TO_TUPLE": lambda m, i: m.push(call(tuple, m.take(1))),
    "LIST_APPEND": _method("append"),
    "LIST_EXTEND": _method("extend"),
    "SET_ADD": _method("add"),
    "SET_UPDATE": _method("update"),
    "DICT_UPDATE": _method("update"),
    "DICT_MERGE": _method("update"),
    "MAP_ADD": _method("__setitem__", 2),
    "UNPACK_SEQUENCE": lambda m, i: m.stack.extend(iteration.unpacked(m.pop(), i.arg)[::-1]),
}


def of_code(code: CodeType) -> Compiled:
    is_generator = bool(code.co_flags & inspect.CO_GENERATOR)
    return Compiled(Signature.of_code(code), compiled(code), is_generator)
