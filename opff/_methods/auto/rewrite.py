"""Changes of variables in a program."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints, gather_segments, owners_of, starts_of
from opff._core.ops import Op
from opff._core.program import Block, Linear, Lists, Nodes, Products, Program
from opff._core.reference import evaluate_sums
from opff._core.restating.editor import Triples, collect
from opff._core.restating.plain import without_blocks
from opff._core.structure import linear_cost


def substitute(program: Program, kept: Ints, source: Ints, sign: Floats, offset: Floats) -> Program:
    """Return the program in y = x[kept], where x = offset + sign * y[source].

    Each sign is 0 (x is fixed), 1 with no offset, or -1 with an offset of 1.
    """
    n, nodes = len(kept), len(program.nodes.op)
    constant, linear = program.constant.copy(), program.linear
    owner = owners_of(linear.start)
    shift = np.append(offset, np.zeros(nodes))[linear.atom]
    constant += np.bincount(owner, linear.coefficient * shift, program.sums)
    entries: Triples = [
        (
            owner,
            np.append(source, n + np.arange(nodes))[linear.atom],
            linear.coefficient * np.append(sign, np.ones(nodes))[linear.atom],
        )
    ]

    blocks = []
    for s, variables, matrix in program.blocks:
        pull = matrix @ offset[variables]
        constant[s] += pull @ offset[variables] / 2
        entries.append((np.full(len(pull), s), source[variables], pull * sign[variables]))
        live = np.flatnonzero(sign[variables])
        live = live[np.argsort(source[variables[live]], kind="stable")]
        if len(live):
            remaining, first = np.unique(source[variables[live]], return_index=True)
            matrix = matrix[np.ix_(live, live)]
            matrix *= sign[variables[live]]
            matrix *= sign[variables[live], None]
            if len(remaining) < len(live):
                matrix = np.add.reduceat(np.add.reduceat(matrix, first, 0), first, 1)
            entries.append((np.full(len(first), s), remaining, matrix.diagonal() / 2))
            np.fill_diagonal(matrix, 0)
            blocks.append(Block(s, remaining.astype(np.int32), np.ascontiguousarray(matrix)))

    owner, weight, degree, factor = _substitute_terms(program.products, source, sign, offset)
    first = starts_of(degree)
    single, longer = degree == 1, np.flatnonzero((degree > 1) & (weight != 0))
    literal = factor[first[:-1][single]]
    constant += np.bincount(owner, weight * (degree == 0), program.sums)
    constant += np.bincount(owner[single], weight[single] * (literal & 1), program.sums)
    entries.append((owner[single], literal >> 1, weight[single] * (1 - 2 * (literal & 1))))
    factor_start, places = gather_segments(first, longer)
    start = starts_of(np.bincount(owner[longer], minlength=program.sums))
    return dataclasses.replace(
        program,
        lb=program.lb[kept],
        ub=program.ub[kept],
        constant=constant,
        linear=collect(program.sums, n + nodes, entries),
        products=Products(start, weight[longer], factor_start, factor[places].astype(np.int32)),
        blocks=tuple(blocks),
        orders=tuple(source[order].astype(np.int32) for order in program.orders),
    )


def _substitute_terms(
    products: Products, source: Ints, sign: Floats, offset: Floats
) -> tuple[Indices, Floats, NDArray[Any], Ints]:
    """Return each term's sum, coefficient and degree, and all their factors."""
    weight, term = products.coefficient.copy(), owners_of(products.factor_start)
    j, negated = products.factor >> 1, products.factor & 1
    fixed = sign[j] == 0
    np.multiply.at(
        weight, term[fixed], np.where(negated[fixed], 1 - offset[j[fixed]], offset[j[fixed]])
    )
    term, factor = term[~fixed], (2 * source[j] + (negated ^ (sign[j] < 0)))[~fixed]
    if np.bincount(source[sign != 0]).max(initial=0) > 1:  # Two factors may now be one variable.
        order = np.argsort(term.astype(np.int64) * (2 * len(source)) + factor, kind="stable")
        term, factor = term[order], factor[order]
        again = np.append(False, (term[1:] == term[:-1]) & (factor[1:] >> 1 == factor[:-1] >> 1))
        again = again[: len(term)]
        weight[term[again & (factor != np.roll(factor, 1))]] = 0
        term, factor = term[~again], factor[~again]
    return owners_of(products.start), weight, np.bincount(term, minlength=len(weight)), factor


