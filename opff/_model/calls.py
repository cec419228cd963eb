"""What CALL nodes apply where NumPy has no such function. Pickled models name these."""

from typing import Any

import numpy as np

from opff._core.arrays import Floats


def pick(table: Any, index: Any) -> Any:
    """Return the entries at these flat positions. Each is within the table, or else NaN."""
    if isinstance(index, float):
        return np.asarray(table).item(int(index)) if index == index else np.nan
    defined = index == index
    return np.where(defined, np.take(table, np.where(defined, index, 0).astype(np.intp)), np.nan)


def tally(labels: Floats, weights: Floats, bins: int) -> Floats:
    """Return the total weight of each label below `bins`."""
    counted = (labels >= 0) & (labels < bins)
    return np.bincount(labels[counted].astype(np.intp), weights[counted], bins).astype(np.float64)


def running(a: Floats, ufunc: np.ufunc, axis: int) -> Any:
    return ufunc.accumulate(a, axis)


def within(a: Any, low: float, high: float) -> Any:
    """The identity, on values that are known to lie in a range."""
    return a
