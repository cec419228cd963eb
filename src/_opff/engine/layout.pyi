from _opff.engine.pairs import Pairs
from opff._core.arrays import Floats
from opff._core.program import Program

class Layout:
    program: Program
    pairs: Pairs
    n: int
    m: int
    is_quadratic: bool
    def __init__(self, program: Program, pairs: Pairs, tolerance: Floats) -> None: ...
