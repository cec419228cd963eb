from typing import Any

from opff._core.arrays import Floats, Ints

class Knapsacks:
    work: int
    found: bool
    def __init__(
        self, problem: Any, start: Ints, weight: Ints, capacity: Ints, state: Floats, prices: Floats
    ) -> None: ...
    def ascend(self, steps: int, pace: float, target: float, limit: float) -> float: ...
    def probe(self) -> None: ...
