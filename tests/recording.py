"""Helpers for the tests of function problems."""

import itertools
import os

import numpy as np


class Recorded:
    """A function that cannot be traced, and keeps each point that it is called at."""

    def __init__(self, fun):
        self.fun, self.points, self.calls = fun, [], 0

    def __call__(self, x):
        os.getpid()  # No trace goes past this.
        self.calls += 1
        self.points.append(tuple(int(value) for value in x))
        return self.fun(x)


def opaque(fun):
    """Return the function as one that cannot be traced."""
    return lambda x, *args: (os.getpid(), fun(x, *args))[1]


def every_point(n, lb=0, ub=1):
    return [np.array(x) for x in itertools.product(range(lb, ub + 1), repeat=n)]
