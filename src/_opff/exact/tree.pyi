import numpy as np
from numpy.typing import NDArray

from _opff.exact.box import Box

class Tree:
    point: NDArray[np.float64]
    nodes: int
    work: int
    done: bool
    bound: float
    progress: float
    def __init__(
        self, box: Box, priced_rows: NDArray[np.int32], point: NDArray[np.float64], guessing: bool
    ) -> None: ...
    def advance(self, work: int, limit: float) -> bool: ...
