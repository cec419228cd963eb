from typing import Any

import numpy as np
from numpy.typing import NDArray

class Learner:
    point: NDArray[np.float64]
    conflicts: int
    done: bool
    work: int
    def __init__(self, formula: Any, point: NDArray[np.float64]) -> None: ...
    def advance(self, work: int, allowance: int) -> bool: ...
