from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints

_Flags = NDArray[np.uint8]

def measure(
    start: Ints, constant: Floats, row_start: Ints, index: Indices, weight: Floats | None
) -> tuple[Ints, Floats]: ...
def gather(
    start: Ints,
    column: Indices,
    coefficient: Floats,
    index: Indices,
    weight: Floats | None,
    count: Any,
) -> tuple[Indices, Floats]: ...
def tidy(
    start: Ints,
    column: Indices,
    coefficient: Floats,
    flags: _Flags,
    keep: int,
    slot: Indices,
) -> tuple[Ints, Indices, Floats] | None: ...
def pairs(
    a_start: Ints,
    a_column: Indices,
    a_coefficient: Floats,
    b_start: Ints,
    b_column: Indices,
    b_coefficient: Floats,
    count: Any,
    same: bool,
) -> tuple[Indices, Indices, Floats]: ...
def multiply(
    left: Indices,
    right: Indices,
    start: Ints,
    factor: Indices,
    flags: _Flags,
    bit: int,
    literals: int,
    count: int,
) -> tuple[int, Indices]: ...
def factors(entry: Indices, start: Ints, factor: Indices) -> tuple[Ints, Indices]: ...
def symmetrised(square: Floats, n: int) -> Floats: ...
