from typing import Any

import numpy as np
from numpy.typing import NDArray

def trace_curves(
    program: Any,
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
