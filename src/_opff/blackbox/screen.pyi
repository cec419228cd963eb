from _opff.blackbox.position import Position
from opff._core.arrays import Ints

class Screen:
    rough: bool
    graded: bool
    cliff: float
    spread: float
    least_harm: float
    usual_rise: float
    def __init__(self, position: Position, widths: Ints, is_order: bool) -> None: ...
