from _opff.blackbox.oracle import Oracle
from _opff.blackbox.position import Position
from _opff.blackbox.rows import Rows
from _opff.engine.evaluator import Evaluator
from opff._core.arrays import Floats, Ints

class Batch:
    size: int
    cutoff: float
    goal: float
    finds: list[bytes]
    best: Ints
    best_f: float
    best_excess: float
    logged: int
    def __init__(
        self,
        position: Position,
        rows: Rows,
        native: Evaluator | None,
        objective: Oracle | None,
        sign: float,
        checks: list[Oracle],
        size: int,
    ) -> None: ...
    def keep_log(self, size: int) -> tuple[Ints, Floats]: ...
    def rows_at(self, points: Ints) -> Floats: ...
    def visit(self, points: Ints, seconds: float) -> int: ...
