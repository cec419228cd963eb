"""object.name, read and written. Properties and methods of the user's classes are traced too."""

import functools
import types
from collections import deque
from typing import Any

import numpy as np

from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers.logic import on_path
from opff._tracing.numbers.scalar import Scalar, placeholder_of
from opff._tracing.objects import crossing, frames, iteration
from opff._tracing.objects.choices import resolved, spread, tabulate
from opff._tracing.objects.concrete import remembered
from opff._tracing.objects.crossing import is_pandas
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.merging import written
from opff._tracing.objects.origins import is_trusted, of_class, special
from opff._tracing.objects.tables import bound
from opff._tracing.objects.values import UNBOUND, Bag, Choice, Closure, Keyed, Method, Text, Unknown
from opff._tracing.recording import BLACK_BOX, active, call, refuse

_WITH_METHODS = frozenset([list, tuple, set, frozenset, deque, str, Bag, Keyed, Text, *DICTS])
_STORAGE = (types.MemberDescriptorType, types.GetSetDescriptorType)


def get(owner: Any, name: str) -> Any:
    value = find(owner, name)
    error = AttributeError(f"there is no attribute {name!r}")
    if value is UNBOUND:
        active().flow.fail(True, error)
    return bound(value, error) if type(value) is Choice else on_path(value)


def find(owner: Any, name: str) -> Any:
    """Return an attribute, or UNBOUND."""
    heap, owner = active().heap, resolved(owner, False)
    kind = type(owner)
    if kind is types.ModuleType:
        return heap.field(vars(owner), name, getattr(owner, name, UNBOUND))
    if kind is Unknown:
        return owner
    if kind is Choice:
        return _of_choice(owner, name)
    if kind is Scalar or isinstance(owner, np.ndarray | ArrayMethods):
        return _of_array(resolved(owner), name)
    if kind in _WITH_METHODS:
        real = owner.kind if kind in (Bag, Keyed) else str if kind is Text else kind
        return Method(owner, name) if callable(getattr(real, name, None)) else UNBOUND
    if kind is Closure:
        return heap.field(owner, name, owner.name if name == "__name__" else UNBOUND)
    if kind is super:
        found = of_class(owner.__self_class__, name, owner.__thisclass__)
        return _bound(found, owner.__self__, name)
    if isinstance(owner, type) and not is_trusted(owner):
        if (found := of_class(owner, name)) is UNBOUND or isinstance(found, _STORAGE):
            return getattr(owner, name, UNBOUND)
        return found.__get__(None, owner) if hasattr(type(found), "__get__") else found
    if is_pandas(owner):
        return frames.attribute(owner, name)
    if is_trusted(kind):
        if isinstance(owner, (list, *DICTS)) and callable(getattr(owner, name, None)):
            return Method(owner, name)
        return heap.field(owner, name, getattr(owner, name, UNBOUND))
    return _of_instance(owner, name)


def _of_instance(owner: Any, name: str) -> Any:
    heap = active().heap
    if name == "__dict__":
        return fields_of(owner)
    if type(type(owner).__getattribute__) is types.FunctionType:
        refuse(f"the __getattribute__ of {type(owner).__name__} is not traced", BLACK_BOX)
    found = of_class(type(owner), name)
    is_managed = found is not UNBOUND and special(found, "__set__") and special(found, "__get__")
    if not (isinstance(found, property) or is_managed):
        value = heap.field(owner, name, _stored(owner, name, found))
        is_partial = type(value) is Choice and any(o is UNBOUND for o in value.options)
        if is_partial and (hasattr(type(found), "__get__") or special(owner, "__getattr__")):
            refuse(f"the attribute {name} is set at some points only", "set it before the branch")
        if value is not UNBOUND:
            return value
    if found is not UNBOUND and not isinstance(found, _STORAGE):
        return _bound(found, owner, name)
    fallback = special(owner, "__getattr__")
    return UNBOUND if fallback is None else call(fallback, [owner, name])


def fields_of(owner: Any) -> dict[str, Any]:
    """Return a copy of vars(owner), with what the function has assigned."""
    heap = active().heap
    changed = {key[1]: entry[1] for key, entry in heap.fields.items() if key[0] == id(owner)}
    fields = vars(owner) | changed
    heap.entangle(fields)
    return heap.born(fields)


def _stored(owner: Any, name: str, found: Any) -> Any:
    """Return what an instance itself holds under a name."""
    try:
        if isinstance(found, _STORAGE):
            return found.__get__(owner)
        return object.__getattribute__(owner, "__dict__").get(name, UNBOUND)
    except AttributeError:
        return UNBOUND


