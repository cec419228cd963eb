from opff._core.arrays import Floats

class Ellipsoid:
    lowest: float
    work: int
    done: bool
    def __init__(
        self,
        convex: Floats,
        objective: Floats,
        lo: Floats,
        hi: Floats,
        rows: Floats,
        row_lo: Floats,
        row_hi: Floats,
        point: Floats,
        reorder: bool,
    ) -> None: ...
    def restart(self) -> None: ...
    def advance(self, work: int, limit: float) -> bool: ...

def reduce_basis(triangle: Floats, basis: Floats, most_work: int) -> int: ...
