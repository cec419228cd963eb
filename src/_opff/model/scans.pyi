from opff._core.arrays import Floats, Indices, Ints

def depths(start: Ints, target: Indices, roots: int) -> Indices: ...
def first_equal(start: Ints, column: Indices, coefficient: Floats, constant: Floats) -> Indices: ...
def are_whole(values: Floats, most: float) -> bool: ...
def swamped(
    start: Ints,
    coefficient: Floats,
    constant_start: Ints,
    constant: Floats,
    ratio: float,
    harmless: float,
    any_sign: bool,
    whole_columns: bool,
) -> list[int]: ...
