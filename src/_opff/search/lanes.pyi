from _opff.search.walker import Walker
from opff._core.arrays import Mask

class LaneWalker(Walker):
    def replicas(self) -> Mask: ...
