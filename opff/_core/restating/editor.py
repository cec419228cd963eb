"""Makes a program from another, by adding sums, nodes, variables and rows in any order."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _opff.engine.graph import reached
from opff._core.arrays import Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Linear, Lists, Nodes, Products, Program
from opff._core.tolerance import TOLERANCE

Array = NDArray[Any]
Triples = list[tuple[Array, Array, Array]]  # Sums, atoms, coefficients.
EDITING = 1e-7  # Seconds for each entry of an edited program.


def collect(sums: int, atoms: int, entries: Triples) -> Linear:
    """Add up (sum, atom, coefficient) triples."""
    owner, atom, coefficient = (np.concatenate(column) for column in zip(*entries, strict=True))
    width = max(atoms, 1)
    keys, inverse = np.unique(owner.astype(np.int64) * width + atom, return_inverse=True)
    total = np.bincount(inverse, coefficient, len(keys)).astype(np.float64)
    keys, total = keys[total != 0], total[total != 0]
    start = starts_of(np.bincount(keys // width, minlength=sums))
    return Linear(start, (keys % width).astype(np.int32), total)


class _Columns:
    """Arrays of one length that grow together."""

    def __init__(self, *columns: Array) -> None:
        self._pieces, self.count = [columns], len(columns[0])

    def append(self, *columns: ArrayLike) -> Ints:
        """Add entries, broadcast against each other, and return their positions."""
        piece = tuple(np.ravel(column) for column in np.broadcast_arrays(*columns))
        self._pieces.append(piece)
        self.count += len(piece[0])
        return np.arange(self.count - len(piece[0]), self.count)

    def whole(self) -> tuple[Array, ...]:
        if len(self._pieces) > 1:
            columns = zip(*self._pieces, strict=True)
            self._pieces = [
                tuple(np.concatenate(c, dtype=c[0].dtype, casting="unsafe") for c in columns)
            ]
        return self._pieces[0]


class Editor:
    """Here atom j is variable j, and ~k is node k. The program's sums keep their numbers.

    `finish` keeps what the objective and the rows reach, and puts it in order.
    """

    def __init__(self, program: Program) -> None:
        afford(EDITING * (program.size - sum(block.matrix.size for block in program.blocks)))
        self.program, self.orders = program, program.orders
        start, atom, coefficient = program.linear
        products = program.products
        self._bounds = _Columns(program.lb, program.ub)
        self._constant = _Columns(program.constant)
        self._terms = _Columns(
            owners_of(start), np.where(atom < program.n, atom, ~(atom - program.n)), coefficient
        )
        self._products = _Columns(
            owners_of(products.start), products.coefficient, np.diff(products.factor_start)
        )
        self._factors = _Columns(products.factor)
        self._blocks = list(program.blocks)
        self._nodes = _Columns(*program.nodes)
        self._rows = _Columns(
            np.arange(1, program.m + 1), program.row_lb, program.row_ub, program.tolerance
        )

    def variables(self, lb: ArrayLike, ub: ArrayLike) -> Ints:
        return self._bounds.append(lb, ub)

    def sums(self, constant: ArrayLike) -> Ints:
        """Return new sums, with no terms yet."""
        return self._constant.append(constant)

    def sums_of(self, atoms: Array, weight: ArrayLike = 1.0, constant: ArrayLike = 0.0) -> Ints:
        """Return a new sum for each atom."""
        sums = self.sums(np.broadcast_to(constant, len(atoms)))
        self.add(sums, atoms, weight)
        return sums

    def add(self, sums: ArrayLike, atoms: ArrayLike, coefficients: ArrayLike) -> None:
        self._terms.append(sums, atoms, coefficients)

    def remove(self, s: int, atom: int) -> None:
        owner, atoms, coefficient = self._terms.whole()
        stays = (owner != s) | (atoms != atom)
        self._terms = _Columns(owner[stays], atoms[stays], coefficient[stays])

    def add_pairs(self, sums: Array, one: Array, other: Array, coefficients: ArrayLike) -> None:
        """Add products of two literals."""
        self._products.append(sums, coefficients, 2)
        self._factors.append(np.column_stack([one, other]))

    def nodes(self, op: ArrayLike, left: ArrayLike, right: ArrayLike) -> Ints:
        """Return the atoms of new nodes."""
        return ~self._nodes.append(op, left, right)

    def aliases(self, sums: Array) -> Ints:
        """Return atoms that equal the sums."""
        return self.nodes(Op.GATE, self.sums(1.0), sums)

    def rows(
        self, sums: Array, lb: ArrayLike, ub: ArrayLike, tolerance: ArrayLike = TOLERANCE
    ) -> None:
        self._rows.append(sums, lb, ub, tolerance)

    def keep_rows(self, chosen: Mask) -> None:
        self._rows = _Columns(*(column[chosen] for column in self._rows.whole()))

    def scaled(self, sums: Array, scale: ArrayLike, shift: ArrayLike = 0.0) -> Ints:
        """Return copies of sums, times `scale` plus `shift`."""
        copies = self.sums(np.broadcast_to(shift, len(sums)))
        self.add_sums(copies, sums, scale)
        return copies

    def add_sums(self, sums: Array, sources: Array, scale: ArrayLike) -> None:
        """Add to each sum a multiple of its source."""
        scale, count = np.broadcast_to(scale, len(sums)), self._constant.count
        (constant,) = self._constant.whole()
        self._constant = _Columns(constant + np.bincount(sums, scale * constant[sources], count))
        owner, atom, coefficient = self._terms.whole()
        which, entries = _entries_of(owner, count, sources)
        self.add(sums[which], atom[entries], coefficient[entries] * scale[which])
        owner, coefficient, degree = self._products.whole()
        which, entries = _entries_of(owner, count, sources)
        self._factors.append(
            self._factors.whole()[0][gather_segments(starts_of(degree), entries)[1]]
        )
        self._products.append(sums[which], coefficient[entries] * scale[which], degree[entries])
        self._blocks += [
            block._replace(owner=int(sums[k]), matrix=scale[k] * block.matrix)
            for block in self._blocks
            for k in np.flatnonzero(sources == block.owner)
        ]

    def substitute(self, atoms: Array, sums: Array) -> None:
        """Write out each atom as its sum, wherever it is a linear term. Unused sums are emptied."""
        definition = np.full(self._bounds.count + self._nodes.count, -1)
        definition[atoms] = sums
        owner, atom, coefficient = self._terms.whole()
        is_read = np.zeros(self._constant.count, bool)
        is_read[self._reach(np.concatenate([[0], self._rows.whole()[0], sums]), atoms)[0]] = True
        stays = is_read[owner] & (definition[atom] < 0)
        goes = is_read[owner] & ~stays
        self._terms = _Columns(owner[stays], atom[stays], coefficient[stays])
        self.add_sums(owner[goes], definition[atom[goes]], coefficient[goes])

    def finish(self, objective: int = 0, variables: Ints | None = None) -> Program:
        """Return the program. If `variables` lists those to keep, ascending, no sum has others."""
        rows, row_lb, row_ub, tolerance = self._rows.whole()
        roots = np.append(objective, rows)
        _, nodes, lists = self._reach(roots, rows[:0])
        op, left, right = (column[nodes] for column in self._nodes.whole())
        start, items = gather_segments(self.program.lists.start, lists)
        _, key, term, weight = self.program.lists
        key, term, weight = key[items], term[items], weight[items]
        is_wide = op >= Op.LEAST
        is_argument = np.zeros(self._constant.count + 1, bool)  # The last entry takes -1.
        is_argument[np.concatenate([left, right[~is_wide], key, term])] = True
        number = np.append(len(roots) + np.cumsum(is_argument[:-1]) - 1, -1).astype(np.int32)
        order = np.append(roots, np.flatnonzero(is_argument[:-1]))
        right[is_wide], right[~is_wide] = (
            lists.searchsorted(right[is_wide]),
            number[right[~is_wide]],
        )

        lb, ub = self._bounds.whole()
        variables = np.arange(len(lb)) if variables is None else variables
        atoms = np.zeros(len(lb) + self._nodes.count, np.int32)
        atoms[np.append(variables, ~nodes)] = np.arange(len(variables) + len(nodes))
        owner, atom, coefficient = self._terms.whole()
        which, entries = _entries_of(owner, self._constant.count, order)
        triples: Triples = [(which, atoms[atom[entries]], coefficient[entries])]
        return dataclasses.replace(
            self.program,
            lb=lb[variables],
            ub=ub[variables],
            row_lb=row_lb,
            row_ub=row_ub,
            tolerance=tolerance,
            floor=-np.inf if objective else self.program.floor,
            constant=self._constant.whole()[0][order],
            linear=collect(len(order), len(atoms), triples),
            products=self._products_of(order, atoms),
            blocks=tuple(
                block._replace(owner=int(s), variables=atoms[block.variables])
                for block in self._blocks
                for s in np.flatnonzero(order == block.owner)
            ),
            nodes=Nodes(op, number[left], right),
            lists=Lists(start, number[key], number[term], weight),
            orders=tuple(atoms[members] for members in self.orders),
        )

    def _products_of(self, order: Ints, atoms: Indices) -> Products:
        owner, coefficient, degree = self._products.whole()
        which, terms = _entries_of(owner, self._constant.count, order)
        factor_start, entries = gather_segments(starts_of(degree), terms)
        factor = self._factors.whole()[0][entries]
        start = starts_of(np.bincount(which, minlength=len(order)))
        return Products(
            start, coefficient[terms], factor_start, 2 * atoms[factor >> 1] + factor % 2
        )

    def _reach(self, roots: Array, skipped: Array) -> tuple[Array, Array, Array]:
        """Return the sums, the nodes (arguments first) and the lists (ascending) in use."""
        sums, lists = self._constant.count, self.program.lists
        first_list = sums + self._nodes.count
        owner, atom, _ = self._terms.whole()
        op, left, right = self._nodes.whole()
        is_open = np.ones(self._bounds.count + len(op), bool)
        is_open[: self._bounds.count] = is_open[skipped] = False
        inner, node = is_open[atom], sums + np.arange(len(op))
        item = first_list + owners_of(lists.start)
        source = np.concatenate([owner[inner], node, node, item, item])
        right = right + first_list * (op >= Op.LEAST)
        target = np.concatenate([sums + ~atom[inner], left, right, lists.key, lists.term])
        source, target = source[target >= 0], target[target >= 0].astype(np.int32)
        vertices = first_list + len(lists.start) - 1
        start = starts_of(np.bincount(source, minlength=vertices))
        found = reached(start, target[np.argsort(source, kind="stable")], roots)
        nodes = found[(found >= sums) & (found < first_list)] - sums
        return found[found < sums], nodes, np.sort(found[found >= first_list]) - first_list


def _entries_of(owner: Array, owners: int, chosen: Array) -> tuple[Indices, Ints]:
    """Return the entries of each chosen owner in turn: its place in `chosen`, and theirs."""
    start, entries = gather_segments(starts_of(np.bincount(owner, minlength=owners)), chosen)
    afford(EDITING * len(entries))
    return owners_of(start), np.argsort(owner, kind="stable")[entries]
