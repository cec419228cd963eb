"""Short rows with products, such as logic gates, as all the clauses that they imply."""

from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of, starts_of
from opff._core.program import Program

MOST_INPUTS = 7
MOST_CELLS = 5_000_000  # For the rows of one width together.


def tabulate(program: Program, lo: Floats, hi: Floats) -> tuple[Mask, list[Indices]]:
    """Return which sums were turned into clauses, and those as matrices, one clause a row."""
    linear, products = program.linear, program.products
    owner = np.concatenate([owners_of(linear.start), owners_of(products.start)])
    coefficient = np.concatenate([linear.coefficient, products.coefficient])
    lengths = np.concatenate([np.ones(len(linear.atom), int), np.diff(products.factor_start)])
    literal = np.concatenate([2 * linear.atom, products.factor])
    term = owners_of(starts_of(lengths))
    keys = owner[term].astype(np.int64) * program.n + (literal >> 1)
    pairs, pair_of = np.unique(keys, return_inverse=True)
    widths = np.bincount(pairs // program.n, minlength=program.sums)
    first = starts_of(widths)
    bit = 1 << np.minimum(pair_of - first[owner[term]], MOST_INPUTS)
    inputs = np.bincount(term, bit).astype(np.int64)
    ones = np.bincount(term, bit * (1 - (literal & 1))).astype(np.int64)

    done = np.zeros(program.sums, bool)
    clauses: list[Indices] = []
    for width in range(2, MOST_INPUTS + 1):
        rows = np.flatnonzero((widths[1:] == width) & (np.diff(products.start)[1:] > 0)) + 1
        rows = rows[: MOST_CELLS // 3**width]
        if not len(rows):
            continue
        done[rows] = True
        terms = np.flatnonzero(np.isin(owner, rows))
        holds = np.arange(2**width) & inputs[terms, None] == ones[terms, None]
        values = np.zeros((len(rows), 2**width))
        np.add.at(values, np.searchsorted(rows, owner[terms]), holds * coefficient[terms, None])
        variables = pairs[first[rows, None] + np.arange(width)] % program.n
        clauses += _prime_clauses((values < lo[rows, None]) | (values > hi[rows, None]), variables)
    return done, clauses


def _prime_clauses(broken: Mask, variables: Ints) -> Iterator[Indices]:
    """Forbid each largest cube on which a row is broken. Index 2 on an axis means either value."""
    rows, width = variables.shape
    cubes = broken.reshape(rows, *[2] * width)
    for axis in range(1, width + 1):
        cubes = np.concatenate([cubes, cubes.all(axis, keepdims=True)], axis)
    prime = cubes.copy()
    for axis in range(1, width + 1):
        np.moveaxis(prime, axis, 0)[:2] &= ~np.moveaxis(cubes, axis, 0)[2]
    found = np.argwhere(prime)
    digits = found[:, :0:-1]  # The last axis is the lowest bit.
    literals, fixed = 2 * variables[found[:, 0]] + digits, digits < 2
    lengths = fixed.sum(1)
    for length in np.unique(lengths):
        same = lengths == length
        yield literals[same][fixed[same]].reshape(same.sum(), length).astype(np.int32)
