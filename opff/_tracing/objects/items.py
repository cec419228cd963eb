"""container[key], where either may depend on x."""

import operator
from collections import Counter, deque
from typing import Any

import numpy as np

from opff._model.constants import INT
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.lookup import picked
from opff._model.numpy_api.selection import Selection
from opff._model.spans import span
from opff._tracing.language import calls
from opff._tracing.library import frames
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import multiply, plus
from opff._tracing.numbers.logic import on_path
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    number_of,
    stacked,
)
from opff._tracing.objects import attributes, bags, crossing, dicts, iteration
from opff._tracing.objects.choices import (
    FEW,
    clipped,
    resolved,
    spread,
    tabulate,
    varies,
)
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.values import PLAIN, Bag, Choice, Keyed, Text, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, refuse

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
        return from_array(container, key)
    if kind is Choice:
        return _from_choice(container, key)
    if kind is Keyed or kind in DICTS:
        return dicts.get(container, key)
    if kind is Bag:
        if type(key) is slice:
            return iteration.plainly(bags.sliced(container, key))
        return bags.item_at(container, key)
    if (method := attributes.special(container, "__getitem__")) is not None:
        return calls.call(method, [container, key])
    if frames.is_pandas(container):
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


def near(key: Scalar, length: int) -> Any:
    """Return an index with the same outcome, in a range not much wider than the sequence's."""
    if key.dtype.kind == "f":
        refuse("an index that may be a float", "make it an integer with int()")
    low, high = logic.reach(key)
    return clipped(key, -length - 1, length) if high - low > 2 * length + FEW else key


def _slice(sequence: Any, key: slice) -> Any:
    if varies((key.start, key.stop, key.step)):
        bag = iteration.bag_of(sequence).copy(tuple if isinstance(sequence, tuple) else list)
        return iteration.plainly(bags.sliced(bag, key))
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
    if heap.tables[memo][0] and (varies(key) or crossing.is_concrete(key)):
        return tabulate(operator.getitem, choice, key)
    return spread(choice, lambda option: get(option, key))


def from_array(array: Any, key: Any) -> Any:
    recording, kind = active(), type(key)
    is_entry = kind is tuple and type(array) is np.ndarray and len(key) == array.ndim
    if is_entry and (entry := _entry(array, key)) is not None:
        return entry
    if kind is int or kind is np.int64 or (kind is not Scalar and crossing.is_concrete(key)):
        if type(array) is Selection and kind in NUMBERS:
            return bags.item_at(iteration.bag_of(array), key)
        if type(array) is Selection and kind is slice and 0 in array.masks:
            return crossing.exported(bags.sliced(iteration.bag_of(array), key), True)
        key = key if kind in PLAIN else crossing.exported(key)
        if isinstance(array, np.ndarray):
            return crossing.imported([recording.flow.attempt(operator.getitem, array, key)])
        try:
            result = array[key]
        except IndexError as error:
            recording.flow.fail(True, error)
        return on_path(crossing.imported([result]))
    if type(array) is Selection and kind is Scalar:
        return bags.item_at(iteration.bag_of(array), key)
    if kind is Scalar and key.dtype.kind == "i":
        is_short = len(array) <= FEW and isinstance(array, np.ndarray)
        if is_short or array.ndim > 1:
            return tabulate(operator.getitem, array, near(key, len(array)))  # A row is a view.
    if isinstance(array, np.ndarray) and array.dtype.kind not in "biuf":
        return tabulate(operator.getitem, array, key)
    parts = key if kind is tuple else (key,)
    result = crossing.lifted_array(array)[tuple(map(_as_index, parts, _lengths(array, parts)))]
    if isinstance(result, Placeholder) and result.shape and all(map(_is_basic, parts)):
        recording.heap.entangle(result, array)  # NumPy's would be a view.
    return crossing.imported([result])


def _entry(array: Any, key: tuple[Any, ...]) -> Any:
    """Return one entry of an array of numbers, if every index is surely within its axis."""
    place: Any = None
    offset, stride = 0, array.size
    for part, length in zip(key, array.shape, strict=True):
        stride //= length or 1
        if type(part) is int and 0 <= part < length:
            offset += part * stride
        elif type(part) is Scalar and part.dtype is INT and 0 <= part.lo < part.hi < length:
            term = part if stride == 1 else multiply(part, stride)
            place = term if place is None else plus(place, term)
        else:
            return None
    if place is None or array.dtype.kind not in "biuf":
        return array[key] if place is None else None
    table = crossing.lifted_array(array)
    found = span(table._node, table._owner)
    node = picked(table._node, plus(place, offset).node)
    return Scalar(node, array.dtype, False, *found.hull(), found.nan)


def _lengths(array: Any, parts: tuple[Any, ...]) -> list[Any]:
    shape = array.values.shape if type(array) is Selection else array.shape
    plain = all(part is not None and part is not ... for part in parts)
    return [*shape, *[None] * len(parts)][: len(parts)] if plain else [None] * len(parts)


def _as_index(part: Any, length: int | None) -> Any:
    """Return part of an index as arrays take it. A slice whose ends depend on x is a mask."""
    if type(part) is slice and varies((part.start, part.stop, part.step)):
        if length is None or part.step is not None:
            refuse("this slice depends on x")
        inside = bags.sliced(Bag(list, range(length)), part)
        conds = dict(zip(inside.items, inside.conds, strict=True))
        return stacked([conds.get(k, False) for k in range(length)])
    return crossing.exported(part, True)


def _is_basic(part: Any) -> bool:
    return type(part) in NUMBERS or type(part) is slice or part is None or part is ...


def is_copy(container: Any, key: Any) -> bool:
    """Whether a change to container[key] has to be written back."""
    parts = key if type(key) is tuple else (key,)
    if isinstance(container, np.ndarray | Placeholder):
        return not all(map(_is_basic, parts)) or (len(parts) > 1 and varies(key))
    return type(key) is slice or type(container) not in (list, Keyed, *DICTS)
