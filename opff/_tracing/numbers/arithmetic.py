"""Sums, products, extremes and choices of numbers, at least one of which depends on x."""

from typing import Any

import numpy as np

from opff._core.program import LARGEST_INTEGER
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.graph import CALL, UFUNC, Node
from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import Condition, both, condition_of, either, negated, opposite
from opff._tracing.numbers.scalar import FIXED, INF, SAME, Scalar, core, fixed, lifted, retyped
from opff._tracing.recording import active, doubt

ADD, SUBTRACT, MULTIPLY = np.add, np.subtract, np.multiply
MINIMUM, MAXIMUM = np.minimum, np.maximum
_WHERE: tuple[Any, dict[str, Any]] = np.where, {}


def common_dtype(a: Scalar, b: Scalar) -> np.dtype[Any]:
    """A Python number takes the type of the NumPy number that it meets, if that is of its kind."""
    if a.dtype is b.dtype:
        return a.dtype
    for weak, other in ((a, b), (b, a)):
        if weak.py is True and (other.dtype.kind == "f" or weak.dtype.kind != "f"):
            return weak.dtype if other.dtype is BOOL else other.dtype
    return np.promote_types(a.dtype, b.dtype)


def made(op: np.ufunc, a: Scalar, b: Scalar, lo: float, hi: float, nan: bool) -> Any:
    """Return op(a, b), which has that range."""
    dtype = a.dtype if a.dtype is b.dtype else common_dtype(a, b)
    py = False if a.py is False else both(a.py, b.py)
    if dtype is BOOL:
        dtype = INT
    if not lo <= hi:
        lo, hi, nan = -INF, INF, True
    if dtype is not FLOAT and (dtype is not INT or lo <= -LARGEST_INTEGER or hi >= LARGEST_INTEGER):
        check_width(dtype, lo, hi)
    if lo == hi and not nan and type(py) is bool and abs(lo) <= LARGEST_INTEGER:
        return fixed(lo, dtype, py)
    return Scalar(Node(UFUNC, (a.node, b.node), op, ()), dtype, py, lo, hi, nan, op, a, b)


def check_width(dtype: np.dtype[Any], lo: float, hi: float) -> None:
    """The engine has only float64, which neither wraps around nor holds all long integers."""
    if dtype.kind == "f":
        if dtype != FLOAT:
            doubt(f"it computes in {dtype}")
    elif dtype.itemsize < 8 or dtype.kind == "u":
        if lo < np.iinfo(dtype).min or hi > np.iinfo(dtype).max:
            doubt(f"its arithmetic in {dtype} may overflow")
    elif LARGEST_INTEGER <= max(-lo, hi) < INF and active().is_bounded:
        doubt("an integer may grow past 2**53")


def _are_numpy_booleans(a: Scalar, b: Scalar) -> bool:
    """Whether True + True is True."""
    if a.dtype is not BOOL or b.dtype is not BOOL:
        return False
    if type(py := both(a.py, b.py)) is Scalar:
        doubt("it adds truth values that are Python's at some points and NumPy's at others")
    return py is not True


def _unchanged(s: Scalar, other: Scalar) -> Any:
    dtype = common_dtype(s, other)
    return retyped(s, INT if dtype is BOOL else dtype, both(s.py, other.py))


def add(left: Any, right: Any) -> Any:
    a, b = lifted(left), lifted(right)
    if a.dtype is BOOL and _are_numpy_booleans(a, b):
        return retyped(either(condition_of(a), condition_of(b)), BOOL, False)
    if b.op is FIXED and b.lo == 0:
        return _unchanged(a, b)
    if a.op is FIXED and a.lo == 0:
        return _unchanged(b, a)
    nan = a.nan or b.nan or (a.hi == INF and b.lo == -INF) or (a.lo == -INF and b.hi == INF)
    return made(ADD, a, b, a.lo + b.lo, a.hi + b.hi, nan)


def subtract(left: Any, right: Any) -> Any:
    a, b = lifted(left), lifted(right)
    if a.dtype is BOOL and _are_numpy_booleans(a, b):
        active().flow.fail(True, TypeError("numpy boolean subtract"))
    if b.op is FIXED and b.lo == 0:
        return _unchanged(a, b)
    nan = a.nan or b.nan or a.hi == b.hi == INF or a.lo == b.lo == -INF
    return made(SUBTRACT, a, b, a.lo - b.hi, a.hi - b.lo, nan)


