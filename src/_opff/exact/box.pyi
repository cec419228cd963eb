from typing import Any

import numpy as np
from numpy.typing import NDArray

class Box:
    whole_nodes: bytes
    ends: bytes
    def __init__(
        self, program: Any, sum_lo: NDArray[np.float64], sum_hi: NDArray[np.float64]
    ) -> None: ...
