"""A problem as flat arrays: the one form that every compiled kernel reads."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints, Mask, largest_of
from opff._core.tolerance import default_tolerance

LARGEST_INTEGER = 2**53  # Past this a float64 no longer holds every integer.


class Linear(NamedTuple):
    """Sum s holds coefficient[e] * atom[e] for e in start[s]:start[s + 1].

    Within a sum no atom comes twice and no coefficient is zero.
    """

    start: Ints
    atom: Indices
    coefficient: Floats


class Products(NamedTuple):
    """Sum s holds the terms start[s]:start[s + 1].

    Term t is coefficient[t] times the literals factor[factor_start[t]:factor_start[t + 1]].
    Literal 2j is x[j]; literal 2j + 1 is 1 - x[j], for a binary x[j] only. A term has two or
    more factors, all of different variables, so a sum is linear in any one variable. The same
    product may come more than once.
    """

    start: Ints
    coefficient: Floats
    factor_start: Ints
    factor: Indices

    @classmethod
    def none(cls, sums: int) -> "Products":
        start = np.zeros(sums + 1, np.int64)
        return cls(start, np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int32))


class Block(NamedTuple):
    """Adds y @ matrix @ y / 2, with y = x[variables], to sum number `owner`.

    The variables ascend. The matrix is C-contiguous and symmetric, with a zero diagonal.
    """

    owner: int
    variables: Indices
    matrix: Floats


class Nodes(NamedTuple):
    """Node k is op[k](sum left[k], sum right[k]); right equals left for one argument.

    These sums come after the objective and the rows, and hold only nodes before k. So do the
    sums of a list that node k reads. For LEAST and TALLY, right[k] is the number of that list,
    and a LEAST has no sum of its own: its left[k] is -1.
    """

    op: NDArray[np.uint8]
    left: Indices
    right: Indices

    @classmethod
    def none(cls) -> "Nodes":
        return cls(np.zeros(0, np.uint8), np.zeros(0, np.int32), np.zeros(0, np.int32))


class Lists(NamedTuple):
    """List l has the items start[l]:start[l + 1]. Several nodes may read one list.

    Item e has sum key[e] for its key, and is worth weight[e] times sum term[e]. Either sum may
    be -1, which stands for the number 1. Only an item without a term may have an infinite weight.
    In a list that TALLY nodes read, either the keys or the labels of all those nodes are constant,
    and no LEAST node reads it.
    """

    start: Ints
    key: Indices
    term: Indices
    weight: Floats

    @classmethod
    def none(cls) -> "Lists":
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise sum 0 subject to row_lb[i] <= sum 1 + i <= row_ub[i], over integers in lb..ub.

    A sum is a constant, plus linear terms in atoms, plus products and dense blocks of variables.
    Atom j is variable j for j < n, and node j - n after that. Bounds are whole or infinite, and
    constants and coefficients are finite. Nodes follow NumPy, so a sum can be NaN or infinite;
    a point at which the objective or a row is not finite loses to every point at which all are.
    Nothing may write to a program's arrays: threads share them.

    Attributes:
        table: All the data that LOOKUP nodes read, end to end. It may hold NaN and infinities.
        orders: Disjoint sets of variables. Those of one set all have the bounds a..a + size - 1,
            and take each of these values once. No row says so.
        tolerance: How far each row may miss and still hold; infinite for a row that is switched
            off. This is the one meaning of feasible, so a rewritten program carries it along.
            Left empty, it is the default.
        error: How far the objective may lie from the user's, beyond the rounding of its own
            sums. Infinite if that is unknown, or a row may differ too: then nothing is proved.
        floor: The objective is never below this, going by the ranges of its terms as written.
    """

    lb: Floats
    ub: Floats
    row_lb: Floats
    row_ub: Floats
    constant: Floats
    linear: Linear
    products: Products
    blocks: tuple[Block, ...] = ()
    nodes: Nodes = field(default_factory=Nodes.none)
    lists: Lists = field(default_factory=Lists.none)
    table: Floats = field(default_factory=lambda: np.zeros(0))
    orders: tuple[Indices, ...] = ()
    tolerance: Floats = field(default_factory=lambda: np.zeros(0))
    error: float = 0.0
    floor: float = -np.inf

    def __post_init__(self) -> None:
        if self.m and not len(self.tolerance):
            object.__setattr__(self, "tolerance", default_tolerance(self))
        assert len(self.tolerance) == self.m

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give defaults to the fields that the release which pickled it lacked."""
        Program.__init__(self, **{f.name: state[f.name] for f in fields(self) if f.name in state})

    @property
    def n(self) -> int:
        return len(self.lb)

    @property
    def m(self) -> int:
        return len(self.row_lb)

    @property
    def sums(self) -> int:
        return len(self.constant)

    @property
    def size(self) -> int:
        """The number of stored entries: about the cost of one fresh evaluation."""
        dense = sum(block.matrix.size for block in self.blocks)
        sparse = len(self.linear.atom) + len(self.products.factor) + len(self.lists.key)
        return self.n + self.sums + sparse + dense

    @property
    def origin(self) -> Ints:
        """The point nearest to zero, with each order ascending."""
        x = np.clip(0, self.lb, self.ub).astype(np.int64)
        for order in self.orders:
            x[order] = self.lb[order] + np.arange(len(order))
        return x

    @cached_property
    def binary(self) -> Mask:
        """Which variables take no value but 0 or 1."""
        return (self.lb >= 0) & (self.ub <= 1)

    @cached_property
    def row_scale(self) -> Floats:
        """Each row's largest coefficient in size; 1 for a row that has none."""
        scale = np.zeros(self.m)
        for part in (self.linear, self.products):
            start = part.start[1 : self.m + 2]
            if start[-1] > start[0]:
                sizes = np.abs(part.coefficient[start[0] : start[-1]])
                scale = np.maximum(scale, largest_of(sizes, start - start[0]))
        for owner, _, matrix in self.blocks:
            if 0 < owner <= self.m:
                scale[owner - 1] = max(scale[owner - 1], matrix.max(), -matrix.min())
        return np.where(scale > 0, scale, 1.0)

    @cached_property
    def has_products(self) -> Mask:
        """Which sums hold a product or a block."""
        has = self.products.start[1:] > self.products.start[:-1]
        has[[block.owner for block in self.blocks]] = True
        return has

    @cached_property
    def is_linear(self) -> Mask:
        """Which sums have no products, blocks or nodes."""
        linear = ~self.has_products
        if len(self.nodes.op):
            entries = np.flatnonzero(self.linear.atom >= self.n)
            linear[self.linear.start.searchsorted(entries, side="right") - 1] = False
        return linear

    def within(self, tol: float | None) -> "Program":
        """Return the program under the user's `tol`, which is absolute. None changes nothing."""
        return self if tol is None else replace(self, tolerance=np.full(self.m, float(tol)))
