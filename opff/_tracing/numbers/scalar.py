"""A number that depends on x, with its Python or NumPy type and its range."""

import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from opff._core.program import LARGEST_INTEGER
from opff._model import graph
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.graph import CONSTANT, Node
from opff._model.spans import Span, span
from opff._tracing.recording import active, doubt, refuse, serial

INF = math.inf
FIXED, SAME = "fixed", "same"  # As an `op`: the number `a`, and the scalar `a` in another type.
PYTHON_TYPES: dict[type, np.dtype[Any]] = {bool: BOOL, int: INT, float: FLOAT}
DTYPES = PYTHON_TYPES | {np.dtype(code).type: np.dtype(code) for code in "?bBhHiIlLqQefd"}


class Scalar:
    """One entry of the graph. It has no operators, so no library can use it by mistake.

    Attributes:
        py: Whether it is a Python number rather than NumPy's: a condition, if that depends on x.
        lo, hi, nan: Its range at any point, and whether it may be NaN.
        low, high: Its range on the path that is being traced.
        op, a, b: How it was made.
        sides: (condition, then, otherwise), if it equals a choice between two numbers.
        table: The `Choice` that it equals, if it was looked up.
        made: The conditions made from it, so that the same one is always the same object.
    """

    __slots__ = (
        *("a", "b", "dtype", "hi", "high", "lo", "low", "made"),
        *("nan", "node", "op", "py", "serial", "sides", "table"),
    )

    def __init__(
        self,
        node: Node,
        dtype: np.dtype[Any],
        py: Any,
        lo: float,
        hi: float,
        nan: bool = False,
        op: Any = None,
        a: Any = None,
        b: Any = None,
    ) -> None:
        self.node, self.dtype, self.py, self.nan = node, dtype, py, nan
        self.lo = self.low = lo
        self.hi = self.high = hi
        self.op, self.a, self.b = op, a, b
        self.serial = serial()
        self.sides: Any = None
        self.table: Any = None
        self.made: Any = None

    def _needs_value(self, *_: object) -> NoReturn:
        refuse("this needs the value of x", "use arithmetic, comparisons and look-ups")

    __bool__ = __eq__ = __lt__ = __gt__ = __hash__ = __index__ = __float__ = _needs_value
    __str__ = __format__ = __array__ = __reduce__ = _needs_value


NUMBERS = frozenset([Scalar, *DTYPES])


def lifted(value: Any) -> Scalar:
    """Return any number as a scalar."""
    kind = type(value)
    if kind is Scalar:
        return value
    if kind is int and value in _COMMON:
        return _COMMON[value]
    number = float(value)
    if abs(number) >= LARGEST_INTEGER and DTYPES[kind].kind != "f" and int(number) != int(value):
        doubt("an integer is past 2**53")
    node = Node(CONSTANT, (), number, ())
    if number != number:
        return Scalar(node, DTYPES[kind], kind is float, -INF, INF, True, FIXED, value)
    return Scalar(node, DTYPES[kind], kind in PYTHON_TYPES, number, number, False, FIXED, value)


_COMMON: dict[int, Scalar] = {}
_COMMON |= {value: lifted(value) for value in range(-1, 128)}


def fixed(value: float, dtype: np.dtype[Any], py: bool) -> Any:
    """Return a plain number of that type."""
    if not py:
        return dtype.type(value)
    return bool(value) if dtype.kind == "b" else value if dtype.kind == "f" else int(value)


def core(value: Any) -> Any:
    """Return the scalar that a number is only another type of."""
    return value.a if type(value) is Scalar and (value.op is SAME or value.op is FIXED) else value


def retyped(value: Any, dtype: np.dtype[Any], py: Any) -> Any:
    """Return the same number in a type that holds it."""
    s = lifted(value)
    if s.op is FIXED and type(py) is bool and (dtype.kind == "f" or math.isfinite(s.lo)):
        return fixed(s.node.data, dtype, py)
    if s.dtype is dtype and s.py is py:
        return s
    if s.op is FIXED:
        return Scalar(s.node, dtype, py, s.lo, s.hi, s.nan)
    return Scalar(s.node, dtype, py, s.lo, s.hi, s.nan, SAME, core(s))


def python_bool(condition: Any) -> Any:
    """Return a condition as a value of Python's type bool."""
    return retyped(condition, BOOL, True)


def dtype_of(value: Any) -> np.dtype[Any]:
    return value.dtype if type(value) is Scalar else DTYPES[type(value)]


def is_python(value: Any) -> Any:
    return value.py if type(value) is Scalar else type(value) in PYTHON_TYPES


def placeholder_of(value: Any) -> Any:
    """Return a number as an array without axes."""
    s, x = lifted(value), active().x
    entry = type(x)(node_of(s), s.dtype, x._owner)
    entry._number = value
    return entry


def node_of(s: Scalar) -> Node:
    """Return the node, with its range on it, for operations on arrays."""
    node = s.node
    if node.span is None:
        node.span = Span(s.lo, s.hi, s.nan)
        node.span.whole = s.dtype.kind != "f"
    return node


def number_of(entry: Any) -> Any:
    """Return an array without axes as a number."""
    if entry._number is None:
        node, dtype = entry._node, entry.dtype
        if node.kind is CONSTANT:
            return dtype.type(node.data)
        found = span(node, entry._owner)
        lo, hi = (0.0, 1.0) if dtype is BOOL else found.hull()
        entry._number = Scalar(node, dtype, False, lo, hi, found.nan and dtype.kind == "f")
    return entry._number


def stacked(values: Sequence[Any]) -> Any:
    """Return numbers as one array."""
    x = active().x
    if Scalar not in map(type, values):
        return x._lift(np.array(values))
    scalars = [lifted(value) for value in values]
    dtype = np.result_type(*{s.dtype for s in scalars})
    node = graph.join([node_of(s) for s in scalars])
    if node.span is None:
        ends = np.array([(s.lo, s.hi) for s in scalars]).T
        node.span = Span(ends[0], ends[1], any(s.nan for s in scalars))
        node.span.whole = dtype.kind != "f"
    return x._like(node, dtype)


def unsure_condition() -> Scalar:
    """Return a guess of False. A trace whose value depends on it is inexact."""
    recording = active()
    first = recording.x._entry(0)._node
    recording.guesses.add(node := Node(graph.UFUNC, (first, first), np.less, ()))
    return Scalar(node, BOOL, True, 0.0, 1.0)


def hidden_condition() -> Scalar:
    """Return a condition that x does not decide. A trace whose value depends on it is refused."""
    recording = active()
    node = Node(graph.CALL, (recording.x._node,), (hidden_condition, {}), ())
    recording.hidden.add(node)
    condition = Scalar(node, BOOL, True, 0.0, 1.0)
    node_of(condition)
    return condition
