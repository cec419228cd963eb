"""Runs a function on variables, and makes an expression of what it returns."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from opff._core.program import LARGEST_INTEGER
from opff._model import graph
from opff._model.constants import BOOL, FLOAT
from opff._model.expression import Expression
from opff._model.memory import no_collections
from opff._model.spans import Span
from opff._tracing import exactness, state
from opff._tracing.flow import RAISED, Flow
from opff._tracing.language import assignments, calls, displays, errors, loops, source  # noqa: F401
from opff._tracing.library import iterators, reductions, scalars  # noqa: F401
from opff._tracing.numbers.logic import any_of
from opff._tracing.numbers.scalar import placeholder_of
from opff._tracing.objects import crossing
from opff._tracing.objects.choices import resolved, spread
from opff._tracing.objects.heap import Heap
from opff._tracing.objects.tables import number_in
from opff._tracing.objects.values import Choice, Text, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import (
    ACTIVE,
    BLACK_BOX,
    Recording,
    Refusal,
    TraceError,
    active,
    doubt_error,
    refuse,
)

_ADVICE = "write it with arithmetic, comparisons, look-ups and the NumPy functions that models take"
_ARITHMETIC = (ArithmeticError, ValueError)  # These mean a point without a value, not a bug.
_CALLS = 3  # The first may set things up, and the second change them again.


class Trace(NamedTuple):
    """What a function computes.

    Attributes:
        expression: Its value; NaN, or False, where it raises.
        truths: Which entries are truth values, if only some are.
        doubt: Why it may differ from the function; None if it is exact.
        errs: Where it raises anything but an arithmetic error, if it ever can.
        work: About how many nanoseconds a real call takes.
    """

    expression: Expression
    truths: Any
    doubt: str | None
    errs: Expression | None
    work: int


def trace(
    fun: Callable[..., Any],
    variables: Expression,
    args: Sequence[Any] = (),
    vectorized: bool = False,
    deadline: float = math.inf,
) -> Trace:
    """Return what fun(variables, *args) computes, without calling it. Raises TraceError.

    `vectorized` passes one candidate, in a column. `deadline` is on time.perf_counter().
    """
    heap, first, as_list = Heap(), None, False
    for number in range(_CALLS):
        while True:
            recording = _recording(variables, heap, deadline)
            token = ACTIVE.set(recording)
            try:
                with np.errstate(all="ignore"), no_collections():
                    result = _call(fun, variables, args, vectorized, as_list)
                if not state.forget_changes(heap, number == 0):
                    return result
                first = first or result
                break
            except Refusal as refusal:
                if recording.wants_list and not (as_list or first):
                    heap, as_list = Heap(), True
                elif first is None:
                    raise TraceError(_described(refusal, fun)) from refusal.__cause__
                else:
                    return first._replace(doubt=f"it depends on {state.STATE.reason}")
            finally:
                ACTIVE.reset(token)
    assert first is not None
    return first._replace(doubt=f"it depends on {state.STATE.reason}")


def _recording(variables: Expression, heap: Heap, deadline: float) -> Recording:
    node, owner = variables._node, variables._owner
    lb, ub = owner.bounds()
    is_bounded = bool(np.isfinite(lb).all() and np.isfinite(ub).all())
    if not is_bounded:  # Even so, no variable is ever infinite.
        node.span = Span(np.maximum(lb, -LARGEST_INTEGER), np.minimum(ub, LARGEST_INTEGER))
        node.span.whole = True
    recording = Recording(deadline, bool(owner.orders), is_bounded)
    recording.flow, recording.heap, recording.call = Flow(), heap, calls.call
    if "raise" in np.geterr().values():
        recording.doubt = "NumPy is set to raise where the engine gives NaN"
    return recording


def _call(fun: Any, variables: Expression, args: Any, vectorized: bool, as_list: bool) -> Trace:
    recording = active()
    flow, owner = recording.flow, variables._owner
    x = recording.x = Placeholder(variables._node, variables.dtype, owner)
    try:
        given = x[:, None] if vectorized else calls.call(np.ndarray.tolist, [x]) if as_list else x
        block = flow.run(True, lambda: _as_array(calls.call(fun, [given, *args])))
        if block.gone:
            error = block.exits[-1].value
            refuse(f"it raises {type(error).__name__} at every point", "mend that first")
        value, truths = block.value
        assert all(each.target is RAISED for each in block.exits)
        if block.exits:
            raises = placeholder_of(any_of([each.cond for each in block.exits]))
            value = value & ~raises if value.dtype == BOOL else np.where(raises, np.nan, value)
        if recording.hidden and not recording.hidden.isdisjoint(graph.in_order([value._node])):
            refuse("its value depends on the time, or on state that it changes", BLACK_BOX)
        for each in block.exits:
            if isinstance(each.value, TypeError | AttributeError):
                doubt_error(each.value)
        errs = any_of([e.cond for e in block.exits if not isinstance(e.value, _ARITHMETIC)])
        exactness.review(value._node, value.dtype == BOOL or truths is not None)
        return Trace(
            Expression(value._node, value.dtype, owner),
            truths,
            recording.doubt,
            None if errs is False else Expression(placeholder_of(errs)._node, BOOL, owner),
            3000 + 150 * recording.steps + 3 * recording.entries,
        )
    except Exception as error:
        raise Refusal.of(error) from error


def _as_array(value: Any) -> tuple[Any, Any]:
    """Return what a function returned as a placeholder, and which of its entries are truths."""
    value = resolved(value)
    if type(value) is Choice:
        value = number_in(spread(value, _as_number)) if crossing.rows_of(value) is None else value
    if type(value) is Unknown:
        refuse(f"its value depends on {value.reason}", BLACK_BOX)
    if type(value) is Text or (type(value) is Choice and crossing.rows_of(value) is None):
        refuse("the shape or the type of what it returns depends on x")
    array = crossing.lifted_array(value)
    if not isinstance(array, Placeholder):
        refuse("how many values it returns depends on x", "return one for each possible item")
    truths = None
    if isinstance(value, list | tuple) and array.ndim == 1 and array.dtype != BOOL:
        truths = np.array([crossing.lifted_array(item).dtype == BOOL for item in value])
    return array, truths if truths is not None and truths.any() else None


def _as_number(value: Any) -> Any:
    """Return one of several things that a function may return, in a form that merges."""
    if value is None:
        active().flow.fail(True, TypeError("the function returned None"))
    array = _as_array(value)[0]
    return crossing.imported([array.reshape(()) if array.size == 1 else array.astype(FLOAT)])


def _described(refusal: Refusal, fun: Any) -> str:
    place, code = refusal.place, getattr(fun, "__code__", None)
    if place is None and code is not None:
        place = code.co_filename, code.co_firstlineno
    text = refusal.reason
    if place is not None:
        line = source.line_of(*place)[:120]
        text += f" ({place[0]}:{place[1]}{line and ': '}{line})"
    return f"{text}; {refusal.advice or _ADVICE}"
