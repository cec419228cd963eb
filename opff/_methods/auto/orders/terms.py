"""A program over one order, as tables of one item and of two."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Program
from opff._methods.auto.orders.coding import Coding, Order, ranks
from opff._methods.auto.orders.layers import BATCH, Layer, add_layer, without_huge
from opff._methods.auto.orders.subexpressions import (
    Shapes,
    Unshaped,
    Values,
    mixed,
    shapes_of_atoms,
    shapes_of_sums,
)

MOST_LAYERS = 8
SETUP = 4e-8  # Seconds for each entry of a table, from here until a search can start.
MOST_ENTRIES = 40_000_000  # Of a table that is larger than the program's own data.
LARGEST = 1e280  # An entry past this counts as infinite, since sums of such would overflow.


class Terms(NamedTuple):
    """The best order p has the least constant + sum of single[i, p[i]] + sum of the layers.

    NaN stands where a row would be broken, or the objective would not be finite.
    """

    constant: float
    single: Floats
    layers: list[Layer]
    coding: Coding

    @property
    def n(self) -> int:
        return len(self.single)


def whole_order(program: Program) -> Coding | None:
    """Return the coding of a program whose variables all form one order."""
    if len(program.orders) != 1 or len(program.orders[0]) != program.n:
        return None
    return Coding(ranks, (program.lb[0] + np.arange(program.n)).take)


def find_terms(program: Program, rows: Ints, coding: Coding) -> Terms | None:
    """Return the terms of a whole order, if no term or row reads more than two positions."""
    if program.n**2 > max(MOST_ENTRIES, len(program.table)):
        return None
    afford(SETUP * program.n**2)
    inner = innermost(program)
    try:
        with np.errstate(all="ignore"):
            terms = Terms(*_tabulated(program, inner, rows), coding)
            terms = _unwrapped(program, inner, terms) if inner else terms
            return _unpinned(terms._replace(layers=list(map(without_huge, terms.layers))))
    except Unshaped:
        return None


def innermost(program: Program) -> int:
    """Return the sum of which the objective is a function, as 1 / length is of length."""
    start, atom, _ = program.linear
    is_varied = (np.diff(start) > 0) | (products := program.has_products)
    s = 0
    for _ in range(8):
        if products[s] or start[s + 1] != start[s] + 1 or atom[start[s]] < program.n:
            break
        op, left, right = (int(each[atom[start[s]] - program.n]) for each in program.nodes)
        if op >= Op.LOOKUP or len(varied := {k for k in (left, right) if is_varied[k]}) != 1:
            break
        s = varied.pop()
    return s


def _tabulated(program: Program, s: int, rows: Ints) -> tuple[float, Floats, list[Layer]]:
    """Return the terms of sum s and of the rows. Each shape is tabulated once."""
    n, (start, atom, coefficient) = program.n, program.linear
    atoms, weights = atom[start[s] : start[s + 1]], coefficient[start[s] : start[s + 1]]
    limits = shapes_of_sums(program, rows + 1)
    for bound in (program.row_lb, program.row_ub, program.tolerance):
        limits = limits._replace(key=mixed(limits.key, bound[rows]))
    items, constant = program.lb[0] + np.arange(n), program.constant[s]
    single, layers = np.zeros((n, n)), _products(program, s)
    budget = 4 * max(MOST_ENTRIES, len(program.table))
    for shapes, parts, weight, evaluate in (
        (shapes_of_atoms(program, atoms), atoms, weights, Values.of_atom),
        (limits, rows + 1, np.ones(len(rows)), Values.of_row),
    ):
        for members, first, second in _alike(shapes):
            afford()
            part, u, v, w = parts[members[0]], first[0], second[0], weight[members]
            if min(u, v) < 0:
                constant += w.sum() * _defined(evaluate(Values(program, {}), part))
            elif u == v:
                row = _defined(evaluate(Values(program, {u: items}), part))
                spots, index = np.unique(first, return_inverse=True)
                single[spots] += np.bincount(index, w)[:, None] * row
            else:
                table, step = np.empty((n, n)), BATCH // n + 1
                for k in range(0, n, step):
                    afford()
                    known = {u: items[k : k + step, None], v: items}
                    table[k : k + step] = _defined(evaluate(Values(program, known), part))
                np.fill_diagonal(table, 0)
                add_layer(layers, Layer(first, second, w, table))
                budget -= n * n + 10_000
                if len(layers) > MOST_LAYERS or budget < 0:
                    raise Unshaped
    return float(constant), single, layers


def _defined(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def _alike(shapes: Shapes) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield the parts that are one function, and the first and second variable of each."""
    is_turned = shapes.key[:, 1] < shapes.key[:, 0]
    first = np.where(is_turned, shapes.second, shapes.first)
    second = np.where(is_turned, shapes.first, shapes.second)
    key = np.where(is_turned, shapes.key[:, 1], shapes.key[:, 0])
    order = key.argsort(kind="stable")
    ends = (np.flatnonzero(np.diff(key[order])) + 1).tolist()
    for begin, end in zip([0, *ends], [*ends, len(key)], strict=True):
        if len(members := order[begin:end]):
            yield members, first[members], second[members]


