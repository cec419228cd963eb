from _opff.blackbox.position import Position
from opff._core.arrays import Floats, Ints

class Moves:
    def __init__(
        self, position: Position, lb: Floats, ub: Floats, widths: Ints, is_order: bool
    ) -> None: ...
