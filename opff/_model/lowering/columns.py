"""What the terms of a sum refer to: literals, products of them, dense blocks and nodes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _opff.model import terms
from opff._core.arrays import Floats, Indices, Ints, Mask
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._model.lowering.pool import Batch, Pool
from opff._model.lowering.sums import Sums, merged
from opff._model.memory import require

# A column's flags.
MONOMIAL = 1  # A literal, or a product of them.
BIT = 2  # A monomial of binary variables.
NARROW = 4  # A monomial of variables so small that expanding a product loses no precision.
NODE = 8
RISKY = 16  # A node that can leave its domain, so that even zero times it counts.
BLOCK = 32

ZERO, REPEATED = -1, -2  # In place of a product's column.
_NARROW_UP_TO = 2.0**14
_PARTIAL = (Op.LOG, Op.LOG1P, Op.SQRT, Op.DIVIDE, Op.POWER, Op.REMAINDER)
_ALWAYS_FINITE = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL)


class Operand(NamedTuple):
    """Tidy sums as broadcasting reads them, not yet copied: entry k is sums[source[k]]."""

    sums: Sums
    source: NDArray[Any] | None = None

    @property
    def size(self) -> int:
        return self.sums.size if self.source is None else len(self.source)

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each entry, the value that belongs to its sum."""
        return values if self.source is None else values[self.source]

    def pick(self, positions: NDArray[Any] | None) -> "Operand":
        if positions is None:
            return self
        return Operand(self.sums, positions if self.source is None else self.source[positions])

    def copied(self) -> Sums:
        return self.sums.take(self.source)


def by_case(
    chosen: Mask,
    arguments: tuple[Operand, ...],
    first: Callable[..., Sums],
    second: Callable[..., Sums],
) -> Sums:
    """Return first(*arguments) for the chosen entries, and second(*arguments) for the others."""
    count = np.count_nonzero(chosen)
    if count in (0, len(chosen)):
        return (first if count else second)(*arguments)
    pieces = []
    for way, positions in ((first, np.flatnonzero(chosen)), (second, np.flatnonzero(~chosen))):
        pieces.append((positions, way(*(each.pick(positions) for each in arguments))))
    return merged(len(chosen), pieces)


