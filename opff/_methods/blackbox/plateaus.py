"""What the objective's values so far say of its plateaus."""

import math

import numpy as np

from opff._methods.blackbox.boxes import BlackBoxes


def is_flat(boxes: BlackBoxes, best: float) -> bool:
    """Whether nearly every call gave the best value, or there is none."""
    values = _values(boxes)
    return len(values) > 0 and (best == math.inf or np.mean(values == best) >= 0.9)


def find_cliff(boxes: BlackBoxes) -> float:
    """Return a common value far above the others, as `return 0` leaves; infinite without one."""
    values = _values(boxes)
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 8 or counts[top := counts.argmax()] < 0.15 * len(values) or top < 6:
        return math.inf
    if len(levels) - top > 4 and counts[top + 1 :].sum() > counts[top] / 10:
        return math.inf  # A terrace on a slope, as a makespan has.
    usual = np.quantile(values[values < levels[top]], 0.75)
    return float(levels[top]) if levels[top] - usual > usual - levels[0] else math.inf


def _values(boxes: BlackBoxes) -> np.ndarray:
    values = boxes.sign * np.array([] if boxes.oracle is None else boxes.oracle.some_values(400))
    return np.where(np.isfinite(values), values, np.inf)
