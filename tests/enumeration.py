"""Random flat programs of every kind, and their values at every point by plain NumPy."""

import itertools

import numpy as np

from opff._core.arrays import starts_of
from opff._core.ops import Op, apply_op, is_unary
from opff._core.program import Block, Linear, Nodes, Products, Program


def assemble(lb, ub, sums, rows=(), nodes=(), blocks=()):
    """Build a program from sums of (constant, {atom: coefficient}, [(coefficient, literals)])."""
    terms = [term for _, _, products in sums for term in products]
    rows = np.array(rows, float).reshape(-1, 2)
    nodes = np.array(nodes, np.int32).reshape(-1, 3)
    return Program(
        np.array(lb, float),
        np.array(ub, float),
        rows[:, 0].copy(),
        rows[:, 1].copy(),
        np.array([s[0] for s in sums], float),
        Linear(
            starts_of(np.array([len(s[1]) for s in sums])),
            np.array([atom for s in sums for atom in s[1]], np.int32),
            np.array([c for s in sums for c in s[1].values()], float),
        ),
        Products(
            starts_of(np.array([len(s[2]) for s in sums])),
            np.array([c for c, _ in terms], float),
            starts_of(np.array([len(literals) for _, literals in terms], int)),
            np.array([literal for _, literals in terms for literal in literals], np.int32),
        ),
        tuple(blocks),
        Nodes(nodes[:, 0].astype(np.uint8), nodes[:, 1].copy(), nodes[:, 2].copy()),
    )


def all_points(program):
    axes = [range(int(lo), int(hi) + 1) for lo, hi in zip(program.lb, program.ub, strict=True)]
    points = list(itertools.product(*axes))
    return np.array(points, np.int64).reshape(len(points), program.n)


def values_at(program, points):
    """Return the objective and the rows, one column each, at many points."""
    linear, products = program.linear, program.products
    atoms = list(points.T.astype(float))

    def total(s):
        value = np.full(len(points), program.constant[s])
        for e in range(*linear.start[s : s + 2]):
            value += linear.coefficient[e] * atoms[linear.atom[e]]
        for t in range(*products.start[s : s + 2]):
            codes = products.factor[slice(*products.factor_start[t : t + 2])]
            factors = [1 - atoms[c // 2] if c % 2 else atoms[c // 2] for c in codes]
            value += products.coefficient[t] * np.prod(factors, axis=0)
        for owner, variables, matrix in program.blocks:
            if owner == s:
                value += ((points[:, variables] @ matrix) * points[:, variables]).sum(1) / 2
        return value

    with np.errstate(all="ignore"):
        for op, left, right in zip(*program.nodes, strict=True):
            atoms.append(apply_op(Op(op), total(left), total(right)))
        return np.column_stack([total(s) for s in range(program.m + 1)])


def feasible_values(program, points):
    """Return the objective at each point; infinite where it is not feasible."""
    values = values_at(program, points)
    rows, slack = values[:, 1:], program.tolerance
    good = np.isfinite(values).all(1)
    good &= ((rows >= program.row_lb - slack) & (rows <= program.row_ub + slack)).all(1)
    return np.where(good, values[:, 0], np.inf)


def random_program(seed, *, nodes=4, integers=True, rows=3, most_points=30_000):
    rng = np.random.default_rng(seed)
    lb, ub = [], []
    wide = integers and rng.random() < 0.6
    while np.prod(np.subtract(ub, lb) + 1) * (40 if wide else 2) <= most_points:
        low, width = 0, 1
        if wide and rng.random() < 0.6:
            low, width = rng.integers(-12, 5), rng.choice([0, 2, 3, 7, 39])
        lb.append(low)
        ub.append(low + width)
    n, m, count = len(lb), rng.integers(rows + 1), rng.integers(nodes + 1)
    style = rng.choice(["whole", "decimal", "real"])
    with_products = rng.random() < 0.6

    def number():
        size = rng.integers(1, 10) if style == "whole" else rng.uniform(0.1, 3)
        return float(rng.choice([-1, 1]) * (round(size, 1) if style == "decimal" else size))

    def random_sum(visible, density):
        terms = {j: number() for j in range(n) if rng.random() < density}
        terms |= {n + k: number() for k in range(visible) if rng.random() < 0.6}
        products = []
        for _ in range(rng.integers(8 * density + 1) * (with_products and n > 1)):
            chosen = rng.choice(n, min(n, rng.integers(2, 5)), replace=False)
            codes = [2 * j + ((lb[j], ub[j]) == (0, 1) and rng.random() < 0.3) for j in chosen]
            products.append((number(), codes))
        return number() * rng.integers(2), terms, products

    sums = [random_sum(count * (s == 0 or rng.integers(2)), 0.8) for s in range(m + 1)]
    graph = []
    for k in range(count):
        op = Op(rng.integers(Op.LOOKUP))
        sums.append(random_sum(k * rng.integers(2), rng.choice([0.15, 0.5])))
        left = len(sums) - 1
        if not is_unary(op):
            constant = (rng.choice([-2, -1, -0.5, 0, 0.5, 1.5, 2, 3, 4]), {}, [])
            sums.append(constant if rng.random() < 0.5 else random_sum(k, 0.3))
        graph.append((op, left, len(sums) - 1))
    blocks = []
    if with_products and rng.random() < 0.3:
        matrix = np.triu([[number() for _ in range(n)] for _ in range(n)], 1)
        blocks = [Block(rng.integers(len(sums)), np.arange(n, dtype=np.int32), matrix + matrix.T)]
    program = assemble(lb, ub, sums, [(-np.inf, np.inf)] * m, graph, blocks)
    samples = values_at(program, rng.integers(lb, np.add(ub, 1), (3, n)))[:, 1:]
    samples = np.clip(np.nan_to_num(samples), -1e6, 1e6)
    for i, kind in enumerate(rng.integers(5, size=m)):
        low, high = samples[:, i].min(), samples[:, i].max()
        ends = [(-np.inf, low), (high, np.inf), (low, high), (low, low), (-np.inf, low - 3)][kind]
        program.row_lb[i], program.row_ub[i] = ends
    return program
