"""Calls a method of a built-in type, an array or a number."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model.methods import ArrayMethods
from opff._tracing.library import arrays, containers, text
from opff._tracing.library.running import run_library
from opff._tracing.numbers.scalar import Scalar
from opff._tracing.objects import items, writing
from opff._tracing.objects.choices import resolved, spread
from opff._tracing.objects.values import PLAIN, Choice, Text, Unknown


def call(owner: Any, name: str, args: Sequence[Any], options: dict[str, Any]) -> Any:
    if name in ("__getitem__", "__setitem__"):
        return items.get(owner, *args) if name == "__getitem__" else writing.put(owner, *args)
    owner = resolved(owner)
    kind = type(owner)
    if kind is Unknown:
        return owner
    if kind is Choice:
        return spread(owner, lambda option: call(option, name, args, options))
    if kind is Scalar or isinstance(owner, np.ndarray | ArrayMethods):
        return arrays.method(owner, name, args, options)
    if kind is str or kind is Text:
        return text.method(owner, name, args, options)
    if kind in PLAIN:
        return run_library(getattr(owner, name), args, options)
    return containers.method(owner, name, [resolved(arg) for arg in args], options)
