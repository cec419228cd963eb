"""Settles the side effects of the traced call.

What the call assigned in a copy goes back to the original. But a placeholder must not stay in the
user's state, as `best = min(best, value)` would leave it: the next real call would trip over it.
"""

import contextlib
from types import CellType
from typing import Any

from opff._model.methods import ArrayMethods

Mapping = dict[Any, Any]


class Effects:
    """Each record is an original, what the call got in its place, and what that held at first."""

    def __init__(self) -> None:
        self._mappings: list[tuple[Mapping, Mapping, Mapping]] = []
        self._cells: list[tuple[CellType, CellType, Any]] = []
        self._lists: list[tuple[list[Any], list[Any]]] = []

    def watch_mapping(self, original: Mapping, given: Mapping) -> None:
        self._mappings.append((original, given, dict(given)))

    def watch_cell(self, original: CellType, given: CellType) -> None:
        self._cells.append((original, given, given.cell_contents))

    def watch_list(self, original: list[Any]) -> None:
        self._lists.append((original, list(original)))

    def settle(self) -> None:
        for record in self._mappings:
            _settle_mapping(*record)
        for original, given, before in self._cells:
            with contextlib.suppress(ValueError):  # The call deleted the variable.
                if _is_symbolic(given.cell_contents):
                    given.cell_contents = before
                elif given is not original and given.cell_contents is not before:
                    original.cell_contents = given.cell_contents
        for items, earlier in self._lists:
            for index, before in enumerate(earlier[: len(items)]):
                if _is_symbolic(items[index]):
                    items[index] = before


def _settle_mapping(original: Mapping, given: Mapping, before: Mapping) -> None:
    for key, value in list(given.items()):
        if _is_symbolic(value):
            if key in before:
                given[key] = before[key]
            else:
                del given[key]
        elif given is not original and (key not in before or before[key] is not value):
            original[key] = value
    for key in before.keys() - given.keys():
        original.pop(key, None)


def _is_symbolic(value: object) -> bool:
    """Whether a value is a placeholder, or a selection from one."""
    expression = getattr(value, "values", value) if isinstance(value, ArrayMethods) else None
    return hasattr(expression, "_recording")
