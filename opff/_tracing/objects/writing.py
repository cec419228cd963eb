"""container[key] = value, on the present path alone."""

import operator
from collections import deque
from typing import Any

import numpy as np

from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers.scalar import NUMBERS, number_of, placeholder_of
from opff._tracing.objects import crossing, dicts, frames, iteration, scattering, tallies
from opff._tracing.objects.choices import cases, near, resolved, spread, tabulate, varies
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.crossing import is_pandas
from opff._tracing.objects.heap import DICTS, root_of
from opff._tracing.objects.indexing import from_array
from opff._tracing.objects.merging import merged, written
from opff._tracing.objects.origins import special
from opff._tracing.objects.positions import ORDER
from opff._tracing.objects.scattering import entry_for
from opff._tracing.objects.values import PLAIN, Bag, Choice, Keyed, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, doubt, refuse


def put(container: Any, key: Any, value: Any) -> None:
    recording = active()
    heap, key = recording.heap, key if type(key) in PLAIN else resolved(key)
    if varies(key) and scattering.assign(resolved(container, False), key, value):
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
    elif (method := special(container, "__setitem__")) is not None:
        call(method, [container, key, value])
    elif kind in (tuple, str):
        recording.flow.fail(True, TypeError(f"a {kind.__name__} cannot be assigned to"))
    elif is_pandas(container) and heap.birth(container):
        frames.put(container, key, value)
    else:
        name = "a list whose length depends on x" if kind is Bag else f"this {kind.__name__}"
        refuse(f"{name} cannot be assigned to", "use a list of fixed length, a dict or an array")


def _into_list(cells: Any, key: Any, value: Any) -> None:
    recording = active()
    heap, birth = recording.heap, recording.heap.birth(cells)
    if type(key) is Unknown:
        heap.replace(cells, key)
    elif type(key) is slice:
        if varies((key.start, key.stop, key.step)):
            refuse("assignment to a slice of a list whose ends depend on x", "assign in a loop")
        changed = list(cells)
        recording.flow.attempt(changed.__setitem__, key, iteration.unpacked(value))
        overwrite(cells, changed)
    elif varies(key):
        place = tabulate(operator.getitem, range(len(cells)), near(key, len(cells)))
        cells = heap.writable(cells)
        for k, hit in cases(place):
            cells[k] = merged(hit, written(birth, value, cells[k]), cells[k])
    else:
        old = recording.flow.attempt(operator.getitem, cells, key)
        heap.writable(cells)[key] = written(birth, value, old)


def overwrite(cells: Any, changed: Any) -> None:
    """Give a list new contents, on this path."""
    recording = active()
    birth = recording.heap.birth(cells)
    if recording.flow.path(birth) is not True:
        if len(changed) != len(cells):
            refuse("this changes the length of a list under a condition on x", "use append")
        changed = [written(birth, new, old) for new, old in zip(changed, cells, strict=True)]
    recording.heap.stored(tuple(changed), birth)
    cells = recording.heap.writable(cells)
    cells.clear()
    cells.extend(changed)


def _into_array(array: Any, key: Any, value: Any) -> None:
    recording = active()
    heap = recording.heap
    if type(key) is Unknown or type(value) is Unknown:
        heap.writable_array(array, False)
        heap.replace(root_of(array), key if type(key) is Unknown else value)
        return
    cond, fixed_key = recording.flow.path(heap.birth(array)), is_concrete(key)
    array = heap.writable_array(array, not (cond is True and fixed_key and is_concrete(value)))
    if isinstance(array, np.ndarray):
        key, value = crossing.exported(key), crossing.exported(value)
        recording.flow.attempt(operator.setitem, array, key, value)
    elif not fixed_key:
        _scatter(array, key, value, cond)
    elif type(old := from_array(array, key)) in NUMBERS:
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
    scattering.scatter(array, key, value, tallies.SETS)


def delete(container: Any, key: Any) -> None:
    recording, container = active(), resolved(container)
    if type(container) is Unknown:
        return
    fixed = recording.flow.path(recording.heap.birth(container)) is True
    if not (fixed and type(container) in (list, *DICTS) and is_concrete(key)):
        refuse("what this deletes depends on x", "build a new list with a comprehension")
    recording.flow.attempt(operator.delitem, recording.heap.writable(container), key)


def update(mapping: Any, source: Any = (), **more: Any) -> Any:
    """Do mapping.update(source), and return the mapping."""
    source = resolved(source)
    pairs = dicts.view(source, "items") if isinstance(source, dict | Keyed) else source
    recording, keys = active(), []
    shuffles = recording.shuffles

    def visit(pair: Any) -> None:
        key, value = iteration.unpacked(pair, 2)
        put(mapping, key, value)
        keys.append(key)

    iteration.each(pairs, visit, False)
    if recording.shuffles > shuffles and (
        not is_concrete(tuple(keys)) or len(set(keys)) < len(keys)
    ):
        doubt(ORDER)  # Of the pairs with one key, the last stands.
    for key, value in more.items():
        dicts.put(mapping, key, value)
    return mapping
