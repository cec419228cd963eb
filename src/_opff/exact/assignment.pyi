from typing import Any

class Assignment:
    def __init__(self, formula: Any) -> None: ...
