from collections.abc import Sequence

from _opff.model.nodes import Node

def batched(roots: Sequence[Node], cut: bool = False) -> list[Node]: ...
