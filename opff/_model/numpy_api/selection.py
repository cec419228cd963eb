"""Indexing by a mask of variables, as in w[x == 1], whose length depends on the point."""

import functools
import math
from typing import Any, NoReturn

import numpy as np

from opff._model import graph
from opff._model.constants import BOOL, INT
from opff._model.expression import Expression, find_expression, lift
from opff._model.facts import same
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.elementwise import truth
from opff._model.numpy_api.lookup import looked_up
from opff._model.numpy_api.reductions import axes_of
from opff._model.numpy_api.registry import implements


class Selection(ArrayMethods):
    """The part of `values` that masks keep. `masks` maps an axis to its 1-D boolean expression.

    Its length is unknown, so it serves only for entrywise functions and then a reduction.
    """

    __slots__ = ("masks", "values")
    __array_priority__ = 200
    _node = dtype = None  # The shortcut for arithmetic looks at these, and so declines.

    def __init__(self, values: Any, masks: dict[int, Any]) -> None:
        self.values, self.masks = values, masks

    def _refuse(self, use: str) -> NoReturn:
        self.values._refuse(f"{use} is not supported on entries that a mask of variables selects")
        raise AssertionError

    @property
    def shape(self) -> NoReturn:
        self._refuse("the shape")

    @property
    def ndim(self) -> int:
        return int(self.values.ndim)

    @property
    def size(self) -> Any:
        return self._count(range(self.ndim))

    def __len__(self) -> int:
        self._refuse("len(), unlike .size,")

    def __bool__(self) -> bool:
        self._refuse("a truth value")

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        self._refuse("conversion to an array")

    def __getitem__(self, key: Any) -> Any:
        parts = key if type(key) is tuple else (key,)
        for axis, part in enumerate(parts):
            whole = isinstance(part, slice) and part == slice(None)
            if not whole and (axis in self.masks or not isinstance(part, ArrayMethods)):
                self._refuse("this index")
        result = self.values[key]
        more = result.masks if isinstance(result, Selection) else {}
        return Selection(result.values if more else result, self.masks | more)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            self._refuse(f"this use of {ufunc.__name__}")
        for each in inputs:
            if not (self._matches(each) if isinstance(each, Selection) else np.ndim(each) == 0):
                self._refuse(f"{ufunc.__name__} with an array of another length")
        if ufunc is np.matmul:
            return (inputs[0] * inputs[1]).sum() if self.ndim == 1 else self._refuse("@")
        operands = (each.values if isinstance(each, Selection) else each for each in inputs)
        return Selection(ufunc(*operands), self.masks)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in SELECTING:
            return SELECTING[function](*args, **kwargs)
        if function not in _REDUCTIONS or len(args) > 2 or set(kwargs) - {"axis"}:
            self._refuse(f"this use of {function.__name__}")
        axes = axes_of(self, args[1] if len(args) > 1 else kwargs.get("axis"))
        result = _REDUCTIONS[function](self, axes)
        kept = [axis for axis in range(self.ndim) if axis not in axes]
        masks = {kept.index(axis): mask for axis, mask in self.masks.items() if axis in kept}
        return Selection(result, masks) if masks else result

    def _matches(self, other: "Selection") -> bool:
        alike = self.values.shape == other.values.shape and self.masks.keys() == other.masks.keys()
        return alike and all(same(m._node, other.masks[a]._node) for a, m in self.masks.items())

    def _gates(self, axes: Any) -> list[Any]:
        """Return the masks of these axes, each shaped to broadcast against the values."""
        masks = ((axis, mask) for axis, mask in self.masks.items() if axis in axes)
        return [mask.reshape((-1,) + (1,) * (self.ndim - 1 - axis)) for axis, mask in masks]

    def _filled(self, axes: Any, fill: Any) -> Any:
        values = self.values
        for gate in self._gates(axes):
            values = np.where(gate, values, fill)
        return values

    def _count(self, axes: Any) -> Any:
        lengths = self.values.shape
        return math.prod(self.masks[a].sum() if a in self.masks else lengths[a] for a in axes)

    def _sum(self, axes: Any) -> Any:
        node = self.values._node
        if node.kind != graph.CONSTANT or not np.isfinite(node.data).all():
            return self._filled(axes, 0).sum(axes)
        gates = [gate.astype(INT) for gate in self._gates(axes)]  # A product lowers best.
        return functools.reduce(np.multiply, gates, self.values).sum(axes)

    def _extreme(self, axes: Any, largest: bool) -> Any:
        """The extreme of nothing is infinite, so such a point loses."""
        self.values._may_raise("the extreme of an empty selection")
        filled = self._filled(axes, -np.inf if largest else np.inf)
        result = filled.max(axes) if largest else filled.min(axes)
        return result._like(result._node, self.values.dtype)

    def _var(self, axes: Any) -> Any:
        count = self._count(axes)
        return (self * self)._sum(axes) / count - (self._sum(axes) / count) ** 2


