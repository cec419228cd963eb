"""The operators and methods of an array, each handed to NumPy's function of the same meaning."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._core.program import LARGEST_INTEGER
from opff._model.constants import FLOAT, INT, NUMBER_TYPES, is_sparse
from opff._model.graph import CONSTANT, UFUNC, Node, Shape

QUICK = (np.add, np.subtract, np.multiply)


def quick_arithmetic(ufunc: np.ufunc, own: Any, other: Any, reflected: bool) -> Any:
    """Add, subtract or multiply with no broadcast or conversion; None if that will not do.

    Loops over scalars spend their time here.
    """
    node, dtype = own._node, own.dtype
    if not (dtype is FLOAT or dtype is INT) or node.kind is CONSTANT:
        return None
    kind = type(other)
    if kind is type(own):
        second, other_type = other._node, other.dtype
        if second.shape != node.shape or other._owner is not own._owner or second.kind is CONSTANT:
            return None
    else:
        other_type = NUMBER_TYPES.get(kind)
        if other_type is None or not -LARGEST_INTEGER < other < LARGEST_INTEGER:
            return None
        second = Node(CONSTANT, (), float(other), ())
    result = Node(UFUNC, (second, node) if reflected else (node, second), ufunc, node.shape)
    is_float = other_type is FLOAT or other_type.kind == "f"
    return type(own)(result, FLOAT if is_float else dtype, own._owner)


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Any, Any], Any]:
    is_quick = ufunc in QUICK

    def method(self: Any, other: Any) -> Any:
        if is_quick and (result := quick_arithmetic(ufunc, self, other, reflected)) is not None:
            return result
        inputs = (other, self) if reflected else (self, other)
        if ufunc is np.multiply and _is_matrix(other):
            return self.__array_ufunc__(np.matmul, "__call__", *inputs)
        return self.__array_ufunc__(ufunc, "__call__", *inputs)

    return method


def _is_matrix(value: Any) -> bool:
    """Whether `*` with this value is the matrix product, as for np.matrix and csr_matrix."""
    return isinstance(value, np.matrix) or (is_sparse(value) and hasattr(value, "getH"))


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__ = f"The same as `numpy.{function.__name__}`."
    return method


class ArrayMethods:
    """What `numpy.ndarray` offers, for a class with `shape` and NumPy's dispatch protocols."""

    __slots__ = ()

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, True)
    __and__, __rand__ = _operator(np.bitwise_and), _operator(np.bitwise_and, True)
    __or__, __ror__ = _operator(np.bitwise_or), _operator(np.bitwise_or, True)
    __xor__, __rxor__ = _operator(np.bitwise_xor), _operator(np.bitwise_xor, True)
    __lshift__, __rlshift__ = _operator(np.left_shift), _operator(np.left_shift, True)
    __rshift__, __rrshift__ = _operator(np.right_shift), _operator(np.right_shift, True)
    __divmod__, __rdivmod__ = _operator(np.divmod), _operator(np.divmod, True)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__ = _operator(np.equal)
    __ne__ = _operator(np.not_equal)
    __hash__ = None  # type: ignore[assignment]
    __neg__, __pos__ = _method(np.negative), _method(np.positive)
    __abs__, __invert__ = _method(np.absolute), _method(np.invert)
    __floor__, __ceil__, __trunc__ = _method(np.floor), _method(np.ceil), _method(np.trunc)

    sum, prod, mean = _method(np.sum), _method(np.prod), _method(np.mean)
    min, max, all, any = _method(np.min), _method(np.max), _method(np.all), _method(np.any)
    var, std, cumsum = _method(np.var), _method(np.std), _method(np.cumsum)
    cumprod, dot, trace = _method(np.cumprod), _method(np.dot), _method(np.trace)
    round, take, repeat = _method(np.round), _method(np.take), _method(np.repeat)
    ravel, squeeze, swapaxes = _method(np.ravel), _method(np.squeeze), _method(np.swapaxes)
    diagonal, nonzero, copy = _method(np.diagonal), _method(np.nonzero), _method(np.copy)
    argmin, argmax, argsort = _method(np.argmin), _method(np.argmax), _method(np.argsort)

    @property
    def shape(self) -> Shape:
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        raise NotImplementedError

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Any:
        return self.transpose()

    @property
    def mT(self) -> Any:
        return self.swapaxes(-1, -2)

    @property
    def flat(self) -> Any:
        return self.ravel()

    def __round__(self, digits: int | None = None) -> Any:
        return self.round().astype(INT) if digits is None else self.round(digits)

    def reshape(self: Any, *shape: Any, order: Any = "C") -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape, order=order)

    def transpose(self: Any, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def flatten(self, order: str = "C") -> Any:
        return self.ravel(order).copy()

    def clip(self: Any, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def astype(self: Any, dtype: Any, copy: bool = True) -> Any:
        """Convert as NumPy does: to bool by `!= 0`, and to an integer by truncation."""
        if not copy and dtype == self.dtype:
            return self
        return self.__array_function__(ArrayMethods.astype, (), (self, dtype), {})

    def item(self: Any, *index: int) -> Any:
        return self[index] if len(index) > 1 else self.ravel()[index] if index else self.reshape(())

    def tolist(self: Any) -> Any:
        return [entry.tolist() for entry in self] if self.shape else self


def _add_object_methods() -> None:
    """On an array of objects, np.sin calls each entry's `sin`, and so on."""
    names = "sin cos tan sinh cosh tanh arctan exp exp2 expm1 log log2 log10 log1p sqrt rint fabs"
    for name in names.split():
        setattr(ArrayMethods, name, _method(getattr(np, name)))
    ArrayMethods.conjugate = _method(np.positive)  # type: ignore[attr-defined]


_add_object_methods()
