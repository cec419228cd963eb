"""container[key], where either may depend on x."""

import operator
from collections import Counter, deque
from typing import Any

import numpy as np

from opff._model.methods import ArrayMethods
from opff._tracing.numbers.logic import on_path
from opff._tracing.numbers.scalar import NUMBERS, Scalar, number_of
from opff._tracing.objects import crossing, dicts, frames, iteration, positions
from opff._tracing.objects.choices import near, resolved, spread, tabulate, varies
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.crossing import is_pandas
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.indexing import from_array, is_basic
from opff._tracing.objects.origins import special
from opff._tracing.objects.values import PLAIN, Bag, Choice, Keyed, Text, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, refuse

SEQUENCES = (list, tuple, str, bytes, range, deque)
_READABLE = frozenset([*SEQUENCES, dict, Counter, np.ndarray, type(None)])


def get(container: Any, key: Any) -> Any:
    recording = active()
    container = resolved(container)
    if type(key) is int:  # Loops spend their time here.
        if type(container) is list and -len(container) <= key < len(container):
            return on_path(container[key])
        if container is recording.x and 0 <= key < container._shape[0]:
            return on_path(number_of(container._entry(key)))
    kind, key = type(container), key if type(key) in PLAIN else resolved(key)
    if kind is Unknown or type(key) is Unknown:
        return container if kind is Unknown else key
    if isinstance(container, np.ndarray | ArrayMethods):
        if recording.uses_pandas and type(key) in NUMBERS:
            frames.check_position(container)
        return from_array(container, key)
    if kind is Choice:
        return _from_choice(container, key)
    if kind is Keyed or kind in DICTS:
        return dicts.get(container, key)
    if kind is Bag:
        if type(key) is slice:
            return iteration.plainly(positions.sliced(container, key))
        return positions.item_at(container, key)
    if (method := special(container, "__getitem__")) is not None:
        return call(method, [container, key])
    if is_pandas(container):
        return frames.get(container, key)
    if hasattr(kind, "__missing__"):
        return dicts.get_present(container, key)
    if type(key) is slice:
        return _slice(container, key)
    if type(key) is Scalar and isinstance(container, SEQUENCES):
        key = near(key, len(container))
    if varies(key):
        return tabulate(operator.getitem, container, key)
    if kind is Scalar:
        refuse("a number that depends on x cannot be indexed")
    return on_path(recording.flow.attempt(operator.getitem, container, crossing.exported(key)))


def _slice(sequence: Any, key: slice) -> Any:
    if varies((key.start, key.stop, key.step)):
        bag = iteration.bag_of(sequence).copy(tuple if isinstance(sequence, tuple) else list)
        return iteration.plainly(positions.sliced(bag, key))
    part = active().flow.attempt(operator.getitem, sequence, key)
    return Text(part) if type(sequence) is Text else active().heap.born(part)


def _from_choice(choice: Choice, key: Any) -> Any:
    rows = crossing.rows_of(choice)
    if rows is not None and (type(key) is Scalar or type(key) is int):
        return from_array(rows, (choice.index, key))
    if rows is not None:
        return from_array(crossing.exported(choice), key)
    heap, memo = active().heap, (_READABLE, id(choice.options))
    if memo not in heap.tables:
        options = [heap.current(option) for option in choice.options]
        plain = all(type(o) in _READABLE or isinstance(o, tuple) for o in options)
        heap.remember(memo, plain, [choice.options, *options])
    if heap.tables[memo][0] and (varies(key) or is_concrete(key)):
        return tabulate(operator.getitem, choice, key)
    return spread(choice, lambda option: get(option, key))


def is_copy(container: Any, key: Any) -> bool:
    """Whether a change to container[key] has to be written back."""
    parts = key if type(key) is tuple else (key,)
    if isinstance(container, np.ndarray | Placeholder):
        return not all(map(is_basic, parts)) or (len(parts) > 1 and varies(key))
    return type(key) is slice or type(container) not in (list, Keyed, *DICTS)
