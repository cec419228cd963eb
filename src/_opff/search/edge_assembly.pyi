from opff._core.arrays import Indices
from opff._methods.auto.orders.tsp import Tsp

class Assembly:
    generation: int
    changed_in: int
    def __init__(self, tsp: Tsp, tours: list[Indices], seed: int) -> None: ...
    @property
    def order(self) -> Indices: ...
    def run(self, work: int) -> int: ...
