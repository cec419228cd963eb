"""Makes one value of the two that a branch leaves, and keeps a name's values until it is read."""

from typing import Any

import numpy as np

from opff._model.constants import BOOL, INT
from opff._tracing.flow import Scope
from opff._tracing.numbers import arithmetic
from opff._tracing.numbers.arithmetic import updated, where
from opff._tracing.numbers.logic import Condition, both, condition_of, known, negated, on_path
from opff._tracing.numbers.scalar import NUMBERS, Scalar, dtype_of, lifted, placeholder_of, retyped
from opff._tracing.objects import choices, tables
from opff._tracing.objects.values import PLAIN, UNBOUND, Bag, Choice, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active

_MOST_OPTIONS = 512


def merged(c: Condition, new: Any, old: Any, seen: Any = None) -> Any:
    """Return `new` where c holds, and elsewhere `old`, which equals `seen` where c holds."""
    if c is True or new is old:
        return new
    if c is False:
        return old
    joint = _joint(c, new, old, seen)
    return _choice(c, new, old) if joint is None else joint


def _joint(c: Scalar, a: Any, b: Any, seen: Any = None) -> Any:
    """Return one value of their own kind for two that are alike, or else None."""
    if type(a) in NUMBERS and type(b) in NUMBERS:
        if (dtype_of(a) is BOOL) != (dtype_of(b) is BOOL):
            return None
        if choices.are_tables(c, a, b):
            return choices.tabulate(_either, c, a, b)
        return updated(c, a, seen if type(seen) in NUMBERS else None, b)
    heap = active().heap
    a, b = heap.current(a), heap.current(b)
    for each in (a, b):
        if type(each) is Unknown and each is not UNBOUND:
            return each
    if isinstance(a, tuple) and type(a) is type(b) and len(a) == len(b):
        return tuple.__new__(type(a), [merged(c, p, q, q) for p, q in zip(a, b, strict=True)])
    joint = None
    if _is_array(a) and _is_array(b) and a.shape == b.shape and a.dtype.kind == b.dtype.kind:
        joint = np.where(placeholder_of(c), a, b)
    elif type(a) in (list, set, Bag) and type(b) in (list, set, Bag):
        joint = _extension(c, a, b)
        joint = _extension(negated(c), b, a) if joint is None else joint
    if joint is not None:
        heap.entangle(a, b, heap.born(joint))
    return joint


def _either(c: Any, a: Any, b: Any) -> Any:
    return a if c else b


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | Placeholder) and value.dtype.kind in "biuf"


def _extension(c: Scalar, longer: Any, shorter: Any) -> Bag | None:
    """Merge `items + more` with `items`, or two new lists of numbers."""
    if type(longer) is type(shorter) is set and longer >= shorter:
        longer = Bag(set, [*shorter, *longer - shorter])
    a, b = (v if type(v) is Bag else Bag(type(v), list(v)) for v in (longer, shorter))
    count = len(b.items)
    if a.kind is not b.kind or len(a.items) <= count or not active().heap.birth(longer) + count:
        return None
    pairs = zip(a.items[:count] + a.conds[:count], b.items + b.conds, strict=True)
    if not all(p is q for p, q in pairs):
        return None
    joint = a.copy()
    joint.conds[count:] = [both(c, cond) for cond in a.conds[count:]]
    return joint


def _choice(c: Scalar, a: Any, b: Any) -> Any:
    (first, these), (second, those) = (
        (v.index, v.options) if type(v) is Choice else (0, [v]) for v in (a, b)
    )
    if these is those:
        return Choice(where(c, first, second), these)
    options, places = list(those), []
    for option in these:
        place = next((k for k, other in enumerate(options) if _equal(option, other)), None)
        if place is None and max(len(these), len(those)) <= 2:  # A number or None, say.
            for k, other in enumerate(those):
                if k not in places and (joint := _joint(c, option, other, other)) is not None:
                    options[k], place = joint, k
                    break
        if place is None:
            place = len(options)
            options.append(option)
        places.append(place)
        if len(options) > _MOST_OPTIONS:
            return Unknown("a value with too many possibilities")
    first = places[0] if len(places) == 1 else tables.Table(places).at(lifted(first))
    if len(options) == 2:
        index = arithmetic.choose(c, condition_of(first), condition_of(second))
    else:
        index = where(c, retyped(first, INT, True), retyped(second, INT, True))
    return Choice(index, options) if type(index) is Scalar else options[index]


