from typing import Any

from _opff.engine.evaluator import Evaluator
from _opff.engine.layout import Layout
from opff._core.arrays import Floats

class Walker:
    state: Evaluator
    tried: int
    floor: float
    best: Floats
    best_violation: float
    best_value: float
    kept: Floats
    kept_values: Floats
    def __init__(
        self, layout: Layout, weights: Floats, seed: int, keep: int, *structure: Any
    ) -> None: ...
    def minimise_largest(self, count: int, margin: float) -> None: ...
    def start(self, point: Floats) -> None: ...
    def run(self, hot: float, cold: float, work: int) -> int: ...
    def refusals(self) -> Floats: ...
