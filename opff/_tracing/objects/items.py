"""container[key], read and written, where either may depend on x."""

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
from opff._tracing.numbers.functions import integer
from opff._tracing.numbers.logic import condition_of, on_path
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    number_of,
    placeholder_of,
    retyped,
    stacked,
)
from opff._tracing.objects import attributes, bags, crossing, dicts, iteration, tallies
from opff._tracing.objects.choices import (
    FEW,
    choice_of,
    clipped,
    resolved,
    spread,
    tabulate,
    varies,
)
from opff._tracing.objects.heap import DICTS, root_of
from opff._tracing.objects.merging import merged, written
from opff._tracing.objects.values import PLAIN, Bag, Choice, Keyed, Text, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, doubt, refuse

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
        return _from_array(container, key)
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
        return _from_array(rows, (choice.index, key))
    if rows is not None:
        return _from_array(crossing.exported(choice), key)
    heap, memo = active().heap, (_READABLE, id(choice.options))
    if memo not in heap.tables:
        options = [heap.current(option) for option in choice.options]
        plain = all(type(o) in _READABLE or isinstance(o, tuple) for o in options)
        heap.remember(memo, plain, [choice.options, *options])
    if heap.tables[memo][0] and (varies(key) or crossing.is_concrete(key)):
        return tabulate(operator.getitem, choice, key)
    return spread(choice, lambda option: get(option, key))


def _from_array(array: Any, key: Any) -> Any:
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


def put(container: Any, key: Any, value: Any) -> None:
    recording = active()
    heap, key = recording.heap, key if type(key) in PLAIN else resolved(key)
    if varies(key) and tallies.assign(resolved(container, False), key, value):
        return
    container = resolved(container)
    kind = type(container)
    if kind is Unknown:
        return
    if kind is Choice:
        spread(container, lambda option: put(option, key, value))
    elif isinstance(container, np.ndarray | Placeholder):
        _into_array(container, key, resolved(value))
    elif kind is Keyed or kind in DICTS:
        dicts.put(container, key, value)
    elif kind is list or kind is deque:
        _into_list(container, key, value)
    elif (method := attributes.special(container, "__setitem__")) is not None:
        calls.call(method, [container, key, value])
    elif kind in (tuple, str):
        recording.flow.fail(True, TypeError(f"a {kind.__name__} cannot be assigned to"))
    elif frames.is_pandas(container) and heap.birth(container):
        frames.put(container, key, value)
    else:
        name = "a list whose length depends on x" if kind is Bag else f"this {kind.__name__}"
        refuse(f"{name} cannot be assigned to", "use a list of fixed length, a dict or an array")


def _into_list(items: Any, key: Any, value: Any) -> None:
    recording = active()
    heap, birth = recording.heap, recording.heap.birth(items)
    if type(key) is Unknown:
        heap.replace(items, key)
    elif type(key) is slice:
        if varies((key.start, key.stop, key.step)):
            refuse("assignment to a slice of a list whose ends depend on x", "assign in a loop")
        changed = list(items)
        recording.flow.attempt(changed.__setitem__, key, iteration.unpacked(value))
        overwrite(items, changed)
    elif varies(key):
        place = tabulate(operator.getitem, range(len(items)), near(key, len(items)))
        items = heap.writable(items)
        for k, hit in cases(place):
            items[k] = merged(hit, written(birth, value, items[k]), items[k])
    else:
        old = recording.flow.attempt(operator.getitem, items, key)
        heap.writable(items)[key] = written(birth, value, old)


def overwrite(items: Any, changed: Any) -> None:
    """Give a list new contents, on this path."""
    recording = active()
    birth = recording.heap.birth(items)
    if recording.flow.path(birth) is not True:
        if len(changed) != len(items):
            refuse("this changes the length of a list under a condition on x", "use append")
        changed = [written(birth, new, old) for new, old in zip(changed, items, strict=True)]
    recording.heap.stored(tuple(changed), birth)
    items = recording.heap.writable(items)
    items.clear()
    items.extend(changed)


def cases(value: Any) -> list[tuple[Any, Any]]:
    """Return each value that something may have, with the condition that it has it."""
    choice = choice_of(value)
    if type(choice) is not Choice:
        return [(choice, True)]
    active().afford(len(choice.options))
    hits = (logic.comparison(logic.EQUAL, choice.index, k) for k in range(len(choice.options)))
    return list(zip(choice.options, hits, strict=True))


def entry_for(array: Any, value: Any) -> Any:
    """Return a number as an array of that type would store it."""
    dtype = array.dtype
    if type(value) is not Scalar:
        return active().flow.attempt(dtype.type, value)
    if dtype.kind == "b":
        return retyped(condition_of(value), dtype, False)
    value = integer(value) if dtype.kind != "f" else value
    if dtype.itemsize < 8 and type(value) is Scalar:
        limits = np.iinfo(dtype) if dtype.kind != "f" else None
        if limits is None or value.lo < limits.min or value.hi > limits.max:
            doubt(f"it stores numbers as {dtype}")
    return retyped(value, dtype, False)


def _into_array(array: Any, key: Any, value: Any) -> None:
    recording = active()
    heap = recording.heap
    if type(key) is Unknown or type(value) is Unknown:
        heap.writable_array(array, False)
        heap.replace(root_of(array), key if type(key) is Unknown else value)
        return
    cond, fixed_key = recording.flow.path(heap.birth(array)), crossing.is_concrete(key)
    array = heap.writable_array(
        array, not (cond is True and fixed_key and crossing.is_concrete(value))
    )
    if isinstance(array, np.ndarray):
        key, value = crossing.exported(key), crossing.exported(value)
        recording.flow.attempt(operator.setitem, array, key, value)
    elif not fixed_key:
        _scatter(array, key, value, cond)
    elif type(old := _from_array(array, key)) in NUMBERS:
        value = (
            value if type(value) in NUMBERS else number_of(crossing.lifted_array(value).reshape(()))
        )
        key = crossing.exported(key)
        new = merged(cond, entry_for(array, value), number_of(array[key]), old)
        array[key] = placeholder_of(new)
    else:
        new = crossing.lifted_array(value).astype(array.dtype, copy=False)
        array[crossing.exported(key)] = (
            new if cond is True else np.where(placeholder_of(cond), new, old)
        )


def _scatter(array: Placeholder, key: Any, value: Any, cond: Any) -> None:
    """Assign through an index that depends on x. Of two writes to one entry the later stands."""
    mask = crossing.exported(key, True) if type(key) is not tuple else None
    if isinstance(mask, Placeholder) and mask.dtype == bool:
        new = crossing.exported(value, True)
        if type(new) is Selection and mask.ndim == 1 and new._matches(array[mask]):
            new = new.values
        elif np.ndim(new):
            refuse("assignment through a mask needs one number, or values under the same mask")
        mask = mask.reshape(mask.shape + (1,) * (array.ndim - mask.ndim))
        new = array._lift(new).astype(array.dtype, copy=False)
        array[...] = np.where(mask & placeholder_of(cond), new, array)
        return
    tallies.scatter(array, key, value, tallies.SETS)


def delete(container: Any, key: Any) -> None:
    recording, container = active(), resolved(container)
    if type(container) is Unknown:
        return
    fixed = recording.flow.path(recording.heap.birth(container)) is True
    if not (fixed and type(container) in (list, *DICTS) and crossing.is_concrete(key)):
        refuse("what this deletes depends on x", "build a new list with a comprehension")
    recording.flow.attempt(operator.delitem, recording.heap.writable(container), key)