def _bound(found: Any, owner: Any, name: str) -> Any:
    """Return what a class defines, as an instance sees it."""
    if isinstance(found, property):
        return call(found.fget, [owner])
    if isinstance(found, functools.cached_property):
        heap = active().heap
        if not heap.birth(owner) and id(owner) not in heap.owners:  # So x cannot affect it.
            return remembered(found.func, [owner], {})
        value = call(found.func, [owner])
        if active().flow.path(heap.birth(owner)) is True:
            store(owner, name, value)
        return value
    if (getter := special(found, "__get__")) is not None:
        return call(getter, [found, owner, type(owner)])
    if hasattr(type(found), "__get__"):
        return found.__get__(owner, owner if isinstance(owner, type) else type(owner))
    return found


def _plain_attribute(owner: Any, name: str) -> Any:
    value = find(owner, name)
    if value is UNBOUND:
        raise AttributeError(name)
    return value


def _of_choice(choice: Choice, name: str) -> Any:
    if crossing.rows_of(choice) is not None and name not in ("fill", "sort"):
        return _of_array(crossing.exported(choice), name)
    kinds = set(map(type, choice.options))
    computed = (property, functools.cached_property)
    runs = any(isinstance(of_class(k, name), computed) or hasattr(k, "__getattr__") for k in kinds)
    if runs and not all(map(is_pandas, choice.options)):
        return spread(choice, lambda option: get(option, name))
    return tabulate(_plain_attribute, choice, name)


def _of_array(array: Any, name: str) -> Any:
    if type(array) is Scalar:
        known = hasattr(np.float64, name) or hasattr(int, name)
        if known and not callable(getattr(np.float64, name, len)):
            return crossing.imported([getattr(placeholder_of(array), name)])
        return Method(array, name) if known else UNBOUND
    real = type(array) if isinstance(array, np.ndarray) else np.ndarray
    if not hasattr(real, name):
        if isinstance(array, np.ndarray):
            return UNBOUND
        if active().uses_pandas and name in ("values", "iloc", "to_numpy", "abs"):
            result = call(np.abs, [array]) if name == "abs" else array
            return result if name in ("values", "iloc") else Closure.of(lambda: result)
        if hasattr(list, name):
            active().wants_list = True
            refuse(f"an array has no attribute {name}", "start with x = x.tolist()")
        refuse(f".{name} is not traced on values that depend on x")
    if callable(getattr(real, name)):
        return Method(array, name)
    if type(array) is Selection and name in ("shape", "size"):
        lengths = range(array.ndim)
        shape = tuple(iteration.selected_length(array, axis) for axis in lengths)
        return shape if name == "shape" else call(np.prod, [shape]) if shape[1:] else shape[0]
    if name == "flat" and isinstance(array, np.ndarray):
        return array.reshape(-1) if array.flags.c_contiguous else array.flatten()
    return crossing.imported([getattr(array, name)])


def put(owner: Any, name: str, value: Any) -> None:
    owner = resolved(owner, False)
    kind = type(owner)
    if kind is Unknown:
        return
    if kind is Choice:
        spread(owner, lambda option: put(option, name, value))
    elif kind is types.ModuleType:
        set_field(vars(owner), name, value, getattr(owner, name, UNBOUND))
    elif (method := special(owner, "__setattr__")) is not None:
        call(method, [owner, name, value])
    elif isinstance(found := of_class(kind, name), property) and not is_trusted(kind):
        call(found.fset, [owner, value])
    elif (setter := special(found, "__set__")) is not None:
        call(setter, [found, owner, value])
    elif not is_trusted(kind) or kind in (types.SimpleNamespace, types.FunctionType, Closure, type):
        store(owner, name, value)
    else:
        refuse(f"the attribute {name} of this {kind.__name__} cannot be assigned to")


def store(owner: Any, name: str, value: Any) -> None:
    """Do object.__setattr__(owner, name, value)."""
    heap = active().heap
    if isinstance(owner, type):
        old = of_class(owner, name)
    else:
        found = of_class(type(owner), name)
        old = _stored(owner, name, found)
        old = found if old is UNBOUND and not hasattr(type(found), "__get__") else old
    if (birth := heap.birth(owner)) and type(owner) is not Closure:
        object.__setattr__(heap.writable(owner), name, written(birth, value, old))
    else:
        set_field(owner, name, value, old)


def set_field(owner: Any, name: Any, value: Any, original: Any) -> None:
    heap = active().heap
    old = heap.field(owner, name, original)
    heap.set_field(owner, name, written(heap.birth(owner), value, old), old)
