"""The variables of a function problem: how many, and within what bounds."""

import math
import numbers
from collections.abc import Iterable, Iterator, Sized
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.program import LARGEST_INTEGER
from opff._core.warning import warn
from opff._methods.blackbox.points import finite_bounds

DENSITIES = (0.5, 0.1, 0.9, 0.02, 0.3)


class Box(NamedTuple):
    """Whole or infinite bounds."""

    lb: Floats
    ub: Floats

    @property
    def order(self) -> bool:
        """Whether the variables take each of 0..n-1 once."""
        return isinstance(self, Order)

    @property
    def n(self) -> int:
        return len(self.lb)

    @property
    def origin(self) -> Ints:
        """The point nearest to zero, or the ascending order."""
        return (np.arange(self.n) if self.order else np.clip(0, self.lb, self.ub)).astype(np.int64)

    def admits(self, x: Ints) -> bool:
        """Whether the user's functions may be called at x: within the bounds, and an order."""
        if not ((self.lb <= x) & (x <= self.ub)).all():
            return False
        return not self.order or bool(np.bincount(x, minlength=self.n).all())

    def samples(self) -> Iterator[Ints]:
        """Yield points in which few, some or most variables are off the origin; always the same."""
        rng, origin = np.random.default_rng(0), self.origin
        low, high = (side.astype(np.int64) for side in finite_bounds(self.lb, self.ub))
        binary = bool((high - low <= 1).all())
        for density in DENSITIES:
            if self.order:
                yield rng.permutation(origin)
                continue
            other = low + high - origin if binary else rng.integers(low, high, endpoint=True)
            yield np.where(rng.random(self.n) < density, other, origin)


class Order(Box):
    """The box of permutation=True."""


def box_of(n: Any, bounds: Any, permutation: Any = False) -> Box:
    """Check `n`, `bounds` and `permutation`. A fractional bound is rounded inward."""
    if isinstance(n, bool) or not isinstance(n, numbers.Integral):
        cure = "; pass a start as x0= and bounds as bounds=" if isinstance(n, Iterable) else ""
        raise TypeError(f"n, the number of variables, must be an integer, not {n!r:.200}{cure}")
    if (n := int(n)) < 0:
        raise ValueError(f"n, the number of variables, cannot be negative, but is {n}")
    if not isinstance(permutation, bool | np.bool_):
        raise TypeError(f"permutation must be True or False, not {permutation!r:.200}")
    if permutation:
        if bounds is not None:
            raise ValueError("permutation=True makes x an order of 0..n-1, so it takes no bounds")
        return Order(np.zeros(n), np.full(n, n - 1.0))
    if bounds is None:
        return _box(n, 0, 1)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds.
        return _box(n, bounds.lb, bounds.ub)
    if hasattr(bounds, "to_numpy"):  # To iterate over a DataFrame gives its labels.
        bounds = bounds.to_numpy()
    items = list(bounds) if np.iterable(bounds) else []
    pairs = all(np.iterable(item) and isinstance(item, Sized) and len(item) == 2 for item in items)
    if pairs and len(items) == 2 == n:
        return _either_reading(items)
    if pairs and len(items) in (1, n):
        return _box(n, [low for low, _ in items], [high for _, high in items])
    if len(items) != 2:
        given = f"{len(items)} pairs" if pairs and items else f"{bounds!r:.200}"
        raise ValueError(f"bounds must be (lb, ub) or {n} pairs (min, max), not {given}")
    return _box(n, *items)


def _either_reading(items: list[Any]) -> Box:
    """Read a 2-by-2 value as (lb, ub), unless only SciPy's pairs leave something to choose."""
    try:
        sides = _box(2, *items)
    except ValueError:
        return _box(2, *zip(*items, strict=True))
    try:
        pairs = _box(2, *zip(*items, strict=True))
    except ValueError:
        return sides
    if (sides.lb == sides.ub).all():
        return pairs
    if not np.array_equal(sides, pairs):
        warn(
            f"with two variables these bounds read both ways. They are taken as (lb, ub), which is "
            f"{_as_bounds(sides)}; as (min, max) pairs they would be {_as_bounds(pairs)}. "
            "Pass the scipy.optimize.Bounds that you mean"
        )
    return sides


def _as_bounds(box: Box) -> str:
    lb, ub = (", ".join(f"{bound:.0f}" for bound in side) for side in (box.lb, box.ub))
    return f"Bounds([{lb}], [{ub}])"


def _box(n: int, lower: Any, upper: Any) -> Box:
    lower, upper = _side("lb", lower, n, -math.inf), _side("ub", upper, n, math.inf)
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
