"""Orders as arrays, and how one stands for a point of the program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Ints

Order = NDArray[np.integer[Any]]  # The item at each position: 0..n-1, each once.


def ranks(x: NDArray[Any]) -> Ints:
    """Return the order that rises and falls with x."""
    return x.argsort(kind="stable").argsort()


def completed(p: Ints) -> Ints:
    """Return an order in which the missing items, ascending, replace each repeat and each -1."""
    order = np.full(len(p), -1)
    items, first = np.unique(p, return_index=True)
    order[first] = items
    order[order < 0] = np.setdiff1d(np.arange(len(p)), items)
    return order


def swapped(p: Order, i: int, j: int) -> Order:
    p = p.copy()
    p[i], p[j] = p[j], p[i]
    return p


class Coding(NamedTuple):
    """How an order stands for a point of the program."""

    into: Callable[[Floats], Order]  # To the same order, or a near one.
    back: Callable[[Order], Floats]

    def then(self, into: Callable[[Order], Order], back: Callable[[Order], Order]) -> "Coding":
        return Coding(lambda x: into(self.into(x)), lambda p: self.back(back(p)))