def _products(program: Program, s: int) -> list[Layer]:
    """Return the layer of the products and blocks of sum s, if it has any."""
    start, weight, factor_start, factor = program.products
    span = factor_start[start[s] : start[s + 1] + 1]
    literals = factor[span[0] : span[-1]].astype(np.int64)
    if (np.diff(span) != 2).any() or (literals & 1).any():
        raise Unshaped
    layers: list[Layer] = []
    if program.has_products[s]:
        items = program.lb[0] + np.arange(program.n)
        table = np.outer(items, items) - np.diag(items**2)
        first, second = literals.reshape(-1, 2).T >> 1
        add_layer(layers, Layer(first, second, weight[start[s] : start[s + 1]], table))
        for owner, variables, matrix in program.blocks:
            if owner == s:
                first, second = variables.astype(np.int64)[np.argwhere(np.triu(matrix)).T]
                add_layer(layers, Layer(first, second, matrix[np.triu(matrix) != 0], table))
    return layers


def _unwrapped(program: Program, inner: int, terms: Terms) -> Terms:
    """Return the terms of the inner sum, negated if the objective falls as that rises."""
    ends = terms.constant + np.array([f.reduce(terms.single, 1).sum() for f in (np.fmin, np.fmax)])
    for _, _, weight, table in terms.layers:
        extremes = [f.reduce(table, None) for f in (np.fmin, np.fmax)]
        ends += np.sort(np.outer(weight, extremes)).sum(axis=0)
    values = Values(program, {})
    values.sums[inner] = np.linspace(ends[0], ends[1], 1000)[1:]
    steps = np.diff(values.of_sum(0))
    if (steps >= 0).all():
        return terms
    if not (steps <= 0).all():
        raise Unshaped
    layers = [layer._replace(weight=-layer.weight) for layer in terms.layers]
    return Terms(-terms.constant, -terms.single, layers, terms.coding)


def _unpinned(terms: Terms) -> Terms:
    """Take out each position that only one item may have, and each item with only one position."""
    n, allowed = terms.n, ~np.isnan(terms.single)
    if allowed.all():
        return terms
    spots, items = np.nonzero(allowed & ((allowed.sum(1) == 1)[:, None] | (allowed.sum(0) == 1)))
    free, rest = (np.setdiff1d(np.arange(n), taken) for taken in (spots, items))
    if not 0 < len(free) == len(rest) == n - len(spots) < n:
        return terms
    pin, place = np.full(n, -1), np.full(n, -1)
    pin[spots], place[free] = items, np.arange(len(free))
    constant = terms.constant + terms.single[spots, items].sum()
    single, layers = terms.single[np.ix_(free, rest)], list[Layer]()
    for first, second, weight, table in terms.layers:
        a, b = pin[first], pin[second]
        both = (a >= 0) & (b >= 0)
        constant += weight[both] @ table[a[both], b[both]]
        for pinned, other, rows in ((a, place[second], table), (b, place[first], table.T)):
            for k in np.flatnonzero((pinned >= 0) & (other >= 0)):
                single[other[k]] += weight[k] * rows[pinned[k], rest]
        layer = Layer(place[first], place[second], weight, table[np.ix_(rest, rest)])
        add_layer(layers, layer.where((a < 0) & (b < 0)))

    def back(p: Order) -> Order:
        whole = pin.copy()
        whole[free] = rest[p]
        return whole

    return Terms(constant, single, layers, terms.coding.then(lambda p: ranks(p[free]), back))


def inverted(terms: Terms) -> Terms:
    """Return the terms for the position of each item. No pair of items may be forbidden."""
    layers = [Layer.of(layer.table, layer.weights) for layer in terms.layers]
    coding = terms.coding.then(np.argsort, np.argsort)
    return Terms(terms.constant, terms.single.T.copy(), layers, coding)


def sparsest(terms: Terms) -> Terms:
    """Return the terms, or the inverted ones if those have far fewer weights."""
    count = sum(len(layer.weight) for layer in terms.layers)
    if count <= 4 * terms.n or any(np.isnan(layer.table).any() for layer in terms.layers):
        return terms
    entries = sum(np.count_nonzero(layer.table) for layer in terms.layers)
    return inverted(terms) if 2 * entries < count else terms