def multiply(left: Any, right: Any) -> Any:
    a, b = lifted(left), lifted(right)
    if a.dtype is BOOL and _are_numpy_booleans(a, b):
        return retyped(both(condition_of(a), condition_of(b)), BOOL, False)
    p, q, r, s = a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi
    nan = a.nan or b.nan
    if (p + q + r + s) * 0 != 0:  # An end is infinite, and zero times that is NaN.
        nan = nan or a.lo <= 0 <= a.hi or b.lo <= 0 <= b.hi
        p, q, r, s = (0.0 if corner != corner else corner for corner in (p, q, r, s))
    lo = min(p, q, r, s)
    return made(MULTIPLY, a, b, max(lo, 0.0) if a is b else lo, max(p, q, r, s), nan)


def plus(a: Any, b: Any) -> Any:
    """Add any two numbers."""
    return add(a, b) if type(a) is Scalar or type(b) is Scalar else a + b


def times(a: Any, b: Any) -> Any:
    """Multiply any two numbers."""
    return multiply(a, b) if type(a) is Scalar or type(b) is Scalar else a * b


def extreme(op: np.ufunc, left: Any, right: Any) -> Any:
    """Return np.minimum or np.maximum of two numbers, in the type of both."""
    a, b = lifted(left), lifted(right)
    pick, dtype = min if op is MINIMUM else max, _merged_dtype(a, b)
    lo, hi, nan = pick(a.lo, b.lo), pick(a.hi, b.hi), a.nan or b.nan
    if not nan and (a.hi <= b.lo or b.hi <= a.lo):
        tie_to_left = a.hi <= b.lo if op is MINIMUM else a.lo >= b.hi
        return left if tie_to_left else right
    py = a.py
    if a.py is not b.py:  # As Python's min and max, it keeps the first of two that are equal.
        py = choose(logic.comparison(logic.LESS if op is MINIMUM else logic.MORE, b, a), b.py, a.py)
    return Scalar(Node(UFUNC, (a.node, b.node), op, ()), dtype, py, lo, hi, nan, op, a, b)


def _merged_dtype(a: Scalar, b: Scalar) -> np.dtype[Any]:
    if (a.dtype.kind == "f") != (b.dtype.kind == "f"):
        active().mixes_types = True
    return common_dtype(a, b)


def choose(c: Condition, a: Condition, b: Condition) -> Condition:
    """Return the condition that is `a` where c holds, and `b` elsewhere."""
    if a is b or type(c) is bool:
        return b if c is False else a
    if type(a) is bool:
        return either(c, b) if a else both(negated(c), b)
    if type(b) is bool:
        return either(negated(c), a) if b else both(c, a)
    return either(both(c, a), both(negated(c), b))


def where(c: Condition, then: Any, otherwise: Any) -> Any:
    """Return the number that is `then` where c holds, and `otherwise` elsewhere."""
    if c is True or then is otherwise:
        return then
    if c is False:
        return otherwise
    if type(otherwise) is Scalar and otherwise.sides and otherwise.sides[0] is opposite(c):
        return where(opposite(c), otherwise.sides[1], then)
    a, b = lifted(then), lifted(otherwise)
    dtype, py = _merged_dtype(a, b), choose(c, a.py, b.py)
    if a.node is b.node or (a.op is b.op is FIXED and a.node.data == b.node.data):
        return retyped(a, dtype, py)
    if dtype is BOOL:
        return retyped(choose(c, condition_of(a), condition_of(b)), BOOL, py)
    if a.op is b.op is FIXED and (a.lo, b.lo) == (1, 0):
        return retyped(c, dtype, py)
    node = Node(CALL, (c.node, a.node, b.node), _WHERE, ())
    result = Scalar(node, dtype, py, min(a.lo, b.lo), max(a.hi, b.hi), a.nan or b.nan, np.where)
    result.sides = c, then, otherwise
    return result


