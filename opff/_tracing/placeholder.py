"""An array that depends on x: an expression that acts exactly as NumPy's arrays do.

Unlike a model's expressions it changes in place, and its views change with it.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from _opff.model.nodes import position_of
from opff._model import graph
from opff._model.constants import BOOL
from opff._model.expression import FUNCTIONS, Expression, taken
from opff._model.graph import CONSTANT, Node, Shape
from opff._model.numpy_api.selection import Selection
from opff._model.numpy_api.shapes import combined
from opff._model.spans import span
from opff._model.variables import Variables
from opff._tracing.numbers import logic
from opff._tracing.numbers.scalar import number_of
from opff._tracing.recording import active, doubt, refuse, serial

_GROWING = (graph.UFUNC, graph.REDUCE, graph.MATMUL, graph.SPARSE, graph.CALL)


def _concrete(use: str, convert: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any) -> Any:
        return convert(self._numbers(use)[()], *args)

    return method


class Placeholder(Expression):
    """Either owns its entries, or is a view: then `_places` are positions in its `_base`."""

    __slots__ = ("_base", "_born", "_number", "_shape", "_stored", "_version", "_written")
    _numpy_types = True

    def __init__(self, node: Node, dtype: np.dtype[Any], owner: Variables) -> None:
        self._stored, self._shape, self.dtype, self._owner = node, node.shape, dtype, owner
        self._places = self._entries = None
        self._base: Placeholder | None = None
        self._written: dict[int, Node] | None = None  # Single entries that `_stored` lacks.
        self._version = 0  # Counts an owner's edits. A view holds the count that it has seen.
        self._born = serial()
        self._number: Any = None  # The scalar that it is, if it has no axes.
        if node.span is None and dtype.kind in "iu" and node.kind in _GROWING:
            active().integers.append((node, dtype))

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def _node(self) -> Node:  # type: ignore[override]
        if self._written:
            self._store(np.array(list(self._written)), graph.join(list(self._written.values())))
        elif self._base is not None and self._version != self._base._version:
            self._stored = taken(self._base._node, self._all_places())
            self._version = self._base._version
        return self._stored

    __bool__ = _concrete("a truth value", bool)
    __float__, __int__ = _concrete("float()", float), _concrete("int()", int)
    __complex__, __bytes__ = _concrete("complex()", complex), _concrete("bytes()", bytes)
    __index__ = _concrete("use as an index or a size", lambda value: value.__index__())
    __hash__ = _concrete("hash()", hash)  # type: ignore[assignment]
    __str__, __format__ = _concrete("str()", str), _concrete("format()", format)
    __reduce__ = _concrete("pickling", lambda value: value.__reduce__())
    __contains__ = _concrete("the operator `in`", lambda value, item: item in value)

    def __repr__(self) -> str:
        return "<placeholder of opff's tracer>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"'numpy.ndarray' object has no attribute {name!r}")
        return getattr(self._numbers(f".{name}"), name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self._node.kind == CONSTANT or self.dtype == BOOL:  # Objects would sum by `or`.
            return np.array(self._numbers("conversion to an array"), dtype)
        return self._as_objects(dtype)

    def __getitem__(self, key: Any) -> Any:
        position = position_of(key, self._shape)
        return self._part(key) if position is None else self._entry(position)

    def _part(self, key: Any) -> Any:
        recording, parts = active(), key if type(key) is tuple else (key,)
        recording.masked = any(type(part) is Selection for part in parts)
        return super().__getitem__(_settled(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        value = self._lift(value)
        value = value if value.dtype == self.dtype else value.astype(self.dtype)
        base = self if self._base is None else self._base
        position = position_of(key, self._shape)
        if position is not None and not value.shape:
            base._write(position if base is self else self._all_places().item(position), value)
            return
        if not (key is Ellipsis and value.shape == self.shape):
            value = _assigned(self, _settled(key), value)
        if base is self:
            self._stored, self._written = value._node, None
        else:
            _ = base._node  # Brings in the single entries first.
            base._store(self._all_places().ravel(), value._node)
        base._entries = None
        base._version += 1

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            self._refuse("a library writes its result into an array")
        result = super().__array_ufunc__(ufunc, method, *inputs, **options)
        if method != "__call__" or not isinstance(result, Placeholder):
            return result
        if ufunc in (np.floor_divide, np.remainder, np.fmod):
            divisor: Any = self._lift(inputs[1])
            if span(divisor._node, self._owner).holds(0):
                if result.dtype.kind == "f":
                    doubt("it may divide by zero with // or %")
                else:  # NumPy's integers give 0.
                    zero = divisor == 0
                    safe = super().__array_ufunc__(ufunc, method, inputs[0], divisor + zero)
                    return np.where(zero, 0, safe)
        elif ufunc in (np.arctan2, np.copysign):
            signed: Any = self._lift(inputs[ufunc is np.copysign])
            found = span(signed._node, self._owner)
            if signed.dtype.kind == "f" and found.holds(0):
                doubt("it may depend on the sign of a zero")
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in FUNCTIONS or function in (np.nonzero, np.flatnonzero):
            settled = _settled(args)
            if all(not isinstance(each, Expression | list) for each in settled) and not kwargs:
                return function(*settled)
        return super().__array_function__(function, types, args, kwargs)

    def _refuse(self, reason: str) -> NoReturn:
        refuse(reason.replace("supported on expressions", "traced").replace(" on expressions", ""))

    def _needs_value(self, use: str, advice: str = "") -> NoReturn:
        self._refuse(f"{use} needs the value of x")

    def _may_raise(self, what: str) -> None:
        if active().flow.handlers:  # A handler could give such points another value.
            self._refuse(f"{what} raises, which a try statement may catch")

    def _out_of_range(self, index: Any, low: float, high: float, length: int) -> None:
        recording = active()
        if not index.shape:
            ends = (logic.LESS, -length), (logic.AT_LEAST, length)
            outside = logic.either(*(logic.compared(op, number_of(index), end) for op, end in ends))
        elif recording.masked:
            return doubt("an index under a mask may leave its axis")
        else:
            outside = logic.condition_of(number_of(((index < -length) | (index >= length)).any()))
        recording.flow.fail(outside, IndexError("an index is out of bounds"))

    def _numbers(self, use: str) -> NDArray[Any]:
        """Return a read-only copy of entries that do not depend on x, as those of np.zeros."""
        if self._node.kind != CONSTANT:
            self._needs_value(use)
        numbers = np.array(self._node.data, self.dtype)
        numbers.flags.writeable = False
        return numbers

    def _rearranged(self, move: Callable[[Any], Any], node: Node | None = None) -> Expression:
        base = self if self._base is None else self._base
        before = self._all_places()
        places = np.asarray(move(before))
        if not self._shape or not np.may_share_memory(places, before):
            return self._like(node or taken(base._node, places))
        view = type(self)(node or base._stored, self.dtype, self._owner)
        view._base, view._places, view._shape = base, places, places.shape
        view._version = base._version if node else -1  # If stale, it is built once it is read.
        return view

    def _entry(self, position: int) -> Expression:
        if self._base is not None:
            return self._base._entry(self._all_places().item(position))
        return self._entry_of(self._stored, position)

    def _write(self, position: int, value: Expression) -> None:
        """Set one entry, in constant time."""
        self._entries, self._written = self._entries or {}, self._written or {}
        self._entries[position], self._written[position] = value, value._node
        self._version += 1

    def _store(self, positions: NDArray[Any], values: Node) -> None:
        size = self.size
        places = np.arange(size)
        places[positions] = np.arange(size, size + len(positions))
        self._stored = graph.take(graph.join([self._stored, values]), places.reshape(self._shape))
        self._written = None


def may_be_nan(array: Any) -> bool:
    """Whether a placeholder, or a selection from one, may hold NaN."""
    values = array.values if type(array) is Selection else array
    return values.dtype.kind == "f" and span(values._node, values._owner).nan


def _settled(key: Any) -> Any:
    """Replace the placeholders that do not depend on x by their numbers."""
    if type(key) is tuple:
        return tuple(map(_settled, key))
    is_constant = isinstance(key, Placeholder) and key._node.kind == CONSTANT
    return key._numbers("")[()] if is_constant else key


def _assigned(a: Any, key: Any, value: Any) -> Any:
    """Return what `a` holds after a[key] = value."""

    def move(places: Any, new: Any) -> Any:
        places[key] = new
        return places

    return combined([a, value], move)
