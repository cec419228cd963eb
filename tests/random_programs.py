"""Random flat programs that use every kind of term and node."""

import numpy as np

from opff._core.arrays import starts_of
from opff._core.ops import Op, is_unary
from opff._core.program import Block, Linear, Nodes, Products, Program

# These jump, so they read only whole numbers: rounding would otherwise decide their value.
JUMPS = {Op.FLOOR, Op.CEIL, Op.RINT, Op.SIGN, Op.REMAINDER, Op.LESS, Op.LESS_EQUAL, Op.EQUAL}
# These amplify rounding without limit near some argument.
STEEP = {Op.TAN, Op.DIVIDE, Op.POWER, Op.LOG, Op.LOG1P, Op.SQRT, Op.GATE}
GROWING = {Op.EXP, Op.EXPM1, Op.SINH, Op.COSH, Op.POWER}


def random_program(rng, nodes=None):
    n, m = int(rng.integers(2, 22)), int(rng.integers(4))
    binary = rng.random(n) < rng.choice([0.5, 1])
    lb = np.where(binary, 0.0, rng.integers(-2, 1, n))
    ub = np.where(binary, 1.0, lb + rng.integers(0, 4, n))
    ops = [
        Op(op) for op in rng.integers(Op.LOOKUP, size=rng.integers(6) if nodes is None else nodes)
    ]

    sums = [(len(ops), 1.0)] * (m + 1)  # How many nodes each may read, and its scale.
    left, right = [], []
    for k, op in enumerate(ops):
        left.append(len(sums))
        exact = op in JUMPS | STEEP | GROWING
        sums += [(0 if exact else k, 1 / 64 if op in GROWING else 1.0)] * (1 if is_unary(op) else 2)
        right.append(len(sums) - 1)

    def weights(count, scale):
        return rng.choice([-3, -2, -1, 0.5, 1, 2, 4], count) * scale

    atoms, coefficients, counts, terms, factors, blocks = [], [], [], [], [], []
    for s, (readable, scale) in enumerate(sums):
        atoms.append(np.flatnonzero(rng.random(n + readable) < 0.5))
        coefficients.append(weights(len(atoms[-1]), scale))
        counts.append(int(rng.choice([0, 3, 8 * n if s == 0 else 1])))
        terms.append(weights(counts[-1], scale))
        for _ in range(counts[-1]):
            chosen = rng.permutation(n)[: rng.choice([2, 2, 2, 3, 5])]
            factors.append(2 * chosen + (binary[chosen] & (rng.random(len(chosen)) < 0.3)))
        if rng.random() < 0.2:
            variables = np.sort(rng.permutation(n)[: rng.integers(2, n + 1)]).astype(np.int32)
            upper = np.triu(weights((len(variables),) * 2, scale), 1)
            blocks.append(Block(s, variables, upper + upper.T))

    middle = rng.integers(-3, 4, m).astype(float)
    return Program(
        lb=lb,
        ub=ub,
        row_lb=middle - rng.choice([0, 2, np.inf], m),
        row_ub=middle + rng.choice([0, 5, np.inf], m),
        constant=weights(len(sums), 1.0).astype(float),
        linear=Linear(
            starts_of([len(a) for a in atoms]),
            np.concatenate(atoms).astype(np.int32),
            np.concatenate(coefficients).astype(float),
        ),
        products=Products(
            starts_of(counts),
            np.concatenate(terms).astype(float),
            starts_of(np.array([len(f) for f in factors], int)),
            np.concatenate([[], *factors]).astype(np.int32),
        ),
        blocks=tuple(blocks),
        tolerance=np.zeros(m),
        nodes=Nodes(np.array(ops, np.uint8), np.array(left, np.int32), np.array(right, np.int32)),
    )