def _equal(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and type(a) in PLAIN and a == b)


def written(birth: int, new: Any, old: Any) -> Any:
    """Return what a place in an object born at that moment holds, once this path writes to it."""
    recording = active()
    recording.heap.stored(new, birth)
    return merged(recording.flow.path(birth), new, old, on_path(old))


def joined(c: Scalar, then: Any, otherwise: Any, before: Any) -> Any:
    """Return the value of a name that both sides of a branch assign."""
    if type(before) is Scalar and type(then) is type(otherwise) is Scalar:
        steps = [arithmetic.steps_between(side, before) for side in (then, otherwise)]
        if all(step is not None and step[0] is np.add for step in steps):
            total = lifted(arithmetic.add(before, merged(c, steps[0][1], steps[1][1])))  # type: ignore[index]
            if total.serial > otherwise.serial:
                total.lo = total.low = max(total.lo, min(then.lo, otherwise.lo))
                total.hi = total.high = min(total.hi, max(then.hi, otherwise.hi))
            return total
    return merged(c, then, otherwise, otherwise)


class Layer:
    """What a name was assigned in one scope, on top of what it held before.

    Layers are merged only when the name is read, and then under those conditions alone that the
    reader's path lacks. So a temporary costs nothing, and a sum in a long branch stays linear.
    """

    __slots__ = ("below", "read", "scope", "seen", "value")

    def __init__(self, scope: Scope, value: Any, below: Any) -> None:
        self.scope, self.value, self.below = scope, value, below
        self.seen = last_read(below)
        self.read: tuple[Scope, Any] | None = None  # Where it was last read, and as what.


def last_read(slot: Any) -> Any:
    """Return a name's value on this path if that needs no merge, and otherwise None."""
    if type(slot) is not Layer:
        return slot
    if slot.scope.outer is None:
        return slot.value
    return slot.read[1] if slot.read and slot.read[0].outer is None else None


def assigned(slot: Any, value: Any, birth: int) -> Any:
    """Return a name's slot after an assignment on this path."""
    tip = active().flow.tip
    if tip.serial <= birth:
        return value
    if type(slot) is Layer and slot.scope is tip:
        slot.value = value
        return slot
    return Layer(tip, value, slot)


def value_of(top: Layer, birth: int) -> Any:
    """Return a name's value on this path."""
    slot: Any = top
    while type(slot) is Layer and slot.scope.outer is not None:
        taken = known(slot.scope.since(_anchor(slot.scope).serial, birth))
        if taken is True:
            break
        if taken is not False:
            _collapse(slot, birth)
            break
        slot = slot.below
    value = slot.value if type(slot) is Layer else slot
    if top.scope.outer is not None:
        top.read = active().flow.tip, value
    return value


def _anchor(scope: Scope) -> Scope:
    while scope.outer is not None:
        scope = scope.outer
    return scope


def _collapse(top: Layer, birth: int) -> None:
    """Merge the layers of closed scopes, each into the innermost scope around it that is open."""
    layers, below = [], top
    while type(below) is Layer and below.scope.outer is not None:
        layers.append(below)
        below = below.below
    for layer in reversed(layers):
        anchor, old = _anchor(layer.scope), last_read(below)
        cond = layer.scope.since(anchor.serial, birth)
        layer.scope, layer.value = anchor, merged(cond, layer.value, old, layer.seen)
        same = type(below) is Layer and below.scope is anchor
        layer.below, layer.seen = (below.below, below.seen) if same else (below, old)
        below = layer
