"""Compares a trace with its function, at every point."""

import itertools
import warnings

import numpy as np

import opff
from _opff.model.batching import batched
from opff._core.reference import evaluate_sums
from opff._model.graph import Replay
from opff._tracing import trace


def traced(fun, n, bounds=(0, 1)):
    """Return a model that minimises a function's trace, and the trace. No bounds is an order."""
    model = opff.Model()
    result = trace(fun, model.permutation(n) if bounds is None else model.integer(n, *bounds))
    model.minimize(result.expression)
    return model, result


def value_of(fun, x):
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return float(np.asarray(fun(np.array(x))).item())
    except Exception:
        return np.nan


def assert_equal_everywhere(fun, n, bounds=(0, 1), exact=True):
    """A point where the function raises, or is not finite, must have no finite value."""
    model, result = traced(fun, n, bounds)
    assert exact is None or (result.doubt is None) == exact, result.doubt
    if result.doubt is not None and exact is None:
        return result
    program, replay = model._task().program, Replay(batched([result.expression._node]))
    values = range(n) if bounds is None else range(bounds[0], bounds[1] + 1)
    points = (
        itertools.permutations(values) if bounds is None else itertools.product(values, repeat=n)
    )
    for k, x in enumerate(map(np.array, points)):
        wanted, found = value_of(fun, x), [replay(x)[0].item()]
        found += [evaluate_sums(program, x)[0]] if k % 5 == 0 else []
        for value in found:
            same = abs(float(value) - wanted) <= 1e-9 * (1 + abs(wanted))
            assert same if np.isfinite(wanted) else not np.isfinite(value), (x, found, wanted)
    return result
