"""One of the user's functions, and how to read what it returns."""

import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._functions.passing import Passing


def arguments_of(fun: Any, args: Any) -> tuple[Any, ...]:
    """Return `args` as a tuple. A list or an array is one argument, unless `fun` needs more."""
    if isinstance(args, tuple):
        return args
    several = isinstance(args, list) or (isinstance(args, np.ndarray) and args.ndim)
    return tuple(args) if several and not _takes(fun, 2) and _takes(fun, 1 + len(args)) else (args,)


def _takes(fun: Any, count: int) -> bool:
    try:
        inspect.signature(fun).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


@dataclass(frozen=True, eq=False)
class Formula:
    """The objective. Each solve has a copy, and so can a worker process.

    `width` is how many values each point must give; -1 until a first call has shown that.
    """

    name: str
    fun: Any
    args: tuple[Any, ...] = ()
    vectorized: bool = False

    @cached_property
    def passing(self) -> Passing:
        return Passing(self.fun, self.args)

    def __call__(self, points: Ints, width: int) -> Floats:
        """Return a row of values for each row of points. The function gets copies."""
        if not self.vectorized:
            rows = [self.read(self.passing(x), width) for x in points]
            return np.array(rows)
        count = len(points)
        result = self._array(self.fun(points.T.copy(), *self.args))
        if result.shape[-1:] != (count,) and result.size != count and count > 1:
            raise ValueError(
                f"with vectorized=True, {self.name} got {count} points in columns and must return "
                f"an array whose last axis has that length, not one of shape {result.shape}"
            )
        return np.ascontiguousarray(self._values(result.reshape(-1, count).T, width))

    def read(self, result: Any, width: int) -> Floats:
        """Return the result for one point as flat float64 values."""
        return self._values(self._array(result).ravel(), width)

    def _array(self, result: Any) -> np.ndarray:
        try:
            array = np.asarray(result)
            if array.dtype == object:  # Fractions, say. None is refused here.
                array = np.array([float(item) for item in array.flat]).reshape(array.shape)
            if array.dtype.kind in "biuf":
                return array
        except (TypeError, ValueError):
            pass
        raise TypeError(f"{self.name} must return real numbers, but returned {result!r:.200}")

    def _values(self, array: np.ndarray, width: int) -> Floats:
        if array.shape[-1] != 1:
            raise ValueError(f"{self.name} must return one number, not {array.shape[-1]}")
        return array.astype(np.float64)


@dataclass(frozen=True, eq=False, kw_only=True)
class RowFormula(Formula):
    """The constraint lb <= fun(x) <= ub. Each bound has one entry, or one for each value.

    A truth value is read as a number within the bounds if true, and `miss` outside if false.
    """

    lb: Floats
    ub: Floats
    miss: float = 1.0

    @cached_property
    def unbounded(self) -> bool:
        """Whether only False can break the constraint."""
        return bool(np.isinf(self.lb).all() and np.isinf(self.ub).all())

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The bounds on the values that `read` gives."""
        return self.lb, np.zeros(1) if self.unbounded else self.ub

    @cached_property
    def _truth(self) -> tuple[Floats, Floats]:
        lb, ub = self.bounds
        return np.clip(0.0, lb, ub), np.where(np.isfinite(ub), ub + self.miss, lb - self.miss)

    def read(self, result: Any, width: int) -> Floats:
        values = super().read(result, width)
        if isinstance(result, list | tuple) and len(result) == len(values):
            # NumPy turns the truth values of a mixed list into numbers.
            truths = np.array([isinstance(item, bool | np.bool_) for item in result], bool)
            if truths.any():
                flags = np.array([bool(np.all(item)) for item in result])
                return np.where(truths, np.where(flags, *self._truth), values)
        return values

    def _values(self, array: np.ndarray, width: int) -> Floats:
        count = array.shape[-1]
        if width >= 0 and count != width:
            raise ValueError(f"{self.name} returned {width} values at first, and now {count}")
        if len(self.lb) not in (1, count):
            raise ValueError(f"{self.name} returned {count} values, but has {len(self.lb)} bounds")
        if array.dtype == bool:
            return np.where(array, *self._truth)
        return np.where(np.isnan(array), np.nan, 0.0) if self.unbounded else array.astype(float)
