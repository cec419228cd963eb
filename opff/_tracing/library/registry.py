"""The stand-ins, by the id of the function that each stands for."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Entry(NamedTuple):
    original: Any
    stand_in: Callable[..., Any]  # It may return NotImplemented, to have the original called.
    always: bool  # Otherwise the original gets the arguments that do not depend on x.
    settles: bool  # Whether it reads what is in its arguments.


STAND_INS: dict[int, Entry] = {}


def stands_for(
    *originals: Any, always: bool = False, settles: bool = True
) -> Callable[[Function], Function]:
    def register(stand_in: Function) -> Function:
        for original in originals:
            STAND_INS[id(original)] = Entry(original, stand_in, always, settles)
        return stand_in

    return register
