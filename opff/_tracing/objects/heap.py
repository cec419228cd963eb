"""Keeps the user's objects from harm. A write to one goes to a private copy, its shadow.

A container also gets a shadow when it has to become something else: a list a `Bag`, an array a
placeholder. Every operation therefore starts from `current(value)`.
"""

import copy
import weakref
from collections import Counter, OrderedDict, defaultdict, deque
from typing import Any

import numpy as np

from opff._tracing.objects.values import SIMPLE, UNBOUND, Bag, Choice, Keyed, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, doubt, refuse, serial

DICTS = (dict, defaultdict, Counter, OrderedDict)
CONTAINERS = frozenset([list, set, deque, bytearray, Bag, Keyed, *DICTS])


def root_of(array: Any) -> Any:
    """Return the array that owns the entries."""
    if isinstance(array, Placeholder):
        return array if array._base is None else array._base
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


class Heap:
    """Each entry is keyed by an object's id, and holds that object so that the id is not reused."""

    def __init__(self) -> None:
        self.shadows: dict[int, tuple[Any, Any]] = {}
        self.fields: dict[tuple[int, Any], tuple[Any, Any]] = {}  # Attributes, globals and cells.
        self.owners: set[int] = set()  # Of those fields.
        self.pending: dict[int, Any] = {}  # The tallies that containers have yet to take in.
        self.tables: dict[Any, Any] = {}  # Worked out from containers ...
        self.readers: dict[int, list[Any]] = {}  # ... and dropped when one of them changes.
        self.entangled: dict[int, Any] = {}  # Merged into a copy, or that copy.
        self.read_ahead = 0  # Since when a generator has been read further than Python might.
        self.begin()

    def begin(self) -> None:
        """Start a call. All that exists counts as the user's."""
        self.births: dict[int, tuple[Any, int]] = {}
        self.copies: dict[int, tuple[Any, Any]] = {}  # By the copy: the original, and the copy.
        self.replaced: dict[tuple[int, Any], Any] = {}  # What each field held before this call.
        self.started = serial()

    def born(self, value: Any, moment: int | None = None) -> Any:
        """Note that an object is new, and so the tracer's own."""
        moment = serial() if moment is None else moment
        if type(value) is np.ndarray:  # Temporary arrays may be large and many.
            key, births = id(value), self.births
            births[key] = weakref.ref(value, lambda _: births.pop(key, None)), moment
        else:
            self.births[id(value)] = value, moment
        return value

    def birth(self, value: Any) -> int:
        """Return when an object was made; 0 for one of the user's."""
        if isinstance(value, np.ndarray | Placeholder):
            value = root_of(value)
            if isinstance(value, Placeholder):
                return value._born if value._born > self.started else 0
        entry = self.births.get(id(value))
        return 0 if entry is None else entry[1]

    def current(self, value: Any, settled: bool = True) -> Any:
        """Return what stands for an object."""
        if type(value) in SIMPLE:
            return value
        if self.shadows:
            if isinstance(value, np.ndarray) and value.base is not None:
                self._follow(value)
            while (entry := self.shadows.get(id(value))) is not None:
                value = entry[1]
        if settled and self.pending:
            key = id(root_of(value) if isinstance(value, Placeholder) else value)
            if key in self.pending:
                since, self.read_ahead = self.read_ahead, 0  # These writes were made earlier.
                self.pending.pop(key).settle()
                self.read_ahead = since
        return value

    def writable(self, value: Any) -> Any:
        """Return a current container, or its shadow, ready to be changed."""
        self._touch(value)
        if id(value) in self.births or id(value) in self.copies:
            return value
        return self.replace(value, value.copy() if type(value) in CONTAINERS else copy.copy(value))

    def replace(self, value: Any, shadow: Any) -> Any:
        self._touch(value)
        self.shadows[id(value)] = value, shadow
        if birth := self.birth(value):
            return self.born(shadow, birth)
        self.copies[id(shadow)] = self.copies.pop(id(value), (value,))[0], shadow
        return shadow

    def writable_array(self, array: Any, symbolic: bool) -> Any:
        """Return an array that may be written to; a placeholder, if that is needed or safer."""
        root = root_of(array)
        self._touch(root)
        if isinstance(array, Placeholder):
            if not self.birth(root):
                self.copies.setdefault(id(root), (root, root))
            return array
        if not symbolic and self.birth(root):
            view = array.view()
            view.flags.writeable = True  # It may come of a read-only view that a library was lent.
            return view
        if root.dtype.kind not in "biuf" or not root.flags.forc:
            refuse(f"this array of {root.dtype} cannot be written to", "use a list")
        flat = active().x._lift(root.ravel("K"))
        flat._born = self.birth(root)
        self.replace(root, _view(flat, root, root))
        return self.current(array)

    def _follow(self, view: Any) -> None:
        """Give a view a shadow, if the array under it has one."""
        root = root_of(view)
        if id(root) in self.shadows and id(view) not in self.shadows:
            shadow = self.current(root, False)
            if type(shadow) is not Unknown:
                shadow = _view(root_of(shadow), root, view)
            self.shadows[id(view)] = view, shadow

    def _touch(self, value: Any) -> None:
        for key in self.readers.pop(id(value), ()):
            self.tables.pop(key, None)
        if id(value) in self.entangled:
            doubt("it changes a list or an array that a branch chose")
        if self.read_ahead:
            self.note_write(self.birth(value))

    def note_write(self, birth: int) -> None:
        """Doubt a write to something this old, if Python might not get as far as making it."""
        if birth < self.read_ahead:
            doubt("a generator with side effects is read to its end")

    def remember(self, key: Any, value: Any, sources: Any) -> None:
        """Keep something for as long as the containers that it came from do not change."""
        self.tables[key] = value, sources
        for source in sources:
            if type(source) not in SIMPLE:
                owner = root_of(source) if isinstance(source, np.ndarray | Placeholder) else source
                self.readers.setdefault(id(owner), []).append(key)

    def entangle(self, *values: Any) -> None:
        for value in values:
            owner = root_of(value) if isinstance(value, np.ndarray | Placeholder) else value
            self.entangled[id(owner)] = owner

    def field(self, owner: Any, name: Any, default: Any = UNBOUND) -> Any:
        """Return what the function has assigned in place of an attribute, a global or a cell."""
        entry = self.fields.get((id(owner), name))
        return default if entry is None else entry[1]

    def set_field(self, owner: Any, name: Any, value: Any, old: Any) -> None:
        self._touch(owner)
        self.replaced.setdefault((id(owner), name), old)
        self.fields[id(owner), name] = owner, value
        self.owners.add(id(owner))

    def stored(self, value: Any, birth: int) -> None:
        """Note that something older than some calls under way holds this value."""
        if not is_plain(value):
            for frame in reversed(active().frames):
                if frame.serial < birth:
                    break
                frame.leaks = True


def is_plain(value: Any) -> bool:
    """Whether nothing in a value can change."""
    if type(value) is Choice:
        return is_plain(tuple(value.options))
    return type(value) in SIMPLE or (isinstance(value, tuple) and all(map(is_plain, value)))


def _view(flat: Any, root: Any, view: Any) -> Any:
    """Return the view of a flat placeholder that lies in it as `view` lies in `root`."""
    if view.dtype != root.dtype:
        refuse("an array that was written to is viewed in another type")
    places, start = flat._all_places(), view.ctypes.data - root.ctypes.data
    offset, *strides = (n // root.itemsize * places.itemsize for n in (start, *view.strides))
    return flat._rearranged(lambda _: np.ndarray(view.shape, places.dtype, places, offset, strides))
