"""Finds the parts of a program that are one function of one or two variables, and evaluates it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Ints, gather_segments, owners_of
from opff._core.deadline import afford
from opff._core.ops import Op, apply_op
from opff._core.program import Program

Keys = NDArray[np.uint64]
DEEPEST = 40  # Levels of nodes in one term.


class Unshaped(Exception):
    """The program is no sum of a few functions of one or two variables."""


class Shapes(NamedTuple):
    """Part k reads only the variables first[k] <= second[k], or none if first[k] > second[k].

    Parts of one key[k, 0] are one function of (first, second); key[k, 1] is for (second, first).
    """

    first: Ints
    second: Ints
    key: Keys

    def take(self, index: NDArray[Any]) -> "Shapes":
        return Shapes(self.first[index], self.second[index], self.key.take(index, axis=0))


def mixed(key: Keys, data: NDArray[Any]) -> Keys:
    """Return a hash of each key together with a number."""
    bits = data.astype(np.float64).view(np.uint64)[:, None]
    key = (key + (bits ^ bits >> np.uint64(32)) + np.uint64(1)) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return key ^ key >> np.uint64(32)


def shapes_of_atoms(program: Program, atoms: NDArray[Any], depth: int = 0) -> Shapes:
    own = atoms.astype(np.int64)
    shapes = Shapes(own, own.copy(), np.zeros((len(atoms), 2), np.uint64))
    is_node = atoms >= program.n
    if is_node.any():
        nodes, index = np.unique(atoms[is_node] - program.n, return_inverse=True)
        op, left, right = (each[nodes] for each in program.nodes)
        if depth > DEEPEST or (op > Op.LOOKUP).any():
            raise Unshaped
        sums, which = np.unique(np.column_stack([left, right]).ravel(), return_inverse=True)
        arguments = shapes_of_sums(program, sums, depth + 1).take(which)
        start = np.arange(0, len(which) + 1, 2)
        found = _joined(start, arguments, np.arange(len(which)) & 1, op).take(index)
        for whole, part in zip(shapes, found, strict=True):
            whole[is_node] = part
    return shapes


def shapes_of_sums(program: Program, sums: NDArray[Any], depth: int = 0) -> Shapes:
    lengths = program.linear.start[sums + 1] - program.linear.start[sums]
    if program.has_products[sums].any() or lengths.sum() > 2 * DEEPEST * len(sums):
        raise Unshaped
    afford(2e-7 * lengths.sum())
    start, entries = gather_segments(program.linear.start, sums)
    parts = shapes_of_atoms(program, program.linear.atom[entries], depth)
    return _joined(start, parts, program.linear.coefficient[entries], program.constant[sums])


def _joined(start: Ints, parts: Shapes, label: NDArray[Any], own: NDArray[Any]) -> Shapes:
    """Return the shapes of wholes. Each has a number of its own, and parts with a label each."""
    count, owner = len(start) - 1, owners_of(start)
    first, second = np.full(count, 2**62, np.int64), np.full(count, -1, np.int64)
    np.minimum.at(first, owner, parts.first)
    np.maximum.at(second, owner, parts.second)
    low, high = first[owner], second[owner]
    for end in (parts.first, parts.second):
        if ((low < end) & (end < high)).any():
            raise Unshaped
    is_half = (parts.first == parts.second) & (low < high)
    role = is_half[:, None] * (1 + ((parts.first == high)[:, None] ^ np.array([False, True])))
    total = np.zeros((len(owner) + 1, 2), np.uint64)
    key = mixed(parts.key + (role.astype(np.uint64) << np.uint64(40)), label)
    np.cumsum(key, axis=0, out=total[1:])
    return Shapes(first, second, mixed(total[start[1:]] - total[start[:-1]], own))


class Values:
    """Evaluates parts of a program, given arrays for the atoms that they read."""

    def __init__(self, program: Program, atoms: dict[int, Floats]) -> None:
        self.program, self.atoms, self.sums = program, atoms, dict[int, Floats]()

    def of_sum(self, s: int) -> Floats:
        if s not in self.sums:
            start, atom, coefficient = self.program.linear
            parts = [self.program.constant[s]] if self.program.constant[s] else []
            for e in range(start[s], start[s + 1]):
                value = self.of_atom(atom[e])
                parts.append(value if coefficient[e] == 1 else coefficient[e] * value)
            self.sums[s] = sum(parts[1:], parts[0]) if parts else np.zeros(())
        return self.sums[s]

    def of_atom(self, atom: int) -> Floats:
        if atom not in self.atoms:
            op, left, right = (each[atom - self.program.n] for each in self.program.nodes)
            a, b = self.of_sum(left), self.of_sum(right)
            self.atoms[atom] = self._entries(a) if op == Op.LOOKUP else apply_op(Op(op), a, b)
        return self.atoms[atom]

    def of_row(self, s: int) -> Floats:
        """Return 0 where the row of this sum holds, and NaN elsewhere."""
        program, value = self.program, self.of_sum(s)
        excess = np.maximum(program.row_lb[s - 1] - value, value - program.row_ub[s - 1])
        return np.where(excess <= program.tolerance[s - 1], 0 * value, np.nan)

    def _entries(self, index: Floats) -> Floats:
        table, whole = self.program.table, np.asarray(index).astype(np.int64)
        inside = (whole == index) & (whole >= 0) & (whole < len(table))
        return np.where(inside, table.take(whole, mode="clip"), np.nan)
