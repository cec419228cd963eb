"""The variables of one model: their bounds and names, a group for each call that made some."""

import bisect
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices
from opff._core.lineage import Lineage
from opff._core.program import LARGEST_INTEGER
from opff._model.graph import VARIABLES, Node, Shape, in_order
from opff._model.memory import require

MOST_VARIABLES = 2**29  # Literals, and the terms made of them, are numbered in 32 bits.
_UNMARKED = Lineage(b"")  # Of all pickles from 0.1.0, whose models cannot be told apart.


class Labels(NamedTuple):
    """Names the entries of an array that starts at `first`: by one stem, or one by one."""

    first: int
    shape: Shape
    name: str | Sequence[str]

    def at(self, position: int) -> str:
        if not isinstance(self.name, str):
            return self.name[position - self.first]
        if not self.shape:
            return self.name
        rest, index = position - self.first, ""
        for length in self.shape[:0:-1]:
            rest, last = divmod(rest, length)
            index = f",{last}{index}"
        return f"{self.name}[{rest}{index}]"

    def all(self) -> Sequence[str]:
        if not isinstance(self.name, str):
            return self.name
        if not self.shape:
            return [self.name]
        names = [f"{self.name}[{i}" for i in range(self.shape[0])]
        for length in self.shape[1:]:
            names = [f"{name},{i}" for name in names for i in range(length)]
        return [name + "]" for name in names]


def label_at(labels: Sequence[Labels], position: int) -> str:
    """Return the name of one position, given the labels of consecutive arrays."""
    return labels[bisect.bisect(labels, position, key=lambda each: each.first) - 1].at(position)


class Variables:
    """Every expression points to one of these, which tells whose variables it holds."""

    def __init__(self) -> None:
        self.count = 0
        self.lineage = Lineage()
        self.labels: list[Labels] = []
        self.limits: list[tuple[Any, Any]] = []  # Scalars, or flat arrays.
        self.inherited: dict[Variables, int] = {}  # How many it shares with each that it copies.
        self.orders: list[Indices] = []
        self.layouts: dict[Node, dict[Any, Any]] = {}  # By table: see numpy_api.lookup.

    def copy(self) -> "Variables":
        twin = Variables()
        twin.count, twin.labels, twin.limits = self.count, list(self.labels), list(self.limits)
        twin.inherited = self.inherited | {self: self.count}
        twin.orders = list(self.orders)
        twin.lineage = self.lineage.copied(self.count)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"inherited": {}, "layouts": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Each loading of a pickle is a copy, so the variables that it adds are its own."""
        vars(self).update({"orders": [], "layouts": {}, "lineage": _UNMARKED} | state)
        self.lineage = self.lineage.copied(self.count)

    def holds(self, owner: "Variables", root: Node) -> bool:
        """Whether all the variables under a node, which are `owner`'s, are also these."""
        if owner is self or owner not in self.inherited:
            return owner is self
        return reach_of(root) <= self.inherited[owner]

    def add(self, shape: Shape, lb: Any, ub: Any, name: str | Sequence[str], binary: bool) -> Node:
        node = Node(VARIABLES, (), (self.count, binary), shape)
        self.labels.append(Labels(self.count, shape, name))
        self.limits.append((lb, ub))
        self.count += node.size
        return node

    def bounds_of(self, node: Node) -> tuple[Floats, Floats]:
        """Return the flat bounds of one node's variables."""
        first, size = node.data[0], node.size
        group = bisect.bisect(self.labels, first, key=lambda each: each.first) - 1
        if self.labels[group][:2] == (first, node.shape):
            lb, ub = self.limits[group]
            return np.broadcast_to(lb, size), np.broadcast_to(ub, size)
        lb, ub = self.bounds()
        return lb[first : first + size], ub[first : first + size]

    def bounds(self) -> tuple[Floats, Floats]:
        lb, ub = np.empty(self.count), np.empty(self.count)
        for (first, shape, _), limits in zip(self.labels, self.limits, strict=True):
            group = slice(first, first + math.prod(shape))
            lb[group], ub[group] = limits
        return lb, ub


def reach_of(root: Node) -> int:
    """Return how many of a model's variables it takes to hold all those under a node."""
    used = (node for node in in_order([root]) if node.kind == VARIABLES)
    return max((node.data[0] + node.size for node in used), default=0)


def checked_shape(shape: Any, existing: int) -> Shape:
    try:
        lengths = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        raise TypeError(f"shape must be an integer or a tuple of them, not {shape!r}") from None
    if any(length < 0 for length in lengths):
        raise ValueError(f"shape cannot be negative, but is {shape!r}")
    total = existing + math.prod(lengths)
    require(total, 64, "variables")
    if total > MOST_VARIABLES:
        raise ValueError(f"a model can have {MOST_VARIABLES:,} variables, not {total:,}")
    return lengths


def checked_bounds(lb: Any, ub: Any, shape: Shape) -> tuple[Any, Any]:
    """Return whole or infinite bounds, rounded inwards: scalars, or flat arrays."""
    given = _bound("lb", lb, shape, -math.inf), _bound("ub", ub, shape, math.inf)
    low, high = np.ceil(given[0] - 1e-9) + 0.0, np.floor(given[1] + 1e-9)
    empty = (low > high) | (low > LARGEST_INTEGER) | (high < -LARGEST_INTEGER)
    if empty.any():
        at = int(np.argmax(empty))
        place = f" at flat index {at}" if empty.ndim else ""
        a, b = (np.broadcast_to(bound, empty.shape).flat[at] for bound in given)
        raise ValueError(f"no integer within ±2**53 lies between lb={a:g} and ub={b:g}{place}")
    low = np.where(low < -LARGEST_INTEGER, -math.inf, low)
    high = np.where(high > LARGEST_INTEGER, math.inf, high)
    return low[()], high[()]


def _bound(name: str, value: Any, shape: Shape, default: float) -> Floats:
    try:
        bound = np.asarray(default if value is None else value, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of them, not {value!r}") from None
    if np.isnan(bound).any():
        raise ValueError(f"{name} holds NaN; use None or an infinity for no bound")
    try:
        return np.broadcast_to(bound, shape).ravel() if bound.ndim else bound
    except ValueError:
        raise ValueError(f"{name} has shape {bound.shape}, which does not fit {shape}") from None