def updated(c: Condition, new: Any, seen: Any, old: Any) -> Any:
    """Return where(c, new, old), given that `old` equals `seen` wherever c holds.

    If `new` only adds to `seen`, the result only adds to `old`. So a sum stays one flat sum, a
    running minimum one minimum, and a product one product.
    """
    if type(c) is bool or new is old or type(old) is not Scalar or seen is None:
        return where(c, new, old)
    a, before = lifted(new), lifted(seen)
    if BOOL is a.dtype or BOOL is old.dtype:
        return where(c, new, old)
    if (step := steps_between(a, before)) is not None:
        op, gate, term = step[0], c, step[1]
    elif (record := _record(c, a, before)) is not None:
        op, gate, term = *record, new
    else:
        return where(c, new, old)
    if type(term) is not Scalar and term == _NEUTRAL[op]:
        return where(c, new, old) if a.py is not old.py or a.dtype is not old.dtype else old
    gated = lifted(where(gate, term, _NEUTRAL[op]))
    lo, hi, nan = min(a.lo, old.lo), max(a.hi, old.hi), a.nan or old.nan
    node = Node(UFUNC, (old.node, gated.node), op, ())
    dtype, py = _merged_dtype(a, old), choose(c, a.py, old.py)
    result = Scalar(node, dtype, py, lo, hi, nan, op, old, gated)
    result.sides = c, new, old
    return result


_NEUTRAL: dict[np.ufunc, Any] = {ADD: 0, MULTIPLY: 1, MINIMUM: INF, MAXIMUM: -INF}


def steps_between(new: Scalar, old: Scalar) -> tuple[np.ufunc, Any] | None:
    """Return (op, term) such that new = op(old, term), if that is how `new` was made."""
    if new.op is FIXED and old.op is FIXED:
        exact = abs(old.lo) <= 1e3 * abs(new.lo) < INF or not (old.lo % 1 or new.lo % 1)
        return (ADD, new.a + 0 - old.a) if exact and abs(old.lo) < 2.0**40 else None
    if old.op is FIXED:
        return None
    op, total, s = None, None, new
    while s.node is not old.node:
        s = s.a if s.op is SAME else s
        kind = ADD if s.op is SUBTRACT else s.op
        if s.serial < old.serial and s.serial < lifted(core(old)).serial:
            return None
        if kind not in _NEUTRAL or (op or kind) is not kind:
            return None
        op, link, term = kind, s.a, s.b
        if s.op is SUBTRACT:
            term = subtract(0, term)
        elif link.node is not old.node and (term.node is old.node or not _links(link, old, op)):
            link, term = term, link
        term = retyped(term, INT, term.py) if lifted(term).dtype is BOOL else term
        total, s = term if total is None else _combined(op, term, total), link
    return (ADD, 0) if op is None else (op, core(total) if lifted(total).op is FIXED else total)


def _links(s: Scalar, old: Scalar, op: np.ufunc) -> bool:
    s = s.a if s.op is SAME else s
    return s.serial > old.serial and (ADD if s.op is SUBTRACT else s.op) is op


def _combined(op: np.ufunc, a: Any, b: Any) -> Any:
    return add(a, b) if op is ADD else multiply(a, b) if op is MULTIPLY else extreme(op, a, b)


def _record(c: Scalar, new: Scalar, old: Scalar) -> tuple[np.ufunc, Condition] | None:
    """Recognise `if rest and new < best: best = new`. Return the extreme, and `rest`."""
    if new.nan or old.nan:
        return None
    for test in (c, c.b, c.a) if c.op is logic.AND else (c,):
        if test.op in logic.MIRRORED and test.op is not logic.EQUAL:
            for op, a, b in ((test.op, test.a, test.b), (logic.MIRRORED[test.op], test.b, test.a)):
                if b.node is old.node and (a.node is new.node or a.lo == a.hi == new.lo == new.hi):
                    least = op is logic.LESS or op is logic.AT_MOST
                    return MINIMUM if least else MAXIMUM, logic.without(c, test)
    # The ranges may have settled that comparison, so that it is not in the condition.
    starts = old.op is np.where and Scalar not in (type(old.sides[1]), type(old.sides[2]))
    runs = old.sides is not None and old.op in (MINIMUM, MAXIMUM)
    for op, beats in ((MINIMUM, new.hi <= old.lo), (MAXIMUM, new.lo >= old.hi)):
        if beats and (old.op is op if runs else starts and old.sides[2] == _NEUTRAL[op]):
            return op, c
    return None
