"""Dicts that are read or written at a key that depends on x, or filled under a condition."""

import operator
from collections import Counter
from typing import Any

from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import Condition, on_path
from opff._tracing.numbers.scalar import NUMBERS, Scalar, dtype_of
from opff._tracing.objects import bags, iteration, tallies
from opff._tracing.objects.bags import fixed_keys
from opff._tracing.objects.choices import MOST_CELLS, cases, resolved, tabulate, varies
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.merging import merged, written
from opff._tracing.objects.tables import ANY
from opff._tracing.objects.values import UNBOUND, Bag, Keyed, Lazy, Unknown
from opff._tracing.recording import Refusal, active, call, refuse


def keyed(mapping: Any) -> Keyed:
    """Return a current dict as one whose keys may depend on x, ready to be changed."""
    heap = active().heap
    return (
        heap.writable(mapping) if type(mapping) is Keyed else heap.replace(mapping, Keyed(mapping))
    )


def contains(mapping: Any, key: Any) -> Condition:
    if type(mapping) is Keyed:
        return bags.contains(mapping.keys, key)
    if not mapping:  # It may be about to be filled.
        return (
            contains(keyed(mapping), key) if varies(key) and active().heap.birth(mapping) else False
        )
    return logic.known(logic.condition_of(tabulate(operator.contains, mapping, key)))


def _slot(slots: dict[Any, Any], key: Any, blank: Any) -> Any:
    value = slots.get(key, blank)
    return ANY if value is UNBOUND else value


def get(mapping: Any, key: Any) -> Any:
    """Return mapping[key]."""
    flow = active().flow
    if type(mapping) is not Keyed:
        factory = getattr(mapping, "default_factory", None)
        if factory is None:
            return on_path(tabulate(operator.getitem, mapping, key))
        if contains(mapping, key) is True:
            return on_path(tabulate(_slot, mapping, key, ANY))
        if not varies(key) and flow.path(active().heap.birth(mapping)) is True:
            value = active().heap.writable(mapping)[key] = call(factory, [])
            return value
        mapping = keyed(mapping)
    if mapping.kind is Counter:
        return get_or(mapping, key, 0)
    if mapping.factory is None:
        flow.fail(logic.negated(contains(mapping, key)), KeyError("a key that depends on x"))
    else:
        _make_room(keyed(mapping), key, lambda: call(mapping.factory, []))
    return on_path(tabulate(_slot, _slots(resolved(mapping)), key, ANY))


def get_present(mapping: Any, key: Any) -> Any:
    """Read a dict of the user's own class, which might write to itself for a missing key."""
    if contains(mapping, key) is not True:
        refuse(f"a key may be missing from this {type(mapping).__name__}", "use get()")
    return tabulate(_slot, mapping, key, ANY)


def _slots(mapping: Keyed) -> dict[Any, Any]:
    """Return the slots, as an object that is replaced whenever they change."""
    heap, key = active().heap, (Keyed, id(mapping))
    if key not in heap.tables:
        heap.remember(key, dict(mapping.slots), [mapping])
    return heap.tables[key][0]


def _make_room(mapping: Keyed, key: Any, default: Any) -> None:
    """Put a key in, with a default value if it was absent."""
    recording = active()
    birth = recording.heap.birth(mapping)
    for possible, _ in cases(key):
        if possible not in mapping.slots:
            value = mapping.slots[possible] = default()
            if id(value) in recording.heap.births:  # It will outlast the path that made it.
                recording.heap.born(value, birth or 1)
            mapping.blank = mapping.blank if _is_zero(value) else UNBOUND
    bags.include(mapping.keys, key, recording.flow.path(birth))


def _is_zero(value: Any) -> bool:
    return type(value) in NUMBERS and type(value) is not Scalar and value == 0


def get_or(mapping: Any, key: Any, default: Any = None) -> Any:
    """Return mapping.get(key, default)."""
    if type(mapping) is not Keyed:
        if not mapping:
            return default
        if is_concrete(default) and not varies(default):
            return on_path(tabulate(dict.get, mapping, key, default))
        return merged(contains(mapping, key), tabulate(_slot, mapping, key, ANY), default)
    if _is_zero(default) and mapping.blank is not UNBOUND:
        return on_path(tabulate(_slot, _slots(mapping), key, default))
    there = contains(mapping, key)
    if there is False:
        return default
    return merged(there, tabulate(_slot, _slots(mapping), key, ANY), default)


