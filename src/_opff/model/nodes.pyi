from collections.abc import Callable, Container, Iterable
from typing import Any, final

VARIABLES: str
CONSTANT: str
TAKE: str
RESHAPE: str
TRANSPOSE: str
JOIN: str
UFUNC: str
REDUCE: str
SEGMENTS: str
MATMUL: str
SPARSE: str
CALL: str
CUT: str

@final
class Node:
    kind: str
    operands: tuple[Node, ...]
    data: Any
    shape: tuple[int, ...]
    span: Any
    def __init__(
        self, kind: str, operands: tuple[Node, ...], data: Any, shape: tuple[int, ...]
    ) -> None: ...
    @property
    def size(self) -> int: ...

def in_order(
    roots: Iterable[Node], known: Container[Node] = (), afford: Callable[[int], None] | None = None
) -> list[Node]: ...
def position_of(key: object, shape: tuple[int, ...]) -> int | None: ...