_REDUCTIONS: dict[Any, Any] = {
    np.sum: Selection._sum,
    np.prod: lambda s, axes: s._filled(axes, 1).prod(axes),
    np.mean: lambda s, axes: s._sum(axes) / s._count(axes),
    np.var: Selection._var,
    np.std: lambda s, axes: np.sqrt(abs(s._var(axes))),
    np.max: lambda s, axes: s._extreme(axes, True),
    np.min: lambda s, axes: s._extreme(axes, False),
    np.any: lambda s, axes: s._filled(axes, False).any(axes),
    np.all: lambda s, axes: s._filled(axes, True).all(axes),
    np.count_nonzero: lambda s, axes: (s != 0)._sum(axes),
}


@implements(np.flatnonzero)
def flatnonzero(a: Any) -> Selection:
    return Selection(a._lift(np.arange(a.size, dtype=INT)), {0: truth(a).ravel().copy()})


@implements(np.nonzero)
def nonzero(a: Any) -> tuple[Selection, ...]:
    mask = truth(a).ravel().copy()
    indices = np.indices(a.shape, INT)
    return tuple(Selection(a._lift(index.ravel()), {0: mask}) for index in indices)


@implements(np.ix_)
def open_mesh(*indices: Any) -> tuple[Any, ...]:
    mesh = []
    for axis, index in enumerate(indices):
        shape = [-1 if each == axis else 1 for each in range(len(indices))]
        if isinstance(index, Expression) and index.dtype == BOOL:
            index = flatnonzero(index)
        if isinstance(index, Selection):
            mesh.append(Selection(index.values.reshape(shape), {axis: index.masks[0]}))
        else:
            plain = index if isinstance(index, Expression) else np.ix_(index)[0]
            mesh.append(plain.reshape(shape))
    return tuple(mesh)


# The functions other than reductions that take a selection.
SELECTING: dict[Any, Any] = {
    np.dot: np.matmul,
    np.ix_: open_mesh,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
}


@implements(Expression.__getitem__)
def selected(a: Any, key: Any) -> Any:
    parts: list[Any] = []
    for part in key if type(key) is tuple else (key,):
        if not isinstance(part, Selection) and find_expression(part) is not None:
            a, part = lift(a, part)
        if isinstance(part, Expression) and part.dtype == BOOL:
            if part._node.kind == graph.CONSTANT:
                parts.append(np.asarray(part._node.data, bool))
                continue
            if part.shape != a.shape[len(parts) : len(parts) + part.ndim] or not part.ndim:
                raise IndexError(f"a mask of shape {part.shape} does not fit shape {a.shape}")
            parts += nonzero(part)
        else:
            parts.append(part)
    chosen = [part for part in parts if isinstance(part, Selection)]
    if not chosen:
        return looked_up(a, parts)
    if any(part is None or part is Ellipsis for part in parts):
        a._refuse("an index that holds a mask of variables cannot also hold None or ...")
    arrays = [axis for axis, part in enumerate(parts) if not isinstance(part, slice)]
    first = arrays[0] if arrays[-1] - arrays[0] < len(arrays) else 0  # NumPy's rule.
    rank = max(np.ndim(parts[axis]) for axis in arrays)
    masks: dict[int, Any] = {}
    for part in chosen:
        if part.values.dtype.kind != "i":
            part._refuse("use as an index")
        for axis, mask in part.masks.items():
            if not same(masks.setdefault(first + rank - part.ndim + axis, mask)._node, mask._node):
                part._refuse("pairing with another mask")
    return Selection(
        looked_up(a, [p.values if isinstance(p, Selection) else p for p in parts]), masks
    )
