from typing import Any

import numpy as np
from numpy.typing import NDArray

_Offsets = NDArray[np.int64]
_Indices = NDArray[np.int32]
_Floats = NDArray[np.float64]
_Flags = NDArray[np.uint8]

def measure(
    start: _Offsets, constant: _Floats, row_start: _Offsets, index: _Indices, weight: _Floats | None
) -> tuple[_Offsets, _Floats]: ...
def gather(
    start: _Offsets,
    column: _Indices,
    coefficient: _Floats,
    index: _Indices,
    weight: _Floats | None,
    count: Any,
) -> tuple[_Indices, _Floats]: ...
def tidy(
    start: _Offsets,
    column: _Indices,
    coefficient: _Floats,
    flags: _Flags,
    keep: int,
    slot: _Indices,
) -> tuple[_Offsets, _Indices, _Floats] | None: ...
def pairs(
    a_start: _Offsets,
    a_column: _Indices,
    a_coefficient: _Floats,
    b_start: _Offsets,
    b_column: _Indices,
    b_coefficient: _Floats,
    count: Any,
    same: bool,
) -> tuple[_Indices, _Indices, _Floats]: ...
def multiply(
    left: _Indices,
    right: _Indices,
    start: _Offsets,
    factor: _Indices,
    flags: _Flags,
    bit: int,
    literals: int,
    count: int,
) -> tuple[int, _Indices]: ...
def factors(entry: _Indices, start: _Offsets, factor: _Indices) -> tuple[_Offsets, _Indices]: ...
def symmetrised(square: _Floats, n: int) -> _Floats: ...
def depths(start: _Offsets, target: _Indices, roots: int) -> _Indices: ...
def first_equal(
    start: _Offsets, column: _Indices, coefficient: _Floats, constant: _Floats
) -> _Indices: ...
def are_whole(values: _Floats, most: float) -> bool: ...
def swamped(
    start: _Offsets,
    coefficient: _Floats,
    constant_start: _Offsets,
    constant: _Floats,
    ratio: float,
    harmless: float,
    any_sign: bool,
    whole_columns: bool,
) -> list[int]: ...
