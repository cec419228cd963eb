"""Finds orders that are written as a bit for each pair, under rows that forbid cycles of three."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.ranks import RankWalker
from opff._core.arrays import Indices, Ints, starts_of
from opff._core.deadline import afford
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey


class Rankings(NamedTuple):
    """Order g has the items start[g]:start[g + 1]. Every variable belongs to one pair of them."""

    start: Ints
    before: Indices  # The literal that says that an item precedes the kth of its order.
    rows: Ints  # The rows that this expresses: all of them.


def offers(survey: Survey) -> Iterator[Offer]:
    if survey.is_bits and survey.is_quadratic and (rankings := _rankings(survey)):
        yield Offer("ranks", Fit.TAILORED, survey.annealing(RankWalker, rankings))


def _rankings(survey: Survey) -> Rankings | None:
    n, cycles = survey.program.n, _forbidden_triples(survey)
    if cycles is None:
        return None
    item = np.full(2 * n, -1)  # The one that a literal puts first.
    tables: list[Ints] = []
    while len(waiting := np.flatnonzero(item < 0)):
        afford(1e-7 * len(cycles))
        table = _grow(cycles, int(waiting[0]), n)
        a, b = np.nonzero(~np.eye(len(table), dtype=bool))
        if (table[a, b] < 0).any() or (item[table[a, b]] >= 0).any() or len(tables) > 100:
            return None
        if (table[a, b] != table[b, a] ^ 1).any():
            return None
        item[table[a, b]] = sum(map(len, tables)) + a
        tables.append(table)
    sizes = np.array([len(table) for table in tables])
    first, second = np.sort(item[cycles], axis=1), np.sort(item[cycles ^ 1], axis=1)
    is_cycle = (first == second).all() and np.diff(first).all()
    is_whole = (sizes * (sizes - 1)).sum() == 2 * n
    if not (is_cycle and is_whole and 3 * len(cycles) >= (sizes * (sizes - 1) * (sizes - 2)).sum()):
        return None
    before = np.vstack([np.pad(table, [(0, 0), (0, sizes.max() - len(table))]) for table in tables])
    return Rankings(starts_of(sizes), np.maximum(before, 0).astype(np.int32), survey.rows)


def _forbidden_triples(survey: Survey) -> Ints | None:
    """Return the three literals that each side of a row forbids, if no row says more."""
    program, rows = survey.program, survey.rows
    start, atom, coefficient = program.linear
    if len(rows) < program.n // 2 or not len(rows) or (np.diff(start)[rows + 1] != 3).any():
        return None
    entries = start[rows + 1, None] + np.arange(3)
    weight, constant = coefficient[entries], program.constant[rows + 1]
    step, tolerance = np.abs(weight).min(axis=1), program.tolerance[rows]
    triples = []
    for sign, bound in ((1, program.row_ub[rows]), (-1, program.row_lb[rows])):
        excess = np.maximum(sign * weight, 0).sum(axis=1) + sign * (constant - bound) - tolerance
        if (excess > step).any():
            return None
        triples.append((2 * atom[entries].astype(np.int64) + (sign * weight < 0))[excess > 0])
    return np.concatenate(triples)


def _grow(cycles: Ints, seed: int, n: int) -> Ints:
    """Return the literals of the order in which `seed` says that item 0 precedes item 1."""
    around = cycles[(cycles == seed).any(axis=1)]
    around = around[around != seed].reshape(-1, 2)  # Of 1 < k and k < 0, but in which order?
    star = np.array([seed])
    if len(around):
        is_near = np.zeros(n, bool)
        is_near[cycles[(cycles >> 1 == around[0, 0] >> 1).any(axis=1)] >> 1] = True
        star = np.append(seed, np.where(is_near[around[:, 0] >> 1], *around.T) ^ 1)
    table = np.full((len(star) + 1, len(star) + 1), -1)
    table[0, 1:], table[1:, 0] = star, star ^ 1
    ahead = np.zeros(2 * n, np.int64)  # The k of a literal that says 0 < k.
    ahead[star] = 1 + np.arange(len(star))
    ups, downs = ahead[cycles], ahead[cycles ^ 1]
    met = np.flatnonzero(
        (np.count_nonzero(ups, axis=1) == 1) & (np.count_nonzero(downs, axis=1) == 1)
    )
    third = cycles[met][ups[met] + downs[met] == 0]
    table[ups[met].sum(axis=1), downs[met].sum(axis=1)] = third
    return table
