"""`Expression`: an array of functions of a model's variables, which acts as NumPy's arrays do."""

import dis
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from _opff.model.batching import batched
from _opff.model.nodes import position_of
from opff._core.arrays import Ints
from opff._core.lineage import Lineage
from opff._core.program import LARGEST_INTEGER
from opff._model import graph
from opff._model.constants import BOOL, FLOAT, INT, NUMBER_TYPES, as_array, snapshot
from opff._model.graph import CONSTANT, TAKE, Node, Shape
from opff._model.memory import require
from opff._model.methods import QUICK, ArrayMethods, quick_arithmetic
from opff._model.packing import pack, unpack
from opff._model.text import describe
from opff._model.variables import Variables, reach_of

# NumPy's functions and ufunc methods, as they act on expressions. numpy_api fills these.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
UFUNC_METHODS: dict[str, Callable[..., Any]] = {}

# For `data[x]`, NumPy converts x as it would any array. Only the caller's opcode shows the use.
_SUBSCRIPT = dis.opmap.get("BINARY_SUBSCR")
_AS_INDEX = "To index a list or an array with variables, write m.constant(data)[index]"


class Expression(ArrayMethods):
    """An array whose entries depend on a model's variables.

    Operators, indexing and NumPy's own functions build new expressions. A comparison is a
    constraint for `Model.add`, and counts as 0 or 1 in arithmetic. `Result.value` gives numbers.
    """

    __slots__ = ("_entries", "_node", "_owner", "_places", "dtype")
    __array_priority__ = 100
    __pandas_priority__ = 10_000
    _numpy_types: ClassVar[bool] = False  # As in a trace: True + True is True, and ~1 is -2.

    def __init__(self, node: Node, dtype: np.dtype[Any], owner: Variables) -> None:
        self._node = node
        self.dtype = dtype
        self._owner = owner
        self._places: NDArray[Any] | None = None
        self._entries: dict[int, Expression] | None = None

    @property
    def shape(self) -> Shape:
        return self._node.shape

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no len()")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self._entry if self.ndim == 1 else self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        position = position_of(key, self._node.shape)
        if position is not None:
            return self._entry(position)
        if depends_on_variables(key):
            return FUNCTIONS[Expression.__getitem__](self, key)
        for part in key if type(key) is tuple else (key,):
            if type(part) is slice and _varies(part.start, part.stop, part.step):
                self._refuse("a slice cannot end at a variable; mask it, as in a[np.arange(n) < k]")
        return self._rearranged(lambda places: places[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._refuse(
            "an expression cannot be assigned to. Build one with np.where, np.stack or "
            "np.concatenate; to fix a variable, add(x[i] == value)"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in QUICK and method == "__call__" and not options and inputs[1] is self:
            quick = quick_arithmetic(ufunc, self, inputs[0], True)  # A NumPy scalar comes here.
            if quick is not None:
                return quick
        for operand in inputs:
            if isinstance(operand, ArrayMethods) and not isinstance(operand, Expression):
                return operand.__array_ufunc__(ufunc, method, *inputs, **options)  # A selection.
        if method not in UFUNC_METHODS:
            self._refuse(f"np.{ufunc.__name__}.{method} is not supported on expressions")
        return UFUNC_METHODS[method](ufunc, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in FUNCTIONS:
            name = f"{function.__module__}.{function.__name__}".replace("numpy", "np")
            self._refuse(f"{name} is not supported on expressions")
        return FUNCTIONS[function](*args, **kwargs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self._as_objects(dtype)

    def _as_objects(self, dtype: Any) -> NDArray[Any]:
        """Return an array of scalar expressions, for `__array__`."""
        caller, kind = sys._getframe(2), np.dtype(object if dtype is None else dtype).kind
        if caller.f_code.co_code[caller.f_lasti] == _SUBSCRIPT:
            self._needs_value("an index", _AS_INDEX)
        if kind != "O":
            self._needs_value(
                f"conversion to an array of {np.dtype(dtype)}", *[_AS_INDEX] * (kind == "i")
            )
        # SciPy leaves `sparse @ x` to x only if x converts to a single object.
        whole = caller.f_globals.get("__name__", "").startswith("scipy.sparse")
        if whole or not self.shape:
            array = np.empty(1, object)
            array[0] = None if whole else self
            return array.reshape(())
        require(self.size, 300, "scalar expressions")
        entries = map(self._entry, range(self.size))
        return np.fromiter(entries, object, self.size).reshape(self.shape)

    def __bool__(self) -> bool:
        self._needs_value(
            "a truth value",
            "Write a <= x <= b as two constraints, and use &, |, ~, np.where, np.maximum and "
            "np.minimum in place of and, or, not, if, max and min. Turn a list of expressions into "
            "an array with np.stack, and a DataFrame on the left of @ with to_numpy()",
        )

    def __float__(self) -> float:
        self._needs_value("float()", "Use NumPy's functions, such as np.sin, in place of math's")

    def __int__(self) -> int:
        self._needs_value("int()")

    def __index__(self) -> int:
        if self._node.kind == CONSTANT and not self.shape and self.dtype.kind == "i":
            return int(self._node.data)
        self._needs_value("an index or a size", _AS_INDEX)

    def __repr__(self) -> str:
        shape = f" of shape {self.shape}" if self.shape else ""
        return f"<Expression{shape}: {describe(self._node, self._owner)}>"

    def __copy__(self) -> "Expression":
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Expression":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (pack(batched([self._node])), self.dtype, self._owner)

    def _value_at(self, x: Ints) -> Any:
        """Return the value at a point: an array, or a NumPy scalar."""
        (value,) = graph.Replay(batched([self._node]))(x)
        fits = self.dtype != FLOAT and bool((np.abs(value) < 2.0**63).all())
        return value.astype(self.dtype if fits else FLOAT)[()]

    def _belongs_to(self, lineage: Lineage) -> bool:
        """Whether its variables are those of the model that has this lineage."""
        own = self._owner.lineage
        return own == lineage or own.shares(lineage, reach_of(self._node))

    def _refuse(self, reason: str) -> NoReturn:
        raise TypeError(reason)

    def _needs_value(self, use: str, advice: str = "Result.value gives its value") -> NoReturn:
        self._refuse(f"{use} needs a number, and an expression has none until solved. {advice}")

    def _may_raise(self, what: str) -> None:
        """Note that Python would raise at some points, where an expression is just undefined."""

    def _out_of_range(self, index: "Expression", low: float, high: float, length: int) -> None:
        """Refuse an index that can leave its axis. If this returns, the index is clipped."""
        raise IndexError(
            f"the index ranges over {low:.0f}..{high:.0f}, but its axis has only 0..{length - 1} "
            f"(or {-length}..-1 from the end). Tighten the variables' bounds, or use np.clip"
        )

    def _like(self, node: Node, dtype: np.dtype[Any] | None = None) -> "Expression":
        return type(self)(node, self.dtype if dtype is None else dtype, self._owner)

    def _lift(self, value: Any) -> "Expression":
        """Return numbers, or nested lists and arrays of expressions, as one expression."""
        if isinstance(value, Expression):
            if value._owner is self._owner:
                return value
            if not self._owner.holds(value._owner, value._node):
                raise ValueError("an expression cannot mix the variables of two models")
            return self._like(value._node, value.dtype)
        if type(value) in NUMBER_TYPES and -LARGEST_INTEGER < value < LARGEST_INTEGER:
            return self._like(Node(CONSTANT, (), float(value), ()), NUMBER_TYPES[type(value)])
        if isinstance(value, list | tuple) and _holds_expression(value):
            return FUNCTIONS[np.stack]([self._lift(item) for item in value])
        array = as_array(value)
        if _holds_expression(array):
            return self._lift(array.ravel().tolist()).reshape(array.shape)
        values, dtype = snapshot(array)
        if not self._numpy_types:  # A model has no narrow or unsigned types.
            dtype = BOOL if dtype == BOOL else FLOAT if dtype.kind == "f" else INT
        return self._like(graph.constant(values), dtype)

    def _all_places(self) -> NDArray[Any]:
        """Return each entry's flat position. NumPy moves these as it would move the entries."""
        if self._places is None:
            kind = np.int32 if self.size < 2**31 else np.int64
            self._places = np.arange(self.size, dtype=kind).reshape(self.shape)
        return self._places

    def _rearranged(self, move: Callable[[Any], Any], node: Node | None = None) -> "Expression":
        """Return move(self), for a function that only moves entries. `node` is a shortcut."""
        return self._like(node or taken(self._node, np.asarray(move(self._all_places()))))

    def _entry(self, position: int) -> "Expression":
        return self._entry_of(self._node, position)

    def _entry_of(self, source: Node, position: int) -> "Expression":
        """Return one entry. Loops ask for the same ones again and again, so they are kept."""
        if self._entries is None:
            self._entries = {}
        entry = self._entries.get(position)
        if entry is None:
            if source.kind == CONSTANT:
                node = graph.constant(np.asarray(source.data).flat[position])
            elif source.kind == TAKE and source.shape:
                node = Node(TAKE, source.operands, source.data.item(position), ())
            else:
                node = Node(TAKE, (source,), position, ())
            entry = self._entries[position] = type(self)(node, self.dtype, self._owner)
        return entry


def taken(source: Node, places: NDArray[Any]) -> Node:
    """Return the entries at these flat positions: as a mere reshape, if they are all in order."""
    in_order = places.base is not None and places.flags.c_contiguous and places.size == source.size
    if in_order and (places.size < 2 or (np.diff(places.ravel()) == 1).all()):
        return graph.reshape(source, places.shape)
    return graph.take(source, places)


def lift(*values: Any) -> list[Expression]:
    """Return all the values as expressions. At least one must hold an expression."""
    peer = find_expression(values)
    assert peer is not None
    for value in values:
        if isinstance(value, Expression) and peer._owner in value._owner.inherited:
            peer = value  # It belongs to a copy of the model, which knows the variables of both.
    return [peer._lift(value) for value in values]


def find_expression(value: Any) -> Expression | None:
    """Return the first expression in a value, looking into lists and arrays of objects."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list | tuple) and not {int, float, bool}.issuperset(map(type, value)):
        for item in value:
            if (found := find_expression(item)) is not None:
                return found
    return None


def depends_on_variables(key: Any) -> bool:
    """Whether an index holds an expression, or a selection that one made."""
    parts = key if type(key) is tuple else (key,)
    return any(isinstance(part, ArrayMethods) or _holds_expression(part) for part in parts)


def common_type(operands: Sequence[Expression]) -> np.dtype[Any]:
    """Return the type that holds the values of them all."""
    kinds = {operand.dtype.kind for operand in operands}
    return FLOAT if "f" in kinds else BOOL if kinds == {"b"} else INT


def _varies(*values: Any) -> bool:
    return any(isinstance(each, Expression) and each._node.kind != CONSTANT for each in values)


def _holds_expression(value: Any) -> bool:
    return find_expression(value) is not None


def _restore(packed: Any, dtype: np.dtype[Any], owner: Variables) -> Expression:
    return Expression(unpack(packed)[0], dtype, owner)
