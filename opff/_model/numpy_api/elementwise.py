"""Ufuncs, and the other functions that act on each entry alone."""

from typing import Any

import numpy as np

from opff._model import graph
from opff._model.choices import chosen
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.expression import FUNCTIONS, UFUNC_METHODS, Expression, common_type, lift
from opff._model.facts import COMPARISONS, KEEP_WHOLE, LOGICAL, is_bits
from opff._model.lowering.recipes import can_lower
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.registry import (
    arithmetic_type,
    broadcast_shape,
    check_data,
    implements,
    no_options,
)
from opff._model.spans import span

_TAKE_INFINITY = COMPARISONS | {np.minimum, np.maximum, np.fmin, np.fmax}
_BITWISE = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_ON_BOOLEANS: dict[np.ufunc, np.ufunc] = {  # What NumPy does when every operand is boolean.
    np.add: np.logical_or,
    np.maximum: np.logical_or,
    np.multiply: np.logical_and,
    np.minimum: np.logical_and,
}
_REWRITTEN: dict[str, Any] = {  # By name, since the last three are new in NumPy 2.
    "divmod": lambda a, b: (a // b, a % b),
    "left_shift": lambda a, b: (a * 2**b).astype(INT),
    "right_shift": lambda a, b: (a // 2**b).astype(INT),
    "conjugate": lambda a: +a,
    "vecdot": lambda a, b: np.einsum("...i,...i->...", a, b),
    "matvec": lambda a, b: np.einsum("...ij,...j->...i", a, b),
    "vecmat": lambda a, b: np.einsum("...i,...ij->...j", a, b),
}


def apply(ufunc: np.ufunc, *inputs: Any, out: Any = None, dtype: Any = None, **options: Any) -> Any:
    if out is not None or dtype is not None or options:
        return _with_options(ufunc, inputs, out, dtype, options)
    if ufunc is np.matmul:
        return FUNCTIONS[ufunc](*inputs)
    operands = lift(*inputs)
    peer = operands[0]
    if ufunc.__name__ in _REWRITTEN:
        return _REWRITTEN[ufunc.__name__](*operands)
    if ufunc in _BITWISE:
        return _bitwise(ufunc, operands)
    if not can_lower(ufunc):
        peer._refuse(f"{ufunc.__name__} is not supported on expressions")
    if peer._numpy_types and common_type(operands) == BOOL:
        ufunc = _ON_BOOLEANS.get(ufunc, ufunc)
        if ufunc not in LOGICAL:
            peer._refuse(f"{ufunc.__name__} of booleans is not supported; use astype(int)")
    check_data(operands, ufunc.__name__, ufunc in _TAKE_INFINITY)
    if ufunc in (np.logical_and, np.logical_or, np.logical_xor, np.logical_not):
        operands = [truth(operand) for operand in operands]
    if ufunc is np.divide and operands[1]._node.kind == graph.CONSTANT:
        _check_divisor(operands[1]._node.data)
    nodes = tuple(operand._node for operand in operands)
    node = graph.make(graph.UFUNC, nodes, ufunc, broadcast_shape(operands))
    return peer._like(node, _result_type(ufunc, operands))


UFUNC_METHODS["__call__"] = apply


def truth(a: Any) -> Any:
    return a if a.dtype == BOOL else a != 0


def _check_divisor(divisor: Any) -> None:
    if not np.all(divisor):
        place = f" at flat index {np.argmin(divisor != 0)}" if np.ndim(divisor) else ""
        raise ZeroDivisionError(f"an expression is divided by a constant zero{place}")


def _result_type(ufunc: np.ufunc, operands: list[Expression]) -> np.dtype[Any]:
    if ufunc in LOGICAL:
        return BOOL
    if ufunc is np.power:
        exponent = operands[1]._node
        whole = np.all(exponent.data >= 0) if exponent.kind == graph.CONSTANT else False
        return arithmetic_type(operands) if whole or operands[0]._numpy_types else FLOAT
    closed = ufunc in KEEP_WHOLE or ufunc in (np.sign, np.floor_divide)
    return arithmetic_type(operands) if closed else FLOAT


def _bitwise(ufunc: np.ufunc, operands: list[Any]) -> Any:
    dtype, peer = common_type(operands), operands[0]
    if ufunc is np.invert and dtype == INT and peer._numpy_types:
        return -1 - peer
    if dtype == FLOAT or not all(each.dtype == BOOL or is_bits(each._node) for each in operands):
        peer._refuse(
            "&, |, ^ and ~ need comparisons or binary variables; "
            "write (a <= b) & (c <= d) with its brackets"
        )
    result = apply(_BITWISE[ufunc], *(each._like(each._node, BOOL) for each in operands))
    return result._like(result._node, dtype)


def _with_options(ufunc: np.ufunc, inputs: Any, out: Any, dtype: Any, options: Any) -> Any:
    """`numbers += expression` comes with `out`. It rebinds the name, and leaves the numbers."""
    operands = lift(*inputs, *(out or ()), *options.values())[: len(inputs)]
    rebinds = out is not None and out[0] is inputs[0] and isinstance(out[0], np.ndarray)
    no_options(operands[0], ufunc.__name__, **options, out=None if rebinds else out)
    return apply(ufunc, *(operands if dtype is None else [a.astype(dtype) for a in operands]))


@implements(np.where)
def where(condition: Any, *branches: Any) -> Any:
    if not branches:
        return np.nonzero(condition)
    test, a, b = lift(condition, *branches)
    broadcast_shape([test, a, b])
    node = chosen(truth(test)._node, a._node, b._node, test._owner)
    return test._like(node, common_type([a, b]))


@implements(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


@implements(np.round, np.around)
def round_(a: Any, decimals: int = 0) -> Any:
    if decimals >= 0 and a.dtype.kind != "f":
        return a.copy()
    scale = 10.0 ** abs(decimals)
    rounded = np.rint(a * scale) / scale if decimals > 0 else np.rint(a / scale) * scale
    return a._like(rounded._node)


@implements(ArrayMethods.astype, "astype")
def astype(a: Any, dtype: Any) -> Any:
    wanted = np.dtype(dtype)
    if wanted == BOOL:
        return truth(a).copy()
    exact = wanted in (INT, FLOAT) or not a._numpy_types
    if wanted.kind not in "iuf" or not (exact or a.dtype == BOOL or is_bits(a._node)):
        a._refuse(f"conversion to {wanted} is not supported on expressions")
    if wanted.kind != "f" and a.dtype.kind == "f" and not span(a._node, a._owner).whole:
        a = np.trunc(a)
    usual = FLOAT if wanted.kind == "f" else INT
    return a._like(a._node, wanted if a._numpy_types and wanted != usual else usual)


@implements(np.copy)
def copy(a: Any, order: str = "K") -> Any:
    return a._like(a._node)


@implements(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    filled = np.broadcast_to(a._lift(fill_value), a.shape if shape is None else shape)
    return filled.astype(dtype or a.dtype)


FUNCTIONS[np.zeros_like] = FUNCTIONS[np.empty_like] = lambda a, *r, **k: full_like(a, 0, *r, **k)
FUNCTIONS[np.ones_like] = lambda a, *rest, **options: full_like(a, 1, *rest, **options)
FUNCTIONS[np.real] = lambda a: a
