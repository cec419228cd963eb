from collections.abc import Callable, Sequence

from _opff.model.nodes import Node

def batched(
    roots: Sequence[Node], cut: bool = False, afford: Callable[[int], None] | None = None
) -> list[Node]: ...
