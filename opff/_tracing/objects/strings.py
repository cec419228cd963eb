"""Joins strings, some of which depend on x."""

from collections.abc import Sequence
from typing import Any

from opff._tracing.objects.choices import resolved, tabulate
from opff._tracing.objects.values import MESSAGE, Choice, Text


def joined(separator: str, parts: Sequence[Any]) -> Any:
    """Return separator.join(parts)."""
    parts = [resolved(part) for part in parts]
    varying = [part for part in parts if type(part) is not str]
    if not varying:
        return separator.join(parts)
    if len(varying) == 1 and type(varying[0]) is Choice:
        return tabulate(_join, separator, *parts)
    characters: list[Any] = []
    for part in parts:
        single = type(part) is Choice and all(type(o) is str and len(o) == 1 for o in part.options)
        if not (single or type(part) in (str, Text)):
            return MESSAGE
        characters += [*separator * bool(characters), *([part] if single else part)]
    return Text(characters)


def _join(separator: str, *parts: str) -> str:
    return separator.join(parts)
