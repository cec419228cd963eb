from _opff.search.walker import Walker

MOST_ROWS: int

class CoreWalker(Walker): ...
