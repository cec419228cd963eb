from _opff.exact.box import Box

class Leaves:
    def __init__(self, box: Box) -> None: ...
