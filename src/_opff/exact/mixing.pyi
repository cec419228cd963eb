import numpy as np
from numpy.typing import NDArray

RANK: int

class Mixer:
    sweep_work: int
    def __init__(
        self,
        cost: NDArray[np.float64],
        rows: NDArray[np.float64],
        radius: NDArray[np.float64],
        is_inner: NDArray[np.bool_],
        vectors: NDArray[np.float32],
        prices: NDArray[np.float32],
        stiffness: float,
    ) -> None: ...
    def mix(self, sweeps: int, momentum: float, pace: float) -> None: ...
