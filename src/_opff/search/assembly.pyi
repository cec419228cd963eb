from opff._core.arrays import Indices
from opff._methods.auto.orders.roads import Roads

class Assembly:
    generation: int
    changed_in: int
    def __init__(self, roads: Roads, tours: list[Indices], seed: int) -> None: ...
    @property
    def order(self) -> Indices: ...
    def run(self, work: int) -> int: ...
