from array import array
from fractions import Fraction

class Draft:
    maximize: bool
    objective_line: int
    objective_scale: float
    variables: dict[str, int]
    lb: array[float]
    ub: array[float]
    integer: array[int]
    variable_line: array[int]
    row_names: list[str]
    row_lb: list[float | Fraction]
    row_ub: list[float | Fraction]
    row_line: list[int]
    owner: array[int]
    coefficient: array[float]
    factor_start: array[int]
    factor: array[int]
    exact: dict[int, Fraction]
    doubts: list[tuple[int, str]]
