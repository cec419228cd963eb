from _opff.blackbox.batch import Batch
from _opff.blackbox.moves import Moves

class Proposer:
    def __init__(self, batch: Batch, moves: Moves) -> None: ...
