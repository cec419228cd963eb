"""Chooses the few cities to which a new edge from each city may lead."""

import numpy as np

from _opff.search.candidates import Tree, auction, least_in_rows, level
from opff._core.arrays import Floats, Indices
from opff._core.deadline import afford, seconds_left
from opff._methods.auto.orders.layers import BATCH

LINKS = 4  # Of each city's choices, so many go by the spanning tree.
PHASES, BIDS = 7, 20  # Of an auction; and its most bids for each city in one phase.


def take_off_prices(cost: Floats, is_directed: bool, scale: float) -> None:
    """Take a price for each city off its edges. All tours pay those alike, and what is left shows
    better which edges are worth having. Where many cities have one nearest city, as in a longest
    tour, the prices start from those of an assignment. `scale` is the range of the usual costs.
    """
    n = len(cost)
    if seconds_left() < 6e-8 * n * n:
        return
    leaving, arriving, turned = np.zeros(n), np.zeros(n), cost.T.copy() if is_directed else cost
    if is_directed or 3 * len(np.unique(cost.argmin(axis=1))) < n:
        for phase in range(PHASES):
            if seconds_left() >= 1e-7 * n * n:
                auction(cost, arriving, scale / 4 ** (phase + 1), BIDS * n)
        level(cost, leaving, arriving, 1)
    if not is_directed:
        leaving = arriving = (leaving + arriving) / 2
    for _ in range(min(4 + 20_000_000 // n**2, 30)):
        level(cost, leaving, arriving, 1 if is_directed else 2)
        if is_directed:
            level(turned, arriving, leaving, 1)
    cost -= leaving[:, None]
    cost -= arriving


def near_cities(cost: Floats, is_directed: bool, count: int) -> Indices:
    """Return the nearest few, and those that add least to a spanning tree, which link clusters."""
    if seconds_left() < 3e-8 * cost.size:
        afford(2e-9 * cost.size)
        return least_in_rows(cost, count)
    tree, near = Tree(np.minimum(cost, cost.T, order="C") if is_directed else cost), []
    step = BATCH // len(cost) + 1
    for k in range(0, len(cost), step):
        rows = cost[k : k + step]
        added = rows - tree.longest_edges(k, k + len(rows))
        np.put_along_axis(added, least_in_rows(rows, count - LINKS), -np.inf, 1)
        some = least_in_rows(added, count)
        near.append(np.take_along_axis(some, np.take_along_axis(rows, some, 1).argsort(), 1))
    return np.vstack(near)
