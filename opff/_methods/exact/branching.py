"""Branch and bound over boxes, which takes any program."""

import dataclasses
import math

import numpy as np

from opff._core.restating import plain_size
from opff._methods.exact.cutoff import Resolution
from opff._methods.exact.prepare import MOST_PRICED_ROWS, for_trees, plant
from opff._methods.exact.search import Search, Steps

FEW_ROWS = 10
MOST_ENTRIES = 20_000_000


class BoxSearch(Search):
    """Runs the compiled tree. Its root also narrows the variables for the other searches."""

    _progress = 0.0

    def steps(self) -> Steps:
        case, program = self.case, self.case.program
        size = program.size + 4 * len(program.nodes.op)
        if len(program.lists.key):
            size += 3 * plain_size(dataclasses.replace(program, orders=()))
        if size > MOST_ENTRIES:
            return
        if not case.products and program.m <= FEW_ROWS:  # The first bound is then often tight.
            self.trial = 500.0 * size
        weight = 0.5 if 0 < program.m <= MOST_PRICED_ROWS and not case.products else 0.1
        weight = 1.0 if program.n <= 150 else weight
        self.weight = 20.0 if self.trial else weight
        yield 150.0 * size + 10 * len(program.table)
        box, tree = plant(program := for_trees(program))
        if len(program.nodes.op):
            case.resolution = Resolution(program, np.frombuffer(box.whole_nodes, np.bool_))
        if not tree.done:
            lb, ub = np.frombuffer(box.ends).reshape(-1, 2).T
            case.lb, case.ub = np.maximum(case.lb, lb), np.minimum(case.ub, ub)
        found = False
        while True:
            self.work = 100 * size + 3 * tree.work // 2
            self.bound, self._progress = tree.bound, tree.progress
            if self.work > self.trial:
                self.weight = weight
            if found:
                yield tree.point.astype(np.int64)
            if tree.done:
                return
            yield 30.0 * size
            found = tree.advance(case.allowance, case.limit)

    def remaining(self) -> float:
        """Go by the last doubling. The side of a split that is searched first is the larger."""
        if self.work < self.trial:
            return self.trial
        earlier = [share for work, share in self.trend if 2 * work <= self.work]
        if not earlier or self._progress <= earlier[-1]:
            return math.inf
        return self.work * ((1 - self._progress) / (self._progress - earlier[-1])) ** 0.6

    def _mark(self) -> float | None:
        return self._progress
