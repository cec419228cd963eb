"""Small random programs of labels and orders, under look-ups, lists and other nodes."""

import itertools

import numpy as np

from opff._core.arrays import starts_of
from opff._core.ops import Op
from opff._core.program import Linear, Lists, Nodes, Products, Program

BINARY = [Op.EQUAL, Op.LESS, Op.MAXIMUM, Op.MULTIPLY, Op.GATE]


def random_structure(rng, most=6):
    """All its numbers are whole, or not finite, so every way of adding them up agrees."""
    n, m = int(rng.integers(2, most + 1)), int(rng.integers(3))
    lb = rng.integers(-1, 2, n).astype(float)
    ub = lb + rng.integers(1, 4, n)
    orders = ()
    if rng.random() < 0.4:
        order = rng.permutation(n)[: rng.integers(1, n + 1)].astype(np.int32)
        lb[order] = rng.integers(2)
        ub[order], orders = lb[order] + len(order) - 1, (order,)
    sums, nodes, lists = [None] * (m + 1), [], []

    def new_sum(terms=None, constant=None):
        if terms is None:
            atoms = rng.permutation(n + len(nodes))[: rng.choice([1, 1, 2, 3])]
            terms = {int(a): rng.choice([1, 1, 1, -1, 2]) for a in atoms}
        sums.append((terms, rng.choice([0, 0, 1, -1]) if constant is None else constant))
        return len(sums) - 1

    def variable():
        return new_sum({int(rng.integers(n)): 1})

    def new_list(key):
        terms = [rng.choice([-1, -1, new_sum()]) for _ in range(rng.integers(6))]
        odd = [np.inf] * (rng.random() < 0.1)
        weights = [rng.choice([1, 2, -3, 5, *odd * int(term < 0)]) for term in terms]
        lists.append([(key(), t, w) for t, w in zip(terms, weights, strict=True)])
        return len(lists) - 1

    for kind in rng.integers(7, size=rng.integers(1, 7)):
        if kind == 0:
            index = new_sum(constant=8)
            nodes.append((Op.LOOKUP, index, index))
        elif kind == 1:
            nodes.append((Op.LEAST, -1, new_list(lambda: rng.choice([-1, new_sum()]))))
        elif kind == 2:
            bag = new_list(rng.choice([variable, new_sum]))
            nodes += [(Op.TALLY, new_sum({}, label), bag) for label in rng.integers(-1, 4, 3)]
        elif kind == 3:
            bag = new_list(lambda: new_sum({}, rng.integers(-1, 4)))
            nodes += [(Op.TALLY, new_sum(), bag) for _ in range(2)]
        elif kind == 4:
            nodes.append((Op.EQUAL, variable(), variable()))
        else:
            nodes.append((rng.choice(BINARY), new_sum(), new_sum()))
    for s in range(m + 1):
        atoms = np.flatnonzero(rng.random(n + len(nodes)) < 0.6)
        sums[s] = {int(a): rng.choice([1, -1, 2, 3]) for a in atoms}, 0

    table = rng.integers(-4, 9, 18).astype(float)
    table[rng.random(18) < rng.choice([0, 0.15])] = rng.choice([np.inf, np.nan])
    items = np.array([item for each in lists for item in each], float).reshape(-1, 3)
    op, left, right = np.array(nodes).T
    return Program(
        lb=lb,
        ub=ub,
        row_lb=rng.choice([-np.inf, -3.0], m),
        row_ub=rng.integers(0, 9, m).astype(float),
        constant=np.array([constant for _, constant in sums], float),
        linear=Linear(
            starts_of([len(terms) for terms, _ in sums]),
            np.array([a for terms, _ in sums for a in terms], np.int32),
            np.array([c for terms, _ in sums for c in terms.values()], float),
        ),
        products=Products.none(len(sums)),
        nodes=Nodes(op.astype(np.uint8), left.astype(np.int32), right.astype(np.int32)),
        lists=Lists(
            starts_of(np.array([len(each) for each in lists], int)),
            *np.ascontiguousarray(items.T[:2], np.int32),
            items[:, 2].copy(),
        ),
        table=table,
        orders=orders,
        tolerance=np.zeros(m),
    )


def random_point(rng, program):
    x = rng.integers(program.lb, program.ub + 1).astype(float)
    for order in program.orders:
        x[order] = program.lb[order] + rng.permutation(len(order))
    return x


def is_ordered(program, x):
    return all(len(set(x[order])) == len(order) for order in program.orders)


def every_point(program):
    ranges = [np.arange(lb, ub + 1) for lb, ub in zip(program.lb, program.ub, strict=True)]
    return [x for x in map(np.array, itertools.product(*ranges)) if is_ordered(program, x)]
