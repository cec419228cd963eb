"""Functions that no node applies, written in terms of those that one does.

Only lowering reads these. A replay calls the function itself, so it checks the recipe too.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._core.ops import Op
from opff._model import graph
from opff._model.lowering.products import MANY_TERMS
from opff._model.spans import span

OPS = {getattr(np, op.name.lower()): op for op in Op if op < Op.GATE}
LINEAR = (np.add, np.subtract, np.negative, np.positive)
_RUN = 32  # Entries in each piece of a long running sum.


def can_lower(ufunc: np.ufunc) -> bool:
    return ufunc in OPS or ufunc in LINEAR or ufunc.__name__ in RECIPES


def share(a: Any) -> Any:
    """The identity. It lowers to nodes, so that what reads it does not copy its terms."""
    return a._like(graph.make(graph.CALL, (a._node,), (share, {}), a.shape))


def _trunc(a: Any) -> Any:
    return np.sign(a) * np.floor(abs(a))


def _logaddexp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + np.log1p(np.exp(-abs(a - b)))


def _arctan2(y: Any, x: Any) -> Any:
    turned = np.arctan(y / x) + np.pi * (x < 0) * (2 * (y >= 0) - 1)
    return np.where(x == 0, np.sign(y) * (np.pi / 2), turned)


def _xlogy(x: Any, y: Any) -> Any:
    return np.where(x == 0, 0, x * np.log(y))


def _var(a: Any, axis: tuple[int, ...], ddof: float) -> Any:
    count = math.prod(a.shape[each] for each in axis)
    if count <= 32:  # The more accurate form, but each entry holds all the mean's terms.
        return ((a - a.mean(axis, keepdims=True)) ** 2).sum(axis) / (count - ddof)
    ends = span(a._node, a._owner)
    offset = np.clip(0, np.max(ends.low), None) or np.clip(0, None, np.min(ends.high))
    a = a - offset if 1024 < abs(offset) < math.inf else a  # Or else its square would cancel.
    return (count * (a**2).sum(axis) - a.sum(axis) ** 2) / (count * (count - ddof))


def _cumsum(a: Any, axis: int) -> Any:
    a = np.moveaxis(a, axis, 0)
    length, rest = a.shape[0], a.shape[1:]
    width = math.prod(rest)
    if length <= _RUN or length * a.size <= 2 * MANY_TERMS:
        result = np.tri(length) @ a.reshape(length, width)
    else:  # Short running sums, each on top of one shared total of all before it.
        pieces = np.pad(a.reshape(length, width), ((0, -length % _RUN), (0, 0)))
        pieces = pieces.reshape(-1, _RUN, width)
        before = np.pad(share(share(pieces[:-1].sum(1)).cumsum(0)), ((1, 0), (0, 0)))
        result = (pieces.cumsum(1) + before[:, None]).reshape(-1, width)[:length]
    return np.moveaxis(result.reshape(a.shape), 0, axis)


def _contraction(*operands: Any, subscripts: str) -> Any:
    """Multiply two operands at a time, the pair with the smallest product first."""
    inputs, output = subscripts.split("->")
    factors = [_distinct(*each) for each in zip(operands, inputs.split(","), strict=True)]
    lengths = {k: n for a, labels in factors for k, n in zip(labels, a.shape, strict=True)}
    while len(factors) > 1:
        i, j = min(
            itertools.combinations(range(len(factors)), 2),
            key=lambda pair: _cost(factors[pair[0]][1], factors[pair[1]][1], lengths),
        )
        second, first = factors.pop(j), factors.pop(i)
        needed = output + "".join(labels for _, labels in factors)
        factors.append(_contracted(*first, *second, needed))
    a, labels = factors[0]
    kept = "".join(label for label in labels if label in output)
    if len(kept) < len(labels):
        a = a.sum(tuple(axis for axis, label in enumerate(labels) if label not in output))
    return _laid_out(a, kept, output)


def _cost(left: str, right: str, lengths: dict[str, int]) -> tuple[bool, int]:
    return set(left).isdisjoint(right), math.prod(lengths[label] for label in {*left, *right})


def _distinct(a: Any, labels: str) -> tuple[Any, str]:
    """Take the diagonal of repeated labels, and drop the axes of length 1."""
    for label in sorted(set(labels)):
        while labels.count(label) > 1:
            a = a.diagonal(0, labels.index(label), labels.rindex(label))
            labels = "".join(labels.replace(label, "", 1).rsplit(label, 1)) + label
    return a.squeeze(), "".join(k for k, n in zip(labels, a.shape, strict=True) if n != 1)


def _laid_out(a: Any, labels: str, order: str) -> Any:
    """Give `a` an axis for each label of `order`, of length 1 where it has none."""
    a = a.transpose([labels.index(label) for label in order if label in labels])
    return np.expand_dims(a, tuple(axis for axis, k in enumerate(order) if k not in labels))


def _contracted(a: Any, left: str, b: Any, right: str, needed: str) -> tuple[Any, str]:
    common = "".join(label for label in left if label in right)
    if len(common) == 1 and common not in needed and max(a.ndim, b.ndim) <= 2:
        rows, columns = left.replace(common, ""), right.replace(common, "")
        product = _laid_out(a, left, rows + common) @ _laid_out(b, right, common + columns)
        return product, rows + columns
    labels = left + "".join(label for label in right if label not in left)
    product = _laid_out(a, left, labels) * _laid_out(b, right, labels)
    summed = tuple(axis for axis, label in enumerate(labels) if label not in needed)
    return product.sum(summed) if summed else product, "".join(k for k in labels if k in needed)


# By name, since SciPy's ufuncs are here too and SciPy is not imported.
RECIPES: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: 1 - (a == b),
    "logical_and": lambda a, b: a * b,
    "logical_or": lambda a, b: 1 - (1 - a) * (1 - b),
    "logical_xor": lambda a, b: a != b,
    "logical_not": lambda a: 1 - a,
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) > np.finfo(float).max,
    "isfinite": lambda a: abs(a) <= np.finfo(float).max,
    "fabs": abs,
    "fmin": lambda a, b: np.where((a <= b) | (b != b), a, b),
    "fmax": lambda a, b: np.where((a >= b) | (b != b), a, b),
    "trunc": _trunc,
    "floor_divide": lambda a, b: np.rint((a - a % b) / b),
    "fmod": lambda a, b: np.sign(a) * (abs(a) % abs(b)),
    "heaviside": lambda a, b: np.where(a == 0, b, (np.sign(a) + 1) / 2),
    "copysign": lambda a, b: np.where(b < 0, -abs(a), abs(a)),
    "reciprocal": lambda a: 1 / a,
    "float_power": lambda a, b: a**b,
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "logaddexp": _logaddexp,
    "logaddexp2": lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    "arcsin": lambda a: 2 * np.arctan(a / (1 + np.sqrt(1 - a**2))),
    "arccos": lambda a: np.pi / 2 - np.arcsin(a),
    "arctan2": _arctan2,
    "arcsinh": lambda a: np.sign(a) * np.log(abs(a) + np.sqrt(a**2 + 1)),
    "arccosh": lambda a: np.log(a + np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (np.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / np.pi)),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "log_expit": lambda a: np.minimum(a, 0) - np.log1p(np.exp(-abs(a))),
    "logit": lambda a: np.log(a / (1 - a)),
    "xlogy": _xlogy,
    "entr": lambda a: -_xlogy(a, a),
    "var": _var,
    "cumsum": _cumsum,
    "contraction": _contraction,
    "within": lambda a, low, high: a,
}
