"""A function that writes to something that outlasts it may read that back in a later call.

To find out, what it wrote is forgotten, and it is traced again as that later call.
"""

from typing import Any

from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.heap import DICTS, Heap
from opff._tracing.objects.values import PLAIN, UNBOUND, Unknown

STATE = Unknown("state that the function changes from call to call")


def forget_changes(heap: Heap, keeps_set_up: bool) -> bool:
    """Make unknown all that the last call changed, and return whether there was any such.

    With `keeps_set_up`, fixed data that took the place of None, False or nothing stays.
    """

    def later(old: Any, new: Any) -> Any:
        is_first = old is None or old is UNBOUND or old is False
        return new if keeps_set_up and is_first and is_concrete(new) else STATE

    changed = False
    for field, old in heap.replaced.items():
        owner, new = heap.fields[field]
        if old is STATE or not _same(old, new):
            heap.fields[field], changed = (owner, later(old, new)), changed or old is not STATE
    for original, shadow in list(heap.copies.values()):
        now = heap.current(shadow)
        is_dict = type(now) in DICTS and original.keys() <= now.keys()
        if is_dict or (type(now) is type(original) is list and len(now) == len(original)):
            for key in list(now) if is_dict else range(len(now)):
                old = original.get(key, UNBOUND) if is_dict else original[key]
                if old is STATE or not _same(old, now[key]):
                    now[key], changed = later(old, now[key]), changed or old is not STATE
        else:
            heap.shadows[id(now)], changed = (now, STATE), True
    heap.tables, heap.readers, heap.entangled = {}, {}, {}
    heap.begin()
    return changed


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is type(new) and type(old) in PLAIN and old == new)
