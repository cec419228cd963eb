from _opff.search.walker import Walker
from opff._core.arrays import Mask

MOST_VARIABLES: int

class LaneWalker(Walker):
    def replicas(self) -> Mask: ...
