from _opff.blackbox.position import Position
from opff._core.arrays import Floats, Ints, Mask

class Rows:
    def __init__(
        self,
        position: Position,
        lb: Floats,
        ub: Floats,
        tolerance: Floats,
        scale: Floats,
        is_exact: Mask,
    ) -> None: ...
    def set_slopes(self, rows: Ints, variables: Ints, slopes: Floats) -> None: ...
