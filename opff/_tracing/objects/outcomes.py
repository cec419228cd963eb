"""Makes one value of a function's `return` statements, with as few comparisons as will do."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._tracing.flow import Exit
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import ADD, SUBTRACT, updated
from opff._tracing.numbers.logic import Condition, any_of, both, comparison
from opff._tracing.numbers.scalar import FIXED, Scalar, core, lifted
from opff._tracing.objects.merging import merged
from opff._tracing.objects.values import PLAIN

_MOST_NESTED = 8  # More ways to one value than this become one condition.
_MOST_TERMS = 200  # That are added to a total between two tests of it.


def first_of(exits: Sequence[Exit], otherwise: Any) -> Any:
    """Return the value of the first exit whose condition holds."""
    for _, alike in itertools.groupby(reversed(exits), lambda each: _key(each.value)):
        group = list(alike)[::-1]
        conds = _fewer([each.cond for each in group])
        for cond in reversed(conds if len(conds) <= _MOST_NESTED else [any_of(conds)]):
            otherwise = merged(cond, group[0].value, otherwise)
    return otherwise


def _key(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_key, value))
    return (type(value), value) if type(value) in PLAIN else id(value)


def _fewer(conds: list[Condition]) -> list[Condition]:
    """Return conditions of which one holds just where one of these does.

    A total that only grows is over a limit at some time just if it is over it at the end.
    """
    others: list[Condition] = []
    totals: dict[tuple[np.ufunc, float], list[Scalar]] = {}
    for cond in conds:
        gate, test = True, cond
        while type(test) is Scalar and test.op is logic.AND:
            gate, test = both(gate, test.a), test.b
        limit = _limit(test)
        if limit is None or not _extend(totals.setdefault(limit[1:], []), gate, *limit):
            others.append(cond)
    return [comparison(op, t, bound) for (op, bound), ts in totals.items() for t in ts] + others


def _limit(test: Condition) -> tuple[Scalar, np.ufunc, float] | None:
    """Read a condition as (total, relation, number)."""
    if type(test) is not Scalar:
        return None
    inner = test.a if test.op is logic.NOT else test
    if inner.op not in logic.MIRRORED or inner.op is logic.EQUAL or inner.b.op is not FIXED:
        return None
    op = inner.op if inner is test else logic.OPPOSITE[inner.op]
    return None if inner.a.nan else (inner.a, op, inner.b.a)


def _extend(totals: list[Scalar], gate: Condition, new: Scalar, op: np.ufunc, bound: float) -> bool:
    """Make the totals also pass the bound where the gate holds and `new` does, if they can."""
    rises, s = op is logic.MORE or op is logic.AT_LEAST, new
    for _ in range(_MOST_TERMS):
        k = next((k for k, total in enumerate(totals[-_MOST_NESTED:]) if _same(total, s)), None)
        if k is not None or (gate is not True and comparison(op, s, bound) is False):
            if k is not None:
                del totals[k - min(len(totals), _MOST_NESTED)]
            totals.append(lifted(core(updated(gate, new, s, s))))
            return True
        if s.op is not ADD and s.op is not SUBTRACT:
            break
        if not (s.b.lo >= 0 if rises == (s.op is ADD) else s.b.hi <= 0):
            break
        s = lifted(core(s.a))
    if gate is True:
        totals.append(new)
    return gate is True


def _same(p: Any, q: Any, depth: int = 4) -> bool:
    """Whether two numbers were made in the same way from the same."""
    a, b = lifted(core(p)), lifted(core(q))
    if a.node is b.node or (a.op is b.op is FIXED and a.lo == b.lo):
        return True
    if not depth or a.op is not b.op or a.op is None or a.op is FIXED or a.op is logic.NOT:
        return False
    these, those = (s.sides if s.op is np.where else (s.a, s.b) for s in (a, b))
    return all(_same(one, other, depth - 1) for one, other in zip(these, those, strict=True))