def eliminate(
    program: Program, rows: Indices, variables: Indices, units: Floats
) -> tuple[Program, Ints, Callable[[Floats], Floats]]:
    """Solve each equality row for its variable, whose coefficient there is the unit, 1 or -1.

    The variable appears nowhere else but linearly in the objective. Its row becomes the range
    that its bounds allow. Return the program, the variables kept, and the way back.
    """
    linear, products, right = program.linear, program.products, program.row_ub[rows]
    cost = linear_cost(program)
    multiple = -cost[variables] * units  # Adding multiple * (row - right) cancels the cost.

    constant = program.constant.copy()
    constant[0] += multiple @ (constant[rows + 1] - right)
    start, places = gather_segments(linear.start, rows + 1)
    added = np.repeat(multiple, np.diff(start)) * linear.coefficient[places]
    entries: Triples = [
        (owners_of(linear.start), linear.atom, linear.coefficient),
        (np.zeros(len(places), np.int32), linear.atom[places], added),
    ]
    start, places = gather_segments(products.start, rows + 1)
    terms = np.concatenate([places, np.arange(len(products.coefficient))])
    weight = products.coefficient[terms]
    weight[: len(places)] *= np.repeat(multiple, np.diff(start))
    factor_start, factors = gather_segments(products.factor_start, terms)
    start = np.append(0, products.start[1:] + len(places))

    row_lb, row_ub = program.row_lb.copy(), program.row_ub.copy()
    ends = right - units * [program.lb[variables], program.ub[variables]]
    row_lb[rows], row_ub[rows] = ends.min(axis=0), ends.max(axis=0)
    merged = dataclasses.replace(
        program,
        row_lb=row_lb,
        row_ub=row_ub,
        constant=constant,
        linear=collect(program.sums, len(cost), entries),
        products=Products(start, weight, factor_start, products.factor[factors]),
    )
    sign = np.ones(program.n)
    sign[variables] = 0
    kept = np.flatnonzero(sign)
    source = np.searchsorted(kept, np.arange(program.n)) * (sign != 0)
    smaller = substitute(merged, kept, source, sign, np.zeros(program.n))

    def expand(y: Floats) -> Floats:
        x = np.zeros(program.n)
        x[kept] = y
        solved = np.subtract(right, evaluate_sums(smaller, y)[rows + 1]) * units
        x[variables] = np.clip(np.rint(solved), program.lb[variables], program.ub[variables])
        return x

    return smaller, kept, expand


def without_small_blocks(program: Program) -> Program:
    """Turn blocks into products, if an n by n matrix would be far larger than the objective's."""
    own = [block for block in program.blocks if block.owner == 0]
    if not own or program.n**2 <= 4 * sum(block.matrix.size for block in own) + 4_000_000:
        return program
    return without_blocks(program)


def split_nodes(program: Program, op: Op) -> tuple[Program, Floats] | None:
    """If all nodes are of one kind and only the objective holds them, return the program without
    them, and their weights there.
    """
    n, nodes, (start, atom, coefficient) = program.n, program.nodes, program.linear
    if not len(nodes.op) or (nodes.op != op).any() or (atom[start[1] :] >= n).any():
        return None
    roots, is_node = program.m + 1, atom[: start[program.m + 1]] >= n
    entries, products = np.flatnonzero(~is_node), program.products
    terms = products.start[roots]
    rest = dataclasses.replace(
        program,
        constant=program.constant[:roots],
        linear=Linear(
            entries.searchsorted(start[: roots + 1]), atom[entries], coefficient[entries]
        ),
        products=Products(
            products.start[: roots + 1],
            products.coefficient[:terms],
            products.factor_start[: terms + 1],
            products.factor[: products.factor_start[terms]],
        ),
        blocks=tuple(block for block in program.blocks if block.owner < roots),
        nodes=Nodes.none(),
        lists=Lists.none(),
    )
    entries = np.flatnonzero(is_node)
    weight = np.zeros(len(nodes.op))
    weight[atom[entries] - n] = coefficient[entries]
    return rest, weight
