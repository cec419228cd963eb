from typing import Any

import numpy as np
from numpy.typing import NDArray

class Fitness:
    M: float
    beta: float
    one_sided: bool
    f: float
    penalty: float
    feasible: bool
    def __init__(self, n: int) -> None: ...

class ProgramFitness(Fitness):
    def __init__(self, folded: Any, tolerance: NDArray[np.float64]) -> None: ...
    def measure(self, x: NDArray[np.int64]) -> tuple[float, float, bool]: ...
    def penalty_slopes(self, x: NDArray[np.int64]) -> NDArray[np.float64]: ...
