"""Splits a quadratic in a permutation matrix into weights on pairs of rows, times tables."""

from typing import NamedTuple

import numpy as np

from _opff.search.quadratic_form import Form
from opff._core.arrays import Floats, Indices
from opff._core.deadline import afford
from opff._core.program import Program
from opff._core.structure import is_product
from opff._methods.auto.orders.subexpressions import Unshaped

MOST_FACTORS = 5
NOISE = 1e-13  # Of the largest coefficient.


class Factors(NamedTuple):
    """Where row i has its one in column p[i], the value is constant + the sum of single[i, p[i]]
    + the sum of weights[i, j] * table[p[i], p[j]] over i < j, for each (weights, table) in `pairs`.
    """

    constant: float
    single: Floats
    pairs: list[tuple[Floats, Floats]]


def factorise(program: Program, s: int, side: Indices, n: int) -> Factors:
    """Factorise all the products in sum s. Bit j is in row side[0, j] and column side[1, j].

    The coefficients, by pair of rows and pair of columns, are a matrix of low rank. Each round
    finds an entry that is still unexplained, and takes off the cross through it.
    """
    quadratic = _Quadratic(program, s, side, n)
    single, pairs = quadratic.single, list[tuple[Floats, Floats]]()
    probe = np.random.default_rng(0).uniform(1, 2, (n, n))
    probe[side[0].max() + 1 :] = 0
    left = quadratic.times(probe)
    noise = 10 * NOISE * np.abs(left).max()
    while np.abs(left).max() > noise:
        if len(pairs) == MOST_FACTORS:
            raise Unshaped
        unit, (i, a) = np.zeros((n, n)), divmod(int(np.abs(left).argmax()), n)
        unit[i, a] = 1
        line = np.abs(quadratic.times(unit) - sum(np.outer(w[i], t[a]) for w, t in pairs))
        line[i] *= 1e-3  # Entries within a row or a column count for nothing, so those come last.
        line[:, a] *= 1e-3
        j, b = divmod(int(line.argmax()), n)
        table = _less(quadratic.between(0, i, j), [w[i, j] * t for w, t in pairs])
        weights = _less(quadratic.between(1, a, b), [t[a, b] * w for w, t in pairs])
        if not weights[i, j]:
            raise Unshaped
        pairs.append((weights := weights / weights[i, j], table))
        left -= weights @ probe @ table.T
    for weights, table in pairs:
        single += np.outer(weights.diagonal(), table.diagonal()) / 2
        np.fill_diagonal(weights, 0)
        np.fill_diagonal(table, 0)
    return Factors(quadratic.constant, single, [(w, t) for w, t in pairs if w.any() and t.any()])


def _less(whole: Floats, parts: list[Floats]) -> Floats:
    rest = whole - sum(parts)
    return np.where(np.abs(rest) > NOISE * sum(map(np.abs, parts)), rest, 0.0)


class _Quadratic:
    """The products of a sum, as constant + single . X + X . Q . X / 2. Arrays are shaped as X."""

    def __init__(self, program: Program, s: int, side: Indices, n: int) -> None:
        (start, atom, coefficient), products = program.linear, program.products
        atom, coefficient = atom[start[s] : start[s + 1]], coefficient[start[s] : start[s + 1]]
        is_node = is_product(program)[atom]
        left, right = (each[atom[is_node] - program.n] for each in program.nodes[1:])
        first, last = products.factor_start[products.start[s : s + 2]]
        self._seconds = 4e-9 * program.size
        afford(self._seconds)
        is_pairs = last - first == 2 * (products.start[s + 1] - products.start[s])
        if not is_pairs or np.bitwise_or.reduce(products.factor[first:last]) & 1:
            raise Unshaped
        self._side, self._n, weight = side, n, coefficient[is_node]
        self._form = Form(program, s, left, right, weight, side)
        self._blocks = [block for block in program.blocks if block.owner == s]
        self.single = self._shaped(self._form.slopes(program.constant))
        self.constant = float(weight @ (program.constant[left] * program.constant[right]))

    def times(self, matrix: Floats) -> Floats:
        afford(self._seconds)
        x = matrix[*self._side]
        total = self._form.times(x)
        for _, variables, block in self._blocks:
            total[variables] += block @ x[variables]
        return self._shaped(total)

    def between(self, axis: int, i: int, j: int) -> Floats:
        """Return the part of Q between rows i and j of the matrix, or at axis 1 columns."""
        afford(self._seconds)
        part = self._form.between(axis, i, j, self._n)
        for _, variables, block in self._blocks:
            line, spot = self._side[axis, variables], self._side[1 - axis, variables]
            part[np.ix_(spot[line == i], spot[line == j])] += block[np.ix_(line == i, line == j)]
        return part

    def _shaped(self, values: Floats) -> Floats:
        matrix = np.zeros((self._n, self._n))
        matrix[*self._side] = values
        return matrix
