"""Recombination for quadratics without rows: genetic renormalisation (Houdayer and Martin)."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from _opff.search.components import components
from _opff.search.flip import FlipWalker
from _opff.search.lanes import LaneWalker
from opff._core.arrays import Floats, Indices, owners_of
from opff._core.program import Linear, Products, Program
from opff._methods.auto.annealing import Annealing
from opff._methods.auto.strategy import CHUNK

STRONG = 0.3  # Of the temperature. A weaker bond joins no cluster.
SET_UP = 300_000  # The work of contracting a problem, beside its size.


class ClusterAnnealing(Annealing):
    """Neighbours that several good points all flip together, or all leave, form a cluster.
    Annealing over whole clusters crosses barriers that no run of single flips would.
    """

    opening = 100_000_000
    growth = 3  # Without rows, one long anneal beats many short ones for longer.

    @cached_property
    def _edges(self) -> tuple[Indices, Indices, Floats]:
        pairs = self.walker.state.layout.pairs
        if pairs.sparse:
            start, other, weight = pairs.sparse
            one = owners_of(start)
            return one[one < other], other[one < other], weight[one < other]
        assert pairs.dense is not None
        one, other = np.array(np.nonzero(np.triu(pairs.dense)), np.int32)
        return one, other, pairs.dense[one, other].astype(np.float64)

    def _intensify(self, length: int) -> Iterator[int]:
        count = int(self.rng.integers(2, 8))
        if isinstance(self.walker, LaneWalker):
            yield from super()._intensify(length)
            others = list(self.walker.replicas()[: 2 * count])
        else:
            others = []
            for _ in range(count):
                self._start(self.origin)
                yield from self._anneal(self.hot, max(length // count, 10 * self.sweep))
                others.append(self.walker.best.copy())
        yield from self._merge([self.walker.best.copy(), *others])
        members = self.elite.members
        chosen = self.rng.permutation(len(members))[:count]
        yield from self._merge([self.walker.best.copy(), *(members[k].x for k in chosen)])

    def _merge(self, parents: list[Floats]) -> Iterator[int]:
        """Anneal the clusters of the parents, starting from the first."""
        base = parents[0]
        pattern = (np.array(parents) != base).T @ (1 << np.arange(len(parents)))
        one, other, weight = self._edges
        together = (pattern[one] == pattern[other]) & (np.abs(weight) > STRONG * self.hot)
        cluster = components(len(base), one[together], other[together])
        self._start(base)
        program = self._contract(base, cluster)
        layout = Layout(program, Pairs(program), np.zeros(0))
        walker = FlipWalker(layout, np.zeros(0), int(self.rng.integers(2**63)), 1)
        walker.start(np.zeros(program.n))
        work = SET_UP + 20 * len(one)
        self.work += work
        yield work
        for _ in range(3):
            hot = self.hot * 2 ** self.rng.uniform(-3, 1)
            work = walker.run(hot, 0, min(100 * program.size, 5 * CHUNK))
            self.work += work
            yield work
        self._start(np.abs(base - walker.best[cluster]))
        yield from self._descend(least_gain=0)

    def _contract(self, base: Floats, cluster: Indices) -> Program:
        """Return the change in the objective as a quadratic in 'flip cluster c of base'."""
        n, step = int(cluster.max()) + 1, 1 - 2 * base
        one, other, weight = self._edges
        weight, one, other = weight * step[one] * step[other], cluster[one], cluster[other]
        inside = one == other
        linear = np.bincount(cluster, step * self.walker.state.gains(), n).astype(np.float64)
        linear += np.bincount(one[inside], weight[inside], n)
        factor = 2 * np.column_stack([one[~inside], other[~inside]]).ravel()
        terms = len(factor) // 2
        return Program(
            lb=np.zeros(n),
            ub=np.ones(n),
            row_lb=np.zeros(0),
            row_ub=np.zeros(0),
            constant=np.zeros(1),
            linear=Linear(np.array([0, n]), np.arange(n, dtype=np.int32), linear),
            products=Products(
                np.array([0, terms]), weight[~inside], 2 * np.arange(terms + 1), factor
            ),
        )
