"""The variables of a function problem: how many, and within what bounds."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.program import LARGEST_INTEGER

DENSITIES = (0.5, 0.1, 0.9, 0.02, 0.3)
REACH = 10  # How far a sample goes where a bound is infinite.


class Box(NamedTuple):
    """Whole or infinite bounds."""

    lb: Floats
    ub: Floats

    @property
    def n(self) -> int:
        return len(self.lb)

    @property
    def origin(self) -> Ints:
        """The point nearest to zero."""
        return np.clip(0, self.lb, self.ub).astype(np.int64)

    def samples(self) -> Iterator[Ints]:
        """Yield points in which few, some or most variables are off the origin; always the same."""
        rng, origin = np.random.default_rng(0), self.origin
        low = np.where(np.isfinite(self.lb), self.lb, origin - REACH).astype(np.int64)
        high = np.where(np.isfinite(self.ub), self.ub, origin + REACH).astype(np.int64)
        binary = bool((high - low <= 1).all())
        for density in DENSITIES:
            other = low + high - origin if binary else rng.integers(low, high, endpoint=True)
            yield np.where(rng.random(self.n) < density, other, origin)


def box_of(n: Any, bounds: Any) -> Box:
    """Check `n` and `bounds`. A fractional bound is rounded inward."""
    if isinstance(n, bool) or not isinstance(n, numbers.Integral):
        raise TypeError(f"n, the number of variables, must be an integer, not {n!r:.200}")
    if int(n) < 0:
        raise ValueError(f"n, the number of variables, cannot be negative, but is {n}")
    if bounds is None:
        bounds = (0, 1)
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds.
        bounds = (bounds.lb, bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be (lb, ub), each a number or an array of n numbers; "
            "for a list of pairs, pass np.transpose(pairs)"
        ) from None
    lower, upper = _side("lb", lower, int(n), -math.inf), _side("ub", upper, int(n), math.inf)
    lb, ub = np.ceil(lower - 1e-9) + 0.0, np.floor(upper + 1e-9)
    if (empty := (lb > ub) | (lb == math.inf) | (ub == -math.inf)).any():
        j = int(np.argmax(empty))
        raise ValueError(f"bounds leave x[{j}] no integer: lb is {lower[j]:g}, ub is {upper[j]:g}")
    return Box(lb, ub)


def _side(name: str, given: Any, n: int, default: float) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype == object:  # None is no bound, as in SciPy.
            array = np.where(np.equal(array, np.array(None)), default, array)
        side = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} of bounds must be numbers: {error}") from None
    if side.size not in (1, n):
        raise ValueError(f"{name} of bounds has {side.size} entries, but there are {n} variables")
    side = np.broadcast_to(side.ravel(), n)
    if (bad := ~(np.isinf(side) | (np.abs(side) <= LARGEST_INTEGER))).any():
        j = int(np.argmax(bad))
        raise ValueError(f"{name} of x[{j}] is {side[j]:g}, but must be within 2**53, or infinite")
    return side
