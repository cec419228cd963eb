"""The argument that a traced function gets: an expression that acts exactly as an array would.

Unlike a model's expressions it changes in place, and its views change with it. Whatever it cannot
do spoils the recording.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from _opff.model.nodes import position_of
from opff._model import graph
from opff._model.constants import BOOL
from opff._model.expression import FUNCTIONS, Expression, find_expression, taken
from opff._model.graph import CONSTANT, Node, Shape
from opff._model.numpy_api.shapes import combined
from opff._model.variables import Variables
from opff._tracing.recording import Recording


def _recorded(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def recorded(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        try:
            return method(self, *args, **kwargs)
        except Exception as error:
            self._recording.spoil(error)
            raise

    return recorded


def _in_place(ufunc: np.ufunc) -> Callable[..., Any]:
    def method(self: Any, other: Any) -> Any:
        return ufunc(self, other, out=(self,)) if self._shape else NotImplemented

    return method


def _concrete(use: str, convert: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any) -> Any:
        return convert(self._numbers(use)[()], *args)

    return method


class Placeholder(Expression):
    """Either owns its entries, or is a view: then `_places` are positions in its `_base`."""

    __slots__ = ("_base", "_shape", "_stored", "_version", "_written")
    _numpy_types = True
    _recording: ClassVar[Recording]

    def __init__(self, node: Node, dtype: np.dtype[Any], owner: Variables) -> None:
        self._stored, self._shape, self.dtype, self._owner = node, node.shape, dtype, owner
        self._places = self._entries = None
        self._base: Placeholder | None = None
        self._written: dict[int, Node] | None = None  # Single entries that `_stored` lacks.
        self._version = 0  # Counts an owner's edits. A view holds the count that it has seen.
        recording = self._recording
        recording.countdown -= 1
        if recording.countdown <= 0:
            recording.tick()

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

    __iadd__, __isub__ = _in_place(np.add), _in_place(np.subtract)
    __imul__, __itruediv__ = _in_place(np.multiply), _in_place(np.divide)
    __ifloordiv__, __imod__ = _in_place(np.floor_divide), _in_place(np.remainder)
    __ipow__, __imatmul__ = _in_place(np.power), _in_place(np.matmul)
    __iand__, __ior__ = _in_place(np.bitwise_and), _in_place(np.bitwise_or)
    __ixor__ = _in_place(np.bitwise_xor)
    __ilshift__, __irshift__ = _in_place(np.left_shift), _in_place(np.right_shift)

    __bool__ = _concrete("a truth value (if, and, or, not)", bool)
    __float__, __int__ = _concrete("float()", float), _concrete("int()", int)
    __complex__, __bytes__ = _concrete("complex()", complex), _concrete("bytes()", bytes)
    __index__ = _concrete("use as an index or a size", lambda value: value.__index__())
    __hash__ = _concrete("hash()", hash)  # type: ignore[assignment]
    __str__, __format__ = _concrete("str()", str), _concrete("format()", format)
    __reduce__ = _concrete("pickling", lambda value: value.__reduce__())
    __contains__ = _concrete("the operator `in`", lambda value, item: item in value)

    def __repr__(self) -> str:
        self._recording.spoil(TypeError("repr() needs the value of x"))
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

    @_recorded
    def _part(self, key: Any) -> Any:
        return super().__getitem__(_settled(key))

    @_recorded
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

    @_recorded
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if self._recording.python_booleans and ufunc in (np.add, np.invert):
            types = (getattr(each, "dtype", type(each)) for each in inputs)
            if all(each == BOOL for each in types):
                self._refuse("the sum or inverse of the results of any() and all() is not traced")
        (out,) = options.pop("out", (None,))
        if out is None:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        mask = options.pop("where", True)
        result: Any = self._lift(super().__array_ufunc__(ufunc, method, *inputs, **options))
        result = result if mask is True else np.where(mask, result, out)
        if result.shape != out.shape or not np.can_cast(result.dtype, out.dtype, "same_kind"):
            self._refuse("a result does not fit the array that it is written to")
        if isinstance(out, Placeholder):
            out[...] = result
            return out
        if out is not inputs[0]:
            self._refuse("a shared array of numbers was changed in place")
        result = result.astype(out.dtype)
        self._recording.replace(out)
        return result

    @_recorded
    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in FUNCTIONS or function in (np.nonzero, np.flatnonzero):
            settled = _settled(args)
            if all(not isinstance(each, Expression | list) for each in settled) and not kwargs:
                return function(*settled)
        return super().__array_function__(function, types, args, kwargs)

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: int) -> Any:
        return self._numbers(".item()").item(*index) if self.dtype == BOOL else super().item(*index)

    def tolist(self) -> Any:
        return self._numbers(".tolist()").tolist() if self.dtype == BOOL else super().tolist()

    def _refuse(self, reason: str) -> NoReturn:
        raise self._recording.spoil(TypeError(reason.replace(" on expressions", "")))

    def _needs_value(self, use: str, advice: str = "") -> NoReturn:
        self._refuse(f"{use} needs the value of x")

    def _may_raise(self, what: str) -> None:
        if self._recording.catches:  # A handler could give such points another value.
            self._refuse(f"{what} raises, which a try or with statement may catch")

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


def placeholder_type(recording: Recording) -> type[Placeholder]:
    """Return a class whose instances report to this recording."""
    return type("Placeholder", (Placeholder,), {"__slots__": (), "_recording": recording})


def _settled(key: Any) -> Any:
    """Replace the placeholders that do not depend on x by their numbers."""
    if type(key) is tuple:
        return tuple(map(_settled, key))
    is_constant = isinstance(key, Placeholder) and key._node.kind == CONSTANT
    return key._numbers("")[()] if is_constant else key


def _assigned(a: Any, key: Any, value: Any) -> Any:
    """Return what `a` holds after a[key] = value."""
    if (mask := find_expression(key)) is not None:
        if mask is not key or mask.dtype != bool or mask.shape != a.shape or np.ndim(value):
            a._refuse("assignment through an expression needs a mask of that shape, and a scalar")
        return np.where(mask, value, a)

    def move(places: Any, new: Any) -> Any:
        places[key] = new
        return places

    return combined([a, value], move)
