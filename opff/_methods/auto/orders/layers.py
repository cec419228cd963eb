"""A weight for each pair of positions, times one table of the two items that stand there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Ints

BATCH = 50_000  # Entries of a table that are worked on at once, so that they stay in the cache.


def totals(index: NDArray[Any], weight: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(index, weight, count), np.float64)


class Layer(NamedTuple):
    """The sum of weight[k] * table[p[first[k]], p[second[k]]], for an order p of 0..n-1.

    The two positions differ, and the diagonal of the table is zero. NaN forbids a pair of items.
    """

    first: Ints
    second: Ints
    weight: Floats
    table: Floats

    @classmethod
    def of(cls, weights: Floats, table: Floats) -> "Layer":
        """Return the layer of a matrix of weights whose diagonal is zero."""
        first, second = np.nonzero(weights)
        return cls(first, second, weights[first, second], table)

    @property
    def weights(self) -> Floats:
        n = len(self.table)
        return totals(self.first * n + self.second, self.weight, n * n).reshape(n, n)

    def where(self, chosen: NDArray[Any]) -> "Layer":
        return Layer(self.first[chosen], self.second[chosen], self.weight[chosen], self.table)


def add_layer(layers: list[Layer], new: Layer) -> None:
    """Merge it into one whose weights or whose table it has but for a factor, or else append it."""
    if not len(new.weight) or not new.table.any():
        return
    for k, old in enumerate(layers):
        has_pairs = np.array_equal(old.first, new.first) and np.array_equal(old.second, new.second)
        if has_pairs and (ratio := _ratio(new.weight, old.weight)):
            layers[k] = old._replace(table=old.table + ratio * new.table)
            return
        if ratio := _ratio(new.table, old.table):
            first, second = np.hstack([old[:2], new[:2]])
            layers[k] = Layer(first, second, np.append(old.weight, ratio * new.weight), old.table)
            return
    layers.append(new)


def _ratio(a: Floats, b: Floats) -> float:
    """Return the number that turns b into a, or 0 if there is none."""
    a, b = a.ravel(), b.ravel()
    k = np.argmax(np.abs(b) > 0)
    ratio = float(a[k] / b[k]) if abs(b[k]) > 0 else 1.0
    for end in (k + 64, len(a)):  # Most that differ do so at once.
        x, y = a[:end], ratio * b[:end]
        if not ((np.abs(x - y) <= 1e-13 * np.abs(y)) | (np.isnan(x) & np.isnan(y))).all():
            return 0.0
    return ratio


def without_huge(layer: Layer) -> Layer:
    """Forbid the pairs of items that cost so much, as 1e18 may, that sums would lose the others."""
    sign, table = np.sign(layer.weight[0]), layer.table
    top = np.fmax.reduce(table, None) if sign > 0 else -np.fmin.reduce(table, None)
    sample = np.abs(table[:: 1 + len(table) // 16])
    if (sign * layer.weight <= 0).any() or not ((sample > 0) & (sample < 1e-7 * top)).any():
        return layer
    is_huge = sign * table > 1e-2 * top
    if (~is_huge & (np.abs(table) > 1e-7 * top)).any():
        return layer
    return layer._replace(table=np.where(is_huge, np.nan, table))


def spread(table: Floats) -> float:
    """Return how far apart zero and the entries other than NaN can lie."""
    return float(np.fmax.reduce(table, None, initial=0) - np.fmin.reduce(table, None, initial=0))
