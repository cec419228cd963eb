from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from opff._core.arrays import Floats, Ints

class OutOfCalls(Exception): ...

class Caller:
    n: int

class PythonCaller(Caller):
    def __init__(
        self, n: int, passing: Any, read: Callable[[Any, int], Floats], plain: bool
    ) -> None: ...

class CompiledCaller(Caller):
    def __init__(self, n: int, address: int, data: int, count_first: bool, real: bool) -> None: ...
    def __call__(self, x: Ints) -> float: ...

class Oracle:
    n: int
    width: int
    calls: int
    limit: int
    failed: bool
    seconds: float
    def __init__(
        self, n: int, width: int, many: Callable[[Ints, int], Floats], caller: Caller | None
    ) -> None: ...
    @property
    def known(self) -> int: ...
    def some_values(self, most: int) -> list[float]: ...
    def send_to(self, many: Callable[[Ints, int], Floats]) -> None: ...
    def __call__(self, x: ArrayLike) -> Floats: ...
