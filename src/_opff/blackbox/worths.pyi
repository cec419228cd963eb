from _opff.blackbox.position import Position
from opff._core.arrays import Ints

class Worths:
    def __init__(self, position: Position, widths: Ints, is_order: bool) -> None: ...
