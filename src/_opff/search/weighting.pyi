from opff._core.arrays import Floats
from opff._methods.auto.linear.system import System

class Weighting:
    memory: float
    pace: float
    breadth: int
    fatigue: float
    partners: int
    cutoff: float
    records: int
    best: Floats
    def __init__(self, system: System, seed: int) -> None: ...
    def start(self, point: Floats) -> None: ...
    def run(self, work: int, is_eager: bool = False) -> int: ...
