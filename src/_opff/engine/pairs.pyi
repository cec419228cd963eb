from typing import Any

from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints
from opff._core.program import Program

class Pairs:
    n: int
    count: int
    sparse: tuple[Ints, Indices, Floats] | None
    dense: NDArray[Any] | None
    def __init__(self, program: Program) -> None: ...