class Columns:
    """Column 2j is x[j], and 2j + 1 is 1 - x[j]. The others are numbered as they are made."""

    def __init__(self, lb: Floats, ub: Floats, use_bits: bool) -> None:
        self.lb, self.ub = lb, ub
        self.literals = self.count = 2 * max(len(lb), 1)  # Column 0 also serves as padding.
        self.flags = np.zeros(self.literals + 256, np.uint8)
        bit, narrow = (lb >= 0) & (ub <= 1) & use_bits, np.maximum(-lb, ub) <= _NARROW_UP_TO
        flags = MONOMIAL | bit.view(np.uint8) * BIT | narrow.view(np.uint8) * NARROW
        self.flags[: 2 * len(lb)] = flags.repeat(2)
        self.start = np.zeros(257, np.int64)  # Of the factors of column literals + k.
        self.factor = np.zeros(512, np.int32)
        self.pool = Pool()
        self.cuts = np.zeros(0, np.int32)  # The nodes that only stand for another sum.
        self.use_bits = use_bits  # Whether rules such as x * x = x may be used.
        self.careful = False  # Whether the node at hand is delicate: see `precision`.
        self.doubt = 0.0  # From what size up terms have just swamped others, if any have.
        self.error = 0.0  # As in `Program`.
        self.signed = bool(lb.min(initial=0) < 0)  # Whether a variable can be negative.
        self.expanded = False  # Whether multiplying out has hidden the range of some part.
        self.has_nodes = self.has_risks = False
        self.blocks: dict[int, tuple[Indices, Floats]] = {}
        self.has_negations = False  # Whether a literal 1 - x has been made.
        self._common = int(np.bitwise_and.reduce(flags))  # The flags that every variable has.
        self._slot = np.zeros(0, np.int32)
        self._finite: dict[int, bool] = {}  # By the id of a table in the pool.

    def tidy(self, sums: Sums) -> Sums:
        """Return the sums with no column twice, and no zero that can be left out."""
        afford(len(sums.column) * 1e-8)
        if len(self._slot) < self.count:
            self._slot = np.zeros(len(self.flags), np.int32)
        changed = terms.tidy(*sums[:3], self.flags, RISKY, self._slot)
        return sums if changed is None else Sums(*changed, sums.constant)

    def all_are(self, flag: int, sums: Sums) -> bool:
        if self._common & flag and not (self.has_nodes or self.blocks):
            return True
        return bool((self.flags[sums.column] & flag).all())

    def each_is(self, flag: int, operand: Operand) -> Mask | bool:
        """Return whether all the columns of each entry have a flag; just True if all entries do."""
        if self.all_are(flag, operand.sums):
            return True
        return operand.each(operand.sums.flagged(self.flags[operand.sums.column] & flag == 0) == 0)

    def degrees(self, columns: Indices) -> Ints:
        """Return how many literals each column multiplies; 0 for a node or a block."""
        entry = np.maximum(columns - self.literals, 0)
        return np.where(columns < self.literals, 1, self.start[entry + 1] - self.start[entry])

    def factors(self, columns: Indices) -> tuple[Ints, Indices]:
        """Return the offsets and literals of products."""
        return terms.factors(columns - self.literals, self.start, self.factor)

    def multiply(self, left: Indices, right: Indices) -> Indices:
        """Return the column of each product of two monomials, or ZERO, or REPEATED."""
        room = 2 * len(left)
        if self.count > self.literals:
            room = int(self.degrees(left).sum() + self.degrees(right).sum())
        self._reserve(len(left), room)
        table = self.start, self.factor, self.flags
        self.count, products = terms.multiply(left, right, *table, BIT, self.literals, self.count)
        return products

    def nodes(self, op: Op, *arguments: Operand, risky: bool = False) -> Sums:
        """Return a new node for each entry of the arguments."""
        risky = risky or op in _PARTIAL
        if not risky and op not in _ALWAYS_FINITE:
            risky = any(self.is_risky(each.sums) for each in arguments)
        numbers = [self.stored(each) for each in arguments]
        result = self.reserved(arguments[0].size, risky)
        self.define(result, op, numbers[0], numbers[-1])
        return result

    def shared(self, sums: Sums) -> Sums:
        """Return nodes that equal the sums."""
        nodes = self.reserved(sums.size, self.is_risky(sums))
        self.equate(nodes, sums)
        return nodes

    def equate(self, reserved: Sums, sums: Sums) -> None:
        """Define reserved nodes as equal to the sums."""
        one = Operand(Sums.of_constants(np.ones(1)), np.zeros(sums.size, np.int32))
        self.define(reserved, Op.GATE, self.stored(one), self.stored(Operand(sums)))

    def reserved(self, count: int, risky: bool) -> Sums:
        """Return nodes that are yet to be defined, so that their arguments can hold each other."""
        self.has_nodes = self.has_nodes or count > 0
        self.has_risks = self.has_risks or risky
        return self._append(count, NODE | risky * RISKY)

    def define(self, reserved: Sums, op: Any, left: Indices, right: Indices) -> None:
        if reserved.size:
            self.pool.batches.append(Batch(int(reserved.column[0]), op, left, right))

    def stored(self, operand: Operand) -> Indices:
        """Return the number in the pool of each entry's sum."""
        first = self.pool.add_sums(self.guarded(operand.sums))
        if operand.source is None:
            return np.arange(first, first + operand.size, dtype=np.int32)
        return operand.source.astype(np.int32) + first

    def is_risky(self, sums: Sums) -> bool:
        return self.has_risks and bool((self.flags[sums.column] & RISKY).any())

    def is_finite(self, table: Floats) -> bool:
        if id(table) not in self._finite:
            self._finite[id(table)] = bool(np.isfinite(table).all())
        return self._finite[id(table)]

    def guarded(self, sums: Sums) -> Sums:
        """Replace each term 0 * node, which tidying kept for its domain, by a node that says so."""
        if not self.has_nodes or sums.coefficient.all():
            return sums
        zero = np.flatnonzero(sums.coefficient == 0)
        risky, inverse = np.unique(sums.column[zero], return_inverse=True)
        nought = Operand(Sums.of_constants(np.zeros(1)), np.zeros(len(risky), np.int32))
        guards = self.nodes(Op.MULTIPLY, nought, Operand(Sums.of_columns(risky)))
        column, coefficient = sums.column.copy(), sums.coefficient.copy()
        column[zero], coefficient[zero] = guards.column[inverse], 1.0
        return Sums(sums.start, column, coefficient, sums.constant)

    def block(self, variables: Indices, matrix: Floats) -> Sums:
        """Return y @ matrix @ y / 2 as one column. The matrix is this table's from now on."""
        self.blocks[self.count] = variables, matrix
        return self._append(1, BLOCK)

    def _append(self, count: int, flags: int) -> Sums:
        self._reserve(count, 0)
        first, entry = self.count, self.count - self.literals
        self.flags[first : first + count] = flags
        self.start[entry + 1 : entry + 1 + count] = self.start[entry]
        self.count += count
        return Sums.of_columns(np.arange(first, self.count, dtype=np.int32))

    def _reserve(self, columns: int, factors: int) -> None:
        entries = self.count - self.literals
        if self.count + columns >= 2**31:
            raise ValueError("the model is too large: it has over 2**31 products and functions")
        if self.count + columns > len(self.flags):
            room = max(entries + columns, 2 * entries)
            self.flags = _grown(self.flags, self.count, self.literals + room)
            self.start = _grown(self.start, entries + 1, room + 1)
        used = int(self.start[entries])
        if used + factors >= len(self.factor):
            require(used + factors, 16, "factors of products")
            self.factor = _grown(self.factor, used, max(used + factors + 1, 2 * used))


def _grown(array: NDArray[Any], used: int, size: int) -> NDArray[Any]:
    grown = np.zeros(size, array.dtype)
    grown[:used] = array[:used]
    return grown
