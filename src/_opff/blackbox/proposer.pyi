from _opff.blackbox.batch import Batch
from _opff.blackbox.moves import Moves
from _opff.blackbox.screen import Screen

class Proposer:
    def __init__(self, batch: Batch, moves: Moves, screen: Screen) -> None: ...
