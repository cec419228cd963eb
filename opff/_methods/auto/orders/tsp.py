"""A sum over neighbours in an order, as a travelling salesman problem: one closed tour."""

import itertools
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints
from opff._core.deadline import afford
from opff._methods.auto.orders.candidates import near_cities, take_off_prices
from opff._methods.auto.orders.coding import Coding, Order
from opff._methods.auto.orders.layers import BATCH, Layer, spread
from opff._methods.auto.orders.terms import Terms

NEAR = 8  # Cities to which a new edge may lead.


class Tsp(NamedTuple):
    """An open path gets two more cities, for its ends, and every good tour joins those two."""

    cost: Floats  # Finite off the diagonal. The length of a tour is the total but for a constant.
    near: Indices  # For each city, the nearest first.
    is_directed: bool
    rounding: float  # A gain of less is none.
    is_open: bool
    coding: Coding


def find_tsp(terms: Terms) -> Tsp | None:
    """Return the problem, if the pairs form a path or a ring whose steps all have one table."""
    n, single = terms.n, terms.single
    if n < 5 or not terms.layers or (path := _path(terms.layers, n)) is None:
        return None
    is_open, stops = len(path) == n, path[:n]
    afford(3e-9 * n * n)
    if (legs := _common_table(terms.layers, path)) is None:
        return None
    ends = single[stops[[0, -1]]] - single[stops[1]]
    if single.any():  # What an item costs anywhere but at an open end must be one amount.
        others = single[stops[1:-1] if is_open else stops] - single[stops[1]]
        if not np.ptp(others, axis=1).max() <= 1e-12 * spread(single):
            return None
    fine = (n + 2) * (scale := max(spread(legs), spread(ends)) or 1.0)
    if not fine < 1e290:
        return None
    afford(1e-8 * n * n)
    is_directed = (slope := _slope(legs, 1e-15 * scale)) is None
    if slope is not None and slope.any():
        legs, ends = legs - slope[:, None] + slope, ends + np.outer([1, -1], slope)
    coding = terms.coding.then(lambda p: p[stops], lambda tour: tour[stops.argsort()])
    if is_open:
        legs = np.pad(legs, (0, 2))
        legs[n:, :n], legs[:n, n:] = ends, ends.T
        legs[n + 1, n], legs[n, n + 1] = -2 * fine, 2 * fine if is_directed else -2 * fine
        coding = coding.then(lambda p: np.append(p, [n + 1, n]), _opened)
    legs[np.isnan(legs)] = fine
    rounding = 1e-14 * spread(legs)
    np.fill_diagonal(legs, np.inf)
    take_off_prices(legs, is_directed, scale)
    near = near_cities(legs, is_directed, NEAR + 2 * is_open)
    return Tsp(legs, near, is_directed, rounding, is_open, coding)


def _slope(legs: Floats, noise: float) -> Floats | None:
    """Return a price for leaving each city, refunded on arrival, that makes the table symmetric."""
    slope = np.nan_to_num(legs[:, 0] - legs[0]) / 2
    step = BATCH // len(legs) + 1
    for k in range(0, len(legs), step):
        rows, columns = legs[k : k + step, k:], legs[k:, k : k + step].T
        rest = np.abs(rows - columns - 2 * (slope[k : k + step, None] - slope[k:]))
        if (rest > noise).any() or (np.isnan(rows) != np.isnan(columns)).any():
            return None
    return slope


def _opened(tour: Order) -> Order:
    """Return the cities from the start, the last city but one, to the end."""
    n = len(tour) - 2
    tour = np.roll(tour, -int(np.argmax(tour == n)))
    return tour[tour < n][:: -1 if tour[1] == n + 1 else 1]


def _path(layers: list[Layer], n: int) -> Ints | None:
    """Return the positions in the sequence in which pairs link them; a ring ends as it began."""
    if max(len(layer.weight) for layer in layers) > 4 * n:
        return None
    pairs = np.sort(np.hstack([layer[:2] for layer in layers]), axis=0)
    pairs = np.array(np.divmod(np.unique(pairs[0] * n + pairs[1]), n))
    degree = np.bincount(pairs.ravel(), minlength=n)
    if degree.max() > 2 or degree.min() == 0:
        return None
    both = np.bincount(pairs.ravel(), pairs[::-1].ravel(), n).astype(np.int64).tolist()
    first = int(degree.argmin())
    path = [first, int(pairs[::-1][pairs == first].min())]
    while path[-1] != first and degree[path[-1]] == 2:
        path.append(both[path[-1]] - path[-2])
    if len(path) - (path[-1] == first) != n:
        return None
    tail, head = layers[0].first[0], layers[0].second[0]  # Along this pair, no table is transposed.
    return np.array(path if (tail, head) in itertools.pairwise(path) else path[::-1])


def _common_table(layers: list[Layer], path: Ints) -> Floats | None:
    """Return the table of each step of the path, if a random mixture of entries finds all alike."""
    n, steps = len(layers[0].table), len(path) - 1
    step, following = np.zeros(n, np.int64), np.full(n, -1)
    step[path[:-1]], following[path[:-1]] = np.arange(steps), path[1:]
    tables, weights, counts = [], [], []
    for first, second, weight, table in layers:
        is_forward = following[first] == second
        for way, tail, turned in ((is_forward, first, table), (~is_forward, second, table.T)):
            if way.any():
                tables.append(turned)
                weights.append(np.bincount(step[tail[way]], weight[way], steps))
                counts.append(np.bincount(step[tail[way]], minlength=steps) > 0)
    if np.ptp(weights, axis=1).any() or not np.all(counts):
        u, v = np.random.default_rng(0).normal(size=(2, n))
        for shares, part in ((weights, np.nan_to_num), (counts, np.isnan)):
            mixtures = np.array([u @ part(table) @ v for table in tables])
            if np.ptp(mixtures @ shares) > 1e-10 * (np.abs(mixtures) @ np.abs(shares)).max():
                return None
    parts = [
        w[0] * table for w, used, table in zip(weights, counts, tables, strict=True) if used[0]
    ]
    return np.ascontiguousarray(sum(parts[1:], parts[0]))
