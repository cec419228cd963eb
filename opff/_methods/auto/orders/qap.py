"""A sum over pairs of positions, as a quadratic assignment problem or as a ranking."""

from typing import NamedTuple

import numpy as np

from _opff.search.candidates import least_in_rows
from opff._core.arrays import Floats, Indices, Ints, starts_of
from opff._core.deadline import afford
from opff._methods.auto.orders.coding import Coding
from opff._methods.auto.orders.layers import Layer, add_layer, spread, totals
from opff._methods.auto.orders.terms import Terms

TABU_SIZE = 150  # Past this many positions, one scan of all swaps takes too long.
ANNEALING_SIZE = 40  # Below this many, tabu search is always quicker.
NEAR = 32  # Items that count as like a given one.


class Qap(NamedTuple):
    """Each layer's weights and table are both symmetric, or past `even_layers` both antisymmetric.

    Rows are padded to a multiple of eight. All is finite: what is forbidden has a high cost.
    """

    single: Floats
    table: Floats  # By item, layer and item.
    weights: Floats | None  # By position, layer and position; None if large and sparse.
    even_layers: int
    start: Ints  # Position r has the terms start[r]:start[r + 1]. Each pair is there twice.
    other: Ints
    offset: Ints  # Of the term's layer, in a row of the table.
    weight: Floats
    near: Indices  # For each item, those that differ least from it.
    fine: float
    coding: Coding


class Halves(NamedTuple):
    """Finite terms, in symmetric and antisymmetric layers, each with first < second."""

    single: Floats
    even: list[Layer]
    odd: list[Layer]
    fine: float  # The cost of what is forbidden: more than all else can add up to.


def halves(terms: Terms) -> Halves:
    """Split each layer into its symmetric and antisymmetric half, and fine what is forbidden."""
    n, finite = terms.n, list[Layer]()
    afford(2e-8 * n * n * len(terms.layers))
    most = sum(np.abs(layer.weight).sum() * spread(layer.table) for layer in terms.layers)
    fine = 20 * (most + n * spread(terms.single)) or 1.0
    for layer in terms.layers:
        if (is_banned := np.isnan(layer.table)).any():
            finite.append(Layer(*layer[:2], np.full(len(layer.weight), fine), is_banned * 1.0))
        finite.append(layer._replace(table=np.where(is_banned, 0, layer.table)))
    even, odd = list[Layer](), list[Layer]()
    for first, second, weight, table in finite:
        afford(2e-8 * n * n + 1e-7 * len(weight))
        low, high = np.minimum(first, second), np.maximum(first, second)
        pairs, index = np.unique(low * n + high, return_inverse=True)
        for sign, layers in ((1, even), (-1, odd)):
            total = np.bincount(index, np.where(first < second, weight, sign * weight))
            is_live = np.abs(total) > 1e-13 * np.abs(weight).max()
            if is_live.any() and spread(half := table + sign * table.T) > 1e-13 * spread(table):
                add_layer(layers, Layer(*np.divmod(pairs, n), total / 2, half).where(is_live))
    even = [layer for layer in even if not _is_constant(layer)]
    return Halves(np.where(np.isnan(terms.single), fine, terms.single), even, odd, fine)


def _is_constant(layer: Layer) -> bool:
    """Whether a symmetric layer has one weight for all pairs, or one entry for all."""
    n = len(layer.table)
    if np.count_nonzero(layer.table == (layer.table[0, 1] or np.nan)) == n * (n - 1):
        return True
    return 2 * len(layer.weight) >= n * (n - 1) and not np.ptp(layer.weights[np.triu_indices(n, 1)])


def find_ranking(parts: Halves) -> tuple[Floats, bool] | None:
    """Return the cost of each item coming before each other, if no more than that counts.

    The flag says that it is the positions that are so ranked, by their items.
    """
    single, even, odd, _ = parts
    if even or len(odd) != 1 or single.any():
        return None
    weights, table, upper = odd[0].weights, odd[0].table, np.triu_indices(len(single), 1)
    if not np.ptp(weights[upper]):
        return weights[0, 1] * table, False
    return None if np.ptp(table[upper]) else (table[0, 1] * (weights - weights.T), True)


def to_qap(parts: Halves, coding: Coding) -> Qap:
    single, even, odd, fine = parts
    n, layers = len(single), even + odd
    m = -(-n // 8) * 8
    afford(3e-8 * n * n * len(layers))
    table, columns = np.zeros((n, len(layers), m)), []
    for k, (first, second, weight, entries) in enumerate(layers):
        table[:, k, :n], offset = entries, np.full(len(weight), k * m)
        columns += [(first, second, offset, weight)]
        columns += [(second, first, offset, weight if k < len(even) else -weight)]
    own, other, offset, weight = map(np.concatenate, zip(*columns, strict=True))
    weights = None
    if n <= TABU_SIZE or 6 * len(own) > table.size:
        weights = totals(own * table[0].size + offset + other, weight, table.size)
    start, order = starts_of(np.bincount(own, minlength=n)), own.argsort(kind="stable")
    listed = other[order], offset[order], weight[order]
    return Qap(single, table, weights, len(even), start, *listed, _alike(table), fine, coding)


def _alike(table: Floats) -> Indices:
    """Return for each item those whose rows are nearest to its own, judged on a few columns."""
    n = len(table)
    rows = table[:, :, : n : 1 + n // 128].reshape(n, -1)
    rows = (rows - rows.mean(axis=0)) / (spread(rows) or 1.0)
    unlike = (rows**2).sum(axis=1) - 2 * rows @ rows.T
    np.fill_diagonal(unlike, np.inf)
    return least_in_rows(unlike, NEAR)
