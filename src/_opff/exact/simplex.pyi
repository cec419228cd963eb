import numpy as np
from numpy.typing import NDArray

from _opff.exact.box import Box

class Simplex:
    def __init__(self, box: Box, rows: NDArray[np.int32]) -> None: ...
