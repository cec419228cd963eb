"""A problem as flat arrays: the one form that every compiled kernel reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints, Mask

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

    These sums come after the objective and the rows, and hold only nodes before k.
    """

    op: NDArray[np.uint8]
    left: Indices
    right: Indices

    @classmethod
    def none(cls) -> "Nodes":
        return cls(np.zeros(0, np.uint8), np.zeros(0, np.int32), np.zeros(0, np.int32))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise sum 0 subject to row_lb[i] <= sum 1 + i <= row_ub[i], over integers in lb..ub.

    A sum is a constant, plus linear terms in atoms, plus products and dense blocks of variables.
    Atom j is variable j for j < n, and node j - n after that. Bounds are whole or infinite, and
    constants and coefficients are finite. Nodes follow NumPy, so a sum can be NaN or infinite;
    a point at which the objective or a row is not finite loses to every point at which all are.
    Nothing may write to a program's arrays: threads share them.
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
        return self.n + self.sums + len(self.linear.atom) + len(self.products.factor) + dense

    @cached_property
    def binary(self) -> Mask:
        """Which variables take no value but 0 or 1."""
        return (self.lb >= 0) & (self.ub <= 1)

    @cached_property
    def row_scale(self) -> Floats:
        """Each row's largest coefficient in size; 1 for a row that has none."""
        scale = np.zeros(self.m + 1)
        for part in (self.linear, self.products):
            start = part.start[1 : self.m + 2]
            if start[-1] > start[0]:
                rows = np.flatnonzero(start[1:] > start[:-1])
                sizes = np.abs(part.coefficient[start[0] : start[-1]])
                largest = np.maximum.reduceat(sizes, start[rows] - start[0])
                scale[rows + 1] = np.maximum(scale[rows + 1], largest)
        for owner, _, matrix in self.blocks:
            if 0 < owner <= self.m:
                scale[owner] = max(scale[owner], matrix.max(), -matrix.min())
        return np.where(scale > 0, scale, 1.0)[1:]

    def row_tolerance(self, tol: float) -> Floats:
        """How far a search may let each row miss.

        It is `tol`, but less on a row of tiny coefficients, which `tol` would switch off.
        """
        return tol * np.minimum(1.0, 1e3 * self.row_scale)
