from _opff.exact.box import Box
from _opff.exact.simplex import Simplex

class Relaxation:
    def __init__(self, box: Box, simplex: Simplex) -> None: ...
