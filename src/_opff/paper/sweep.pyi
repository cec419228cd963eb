import numpy as np
from numpy.typing import NDArray

from _opff.paper.fitness import Fitness

class Sweep:
    x: NDArray[np.uint8]
    best: NDArray[np.uint8]
    best_f: float
    best_F: float
    best_feasible: bool
    has_best: bool
    evaluations: int
    def __init__(
        self, fitness: Fitness, lb: NDArray[np.float64], ub: NDArray[np.float64]
    ) -> None: ...
    def forget(self) -> None: ...
    def start_at(self, x: NDArray[np.int64]) -> None: ...
    def generate(self, a: NDArray[np.int64], b: NDArray[np.int64]) -> None: ...
    def mutate(self, draws: NDArray[np.int64]) -> bool: ...
