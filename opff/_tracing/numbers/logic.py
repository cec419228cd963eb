"""Conditions: True, False or a boolean scalar. The same condition is always the same object.

A path narrows `low` and `high` of the scalars that it tests. What `known` and `compared` answer
holds on that path alone. All else here holds everywhere.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model.constants import BOOL
from opff._model.graph import UFUNC, Node
from opff._tracing.numbers.scalar import FIXED, INF, SAME, Scalar, core, lifted, number_of, stacked

Condition = Any
Facts = list[tuple[Scalar, float, float]]  # Scalars, each with the range to give back to it.

AND, OR, NOT = np.logical_and, np.logical_or, np.logical_not
LESS, AT_MOST, EQUAL, UNEQUAL = np.less, np.less_equal, np.equal, np.not_equal
MORE, AT_LEAST = np.greater, np.greater_equal
MIRRORED: dict[Any, Any] = {
    LESS: MORE,
    MORE: LESS,
    AT_MOST: AT_LEAST,
    AT_LEAST: AT_MOST,
    EQUAL: EQUAL,
}
OPERATORS: dict[Any, Any] = {LESS: operator.lt, AT_MOST: operator.le, EQUAL: operator.eq}
OPERATORS |= {MORE: operator.gt, AT_LEAST: operator.ge, UNEQUAL: operator.ne}
OPPOSITE = {LESS: AT_LEAST, AT_LEAST: LESS, MORE: AT_MOST, AT_MOST: MORE, EQUAL: UNEQUAL}
_FEW = 4  # More conditions than this are joined as an array.
COMPARISONS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
COMPARISONS |= {"eq": np.equal, "ne": np.not_equal}


def _made(op: np.ufunc, a: Scalar, b: Scalar, key: Any) -> Scalar:
    if a.made is None:
        a.made = {}
    result = a.made.get(key)
    if result is None:
        node = Node(UFUNC, (a.node, b.node), op, ())
        result = a.made[key] = Scalar(node, BOOL, False, 0.0, 1.0, False, op, a, b)
    return result


def opposite(c: Condition) -> Scalar | None:
    """Return the negation of a condition, if it has been made."""
    return c.made.get(NOT) if type(c) is Scalar and c.made else None


def negated(c: Condition) -> Condition:
    if type(c) is not Scalar:
        return not c
    result = opposite(c)
    if result is None:
        node = Node(UFUNC, (c.node,), NOT, ())
        if c.op in OPPOSITE and c.node is not c.a.node and not (c.a.nan or c.b.nan):
            node = Node(UFUNC, c.node.operands, OPPOSITE[c.op], ())
        result = Scalar(node, BOOL, False, 0.0, 1.0, False, NOT, c)
        c.made, result.made = (c.made or {}) | {NOT: result}, {NOT: c}
    return result


def both(a: Condition, b: Condition) -> Condition:
    if a is True or a is b or b is False:
        return b
    if b is True or a is False:
        return a
    return False if opposite(a) is b else _made(AND, a, b, (AND, b.serial))


def either(a: Condition, b: Condition) -> Condition:
    if a is False or a is b or b is True:
        return b
    if b is False or a is True:
        return a
    return True if opposite(a) is b else _made(OR, a, b, (OR, b.serial))


def any_of(conditions: Sequence[Condition]) -> Condition:
    return _joined(conditions, True)


def all_of(conditions: Sequence[Condition]) -> Condition:
    return _joined(conditions, False)


def _joined(conditions: Sequence[Condition], decisive: bool) -> Condition:
    if any(c is decisive for c in conditions):
        return decisive
    undecided = list({id(c): c for c in conditions if type(c) is Scalar}.values())
    if len(undecided) > _FEW:
        return number_of(stacked(undecided).any() if decisive else stacked(undecided).all())
    result = not decisive
    for c in undecided:
        result = either(result, c) if decisive else both(result, c)
    return result


def condition_of(value: Any) -> Condition:
    """Return whether a number is not zero."""
    value = core(value)
    if type(value) is not Scalar:
        return bool(value)
    if value.dtype.kind == "b":
        return value if value.lo != value.hi else bool(value.lo)
    return negated(comparison(EQUAL, value, 0))


def comparison(op: np.ufunc, left: Any, right: Any) -> Condition:
    """Compare two numbers."""
    left, right = core(left), core(right)
    if type(left) is not Scalar and type(right) is not Scalar:
        return bool(OPERATORS[op](left, right))
    if op is UNEQUAL:
        return negated(comparison(EQUAL, left, right))
    a, b = lifted(left), lifted(right)
    if a.op is FIXED:
        op, a, b = MIRRORED[op], b, a
    if a is b and not a.nan:
        return op is not LESS and op is not MORE
    if (answer := _decided(op, a.lo, a.hi, b.lo, b.hi, a.nan or b.nan)) is not None:
        return answer
    if b.op is not FIXED:
        return _made(op, a, b, (op, None, b.serial))
    if a.dtype.kind != "f":
        if op is EQUAL and b.lo % 1 > 0:
            return False
        if a.lo == 0 and a.hi == 1:
            return _as_bit(a) if OPERATORS[op](1, b.lo) else negated(_as_bit(a))
    return _made(op, a, b, (op, b.node.data))


def _as_bit(a: Scalar) -> Scalar:
    if a.dtype.kind == "b":
        return a
    if a.made is None:
        a.made = {}
    if MORE not in a.made:
        a.made[MORE] = Scalar(a.node, BOOL, False, 0.0, 1.0, False, MORE, a, lifted(0))
    return a.made[MORE]


def _decided(op: np.ufunc, a: float, b: float, c: float, d: float, nan: bool) -> bool | None:
    """Compare a number in a..b with one in c..d, if that is enough."""
    if op is EQUAL:
        holds, fails = a == b == c == d, a > d or b < c
    elif op is LESS or op is AT_MOST:
        holds, fails = (b < c, a >= d) if op is LESS else (b <= c, a > d)
    else:
        holds, fails = (a > d, b <= c) if op is MORE else (a >= d, b < c)
    return False if fails else True if holds and not nan else None


def compared(op: np.ufunc, left: Any, right: Any) -> Condition:
    """Compare two numbers on this path."""
    return known(comparison(op, left, right))


def known(c: Condition) -> Condition:
    """Return True or False if this path has settled the condition, and otherwise itself."""
    answer = _known(c, 3) if type(c) is Scalar else c
    return c if answer is None else answer


def _known(c: Scalar, depth: int) -> bool | None:
    op = c.op
    if op is NOT:
        answer = _known(c.a, depth)
        return None if answer is None else not answer
    if c.low == c.high:
        return bool(c.low)
    if op in MIRRORED:
        low, high = reach(c.a)
        if (low, high, c.b.low, c.b.high) == (c.a.lo, c.a.hi, c.b.lo, c.b.hi):
            return None
        return _decided(op, low, high, c.b.low, c.b.high, c.a.nan or c.b.nan)
    if depth and (op is AND or op is OR):
        a, b = _known(c.a, depth - 1), _known(c.b, depth - 1)
        return op is OR if (op is OR) in (a, b) else a if a is b else None
    return None


def reach(s: Scalar, depth: int = 2) -> tuple[float, float]:
    """Return the range of a scalar on this path."""
    s = s.a if s.op is SAME else s
    if s.op is NOT:
        return 1 - s.a.high, 1 - s.a.low
    if depth and (s.op is np.add or s.op is np.subtract) and FIXED in (s.a.op, s.b.op):
        (a, b), (c, d) = reach(s.a, depth - 1), reach(s.b, depth - 1)
        low, high = (a + c, b + d) if s.op is np.add else (a - d, b - c)
        return max(s.low, low), min(s.high, high)
    return s.low, s.high


def assume(c: Scalar, holds: bool, facts: Facts) -> None:
    """Narrow the ranges that a condition speaks of, and note in `facts` what they were."""
    stack = [(c, holds)]
    while stack:
        c, holds = stack.pop()
        if c.op is NOT:
            c, holds = c.a, not holds
        if c.low == c.high:
            continue
        facts.append((c, 0.0, 1.0))
        c.low = c.high = float(holds)
        if c.op is (AND if holds else OR):
            stack += [(c.a, holds), (c.b, holds)]
        elif c.op in MIRRORED and (holds or not (c.a.nan or c.b.nan)):
            op = c.op if holds else OPPOSITE[c.op]
            _bound(c.a, op, c.b, facts)
            if c.b.op is not FIXED:
                _bound(c.b, MIRRORED.get(op, op), c.a, facts)


def _bound(s: Scalar, op: np.ufunc, other: Scalar, facts: Facts) -> None:
    low, high, whole = other.low, other.high, s.dtype.kind != "f"
    if op is UNEQUAL:
        if whole and low == high:
            _narrow(s, s.low + (s.low == low), s.high - (s.high == low), facts)
        return
    if op is LESS or op is AT_MOST:
        low, high = -INF, math.nextafter(high, -INF) if op is LESS else high
    elif op is MORE or op is AT_LEAST:
        low, high = math.nextafter(low, INF) if op is MORE else low, INF
    if whole:
        low, high = -(-low // 1) if low > -INF else low, high // 1 if high < INF else high
    _narrow(s, low, high, facts)


def _narrow(s: Scalar, low: float, high: float, facts: Facts) -> None:
    low, high = max(low, s.low), min(high, s.high)
    if low <= high:  # If not, no point takes this path, and whatever is traced on it is unused.
        facts.append((s, s.low, s.high))
        s.low, s.high = low, high


def on_path(value: Any) -> Any:
    """Return the side of a merged number that this path has taken."""
    while type(value) is Scalar and value.sides is not None:
        c = known(value.sides[0])
        if type(c) is Scalar:
            break
        value = value.sides[1 if c else 2]
    return value


def without(c: Condition, part: Condition) -> Condition | None:
    """Return what else a conjunction asks for, if `part` is its first or its last term."""
    if c is part:
        return True
    if type(c) is Scalar and c.op is AND:
        return c.a if c.b is part else c.b if c.a is part else None
    return None
