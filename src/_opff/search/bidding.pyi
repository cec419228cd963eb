from opff._core.arrays import Floats, Indices, Ints, Mask

class Bidding:
    reduced_costs: Floats
    prices: Floats
    bids: Floats
    def __init__(
        self, n: int, start: Ints, member: Indices, covers: Mask, packs: Mask, seed: int
    ) -> None: ...
    def sweep(self, hardness: float, least_bid: float, memory: float) -> int: ...
