"""Array types, and the few index helpers that compressed rows need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]


def starts_of(lengths: NDArray[Any]) -> Ints:
    """Return the offsets of consecutive segments of these lengths, the end included."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def owners_of(starts: Ints) -> Indices:
    """Return, for each entry of a segmented array, the segment that holds it."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def largest_of(values: NDArray[Any], starts: Ints, empty: float = 0) -> NDArray[Any]:
    """Return the largest value of each segment, and `empty` for a segment that has none."""
    largest, used = np.full(len(starts) - 1, empty, values.dtype), starts[1:] > starts[:-1]
    largest[used] = np.maximum.reduceat(values, starts[:-1][used])
    return largest


def gather_segments(starts: Ints, chosen: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return the new offsets and the old entry positions of the chosen segments, in order."""
    lengths = starts[1:][chosen] - starts[:-1][chosen]
    new = starts_of(lengths)
    return new, np.repeat(starts[:-1][chosen] - new[:-1], lengths) + np.arange(new[-1])