def setdefault(mapping: Any, key: Any, default: Any = None) -> Any:
    if type(mapping) is not Keyed and contains(mapping, key) is True:
        return get(mapping, key)
    active().flow.under(logic.negated(contains(resolved(mapping), key)), put, mapping, key, default)
    return on_path(tabulate(_slot, _slots_of(resolved(mapping)), key, ANY))


def _slots_of(mapping: Any) -> Any:
    return _slots(mapping) if type(mapping) is Keyed else mapping


def put(mapping: Any, key: Any, value: Any) -> None:
    """Do mapping[key] = value."""
    recording = active()
    heap, mapping = recording.heap, resolved(mapping, False)
    birth = heap.birth(mapping)
    cond = recording.flow.path(birth)
    if (
        type(mapping) is Keyed
        and bags.is_absent(mapping.keys, key)
        and _is_new(mapping, key, value)
    ):
        return
    mapping = resolved(mapping)
    try:
        possibilities = [] if type(key) is Unknown else cases(key)
    except Refusal:
        possibilities = []
    if not possibilities or len(possibilities) * len(_slots_of(mapping) or [0]) > 100 * MOST_CELLS:
        heap.replace(mapping, Unknown("a dict whose keys have too many possible values"))
    elif type(mapping) is not Keyed and (
        contains(mapping, key) is True or (cond is True and not varies(key))
    ):
        mapping = heap.writable(mapping)
        for possible, hit in possibilities:
            old = mapping.get(possible, UNBOUND)
            mapping[possible] = merged(hit, written(birth, value, old), old)
    else:
        mapping = keyed(mapping)
        for possible, hit in possibilities:
            old = mapping.slots.get(possible, 0 if type(value) in NUMBERS else UNBOUND)
            mapping.blank = UNBOUND if old is UNBOUND else mapping.blank
            new = value if old is UNBOUND else merged(hit, written(birth, value, old), old)
            mapping.slots[possible] = new
        heap.stored(value, birth)
        bags.include(mapping.keys, key, cond)


def _is_new(mapping: Keyed, key: Any, value: Any) -> bool:
    """Do mapping[key] = value for a key that is absent, if that needs no merging."""
    if type(value) in NUMBERS:
        return add(mapping, key, value, 0)
    value, heap = resolved(value), active().heap
    if type(value) not in (list, set) or value or not heap.birth(value):
        return False
    if any(type(resolved(slot)) not in (type(value), Bag) for slot in mapping.slots.values()):
        return False
    kind = type(value)
    _make_room(keyed(mapping), key, lambda: heap.born(kind()))
    heap.shadows[id(value)] = value, Unknown("a list that a dict holds under a key that varies")
    return True


def add(mapping: Any, key: Any, amount: Any, default: Any = UNBOUND) -> bool:
    """Do mapping[key] = mapping.get(key, default) + amount, or else +=, if that can wait."""
    recording = active()
    heap, is_keyed = recording.heap, type(mapping) is Keyed
    if type(amount) not in NUMBERS or dtype_of(amount).kind == "b" or not varies(key):
        return False
    if id(mapping) not in heap.pending:
        values = _slots_of(mapping).values()
        if any(type(value) not in NUMBERS or dtype_of(value).kind == "b" for value in values):
            return False
    factory = mapping.factory if is_keyed else getattr(mapping, "default_factory", None)
    if default is UNBOUND and (mapping.kind if is_keyed else type(mapping)) is Counter:
        default = 0
    elif default is UNBOUND and factory is not None:
        default = call(factory, [])
    if (is_keyed and mapping.blank is UNBOUND) or not (default is UNBOUND or _is_zero(default)):
        return False
    cond = recording.flow.path(heap.birth(mapping))
    if default is UNBOUND:
        recording.flow.fail(logic.negated(_is_key(mapping, key)), KeyError("a key"))
    mapping = keyed(mapping)
    if default is not UNBOUND:
        bags.include(mapping.keys, key, cond)
    tallies.defer(mapping, tallies.ADDS, key, amount, cond)
    return True


def _is_key(mapping: Any, key: Any) -> Condition:
    if type(mapping) is Keyed and (fixed := fixed_keys(mapping.keys)) is not None:
        return contains(fixed, key)
    return contains(mapping, key)


def view(mapping: Any, name: str) -> Lazy:
    """Return mapping.keys(), .values() or .items()."""

    def push(body: Any, ordered: bool) -> None:
        def visit(key: Any) -> None:
            now = resolved(mapping)
            if type(now) is Keyed and key not in now.slots:  # No point has it.
                return
            value = on_path((now.slots if type(now) is Keyed else now)[key])
            body(key if name == "keys" else value if name == "values" else (key, value))

        iteration.each(mapping, visit, ordered)

    return Lazy(push, reusable=True)
