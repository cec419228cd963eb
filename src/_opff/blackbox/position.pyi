from opff._core.arrays import Floats, Ints

class Position:
    point: Ints
    def __init__(self, start: Ints, lb: Floats, ub: Floats, seed: int) -> None: ...
