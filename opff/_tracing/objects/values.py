"""The values that depend on x, apart from numbers and arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from opff._tracing.numbers.logic import Condition, both
from opff._tracing.numbers.scalar import DTYPES, Scalar
from opff._tracing.recording import refuse

PLAIN = frozenset([*DTYPES, str, bytes, type(None), range, complex, type(...)])  # Never change.
SIMPLE = PLAIN | {Scalar}


class Symbolic:
    """Like a scalar, it ends the trace if a library tries to use it."""

    __slots__ = ()

    def _needs_value(self, *_: object) -> NoReturn:
        if type(self) is Unknown:
            refuse(f"this depends on {self.reason}")
        refuse("this needs the value of x", "use arithmetic, comparisons and look-ups")

    __bool__ = __eq__ = __lt__ = __gt__ = __hash__ = __index__ = __float__ = _needs_value
    __str__ = __format__ = __array__ = __reduce__ = __len__ = __iter__ = _needs_value


class Unknown(Symbolic):
    """What cannot be recorded, such as the time, or text with a value in it. It may be logged."""

    __slots__ = ("reason",)

    def __init__(self, reason: str) -> None:
        self.reason = reason


UNBOUND = Unknown("a name that has no value")
MESSAGE = Unknown("text with a value in it")


class Choice(Symbolic):
    """options[index]. The index is a scalar that is always in range."""

    __slots__ = ("index", "options")

    def __init__(self, index: Scalar, options: Sequence[Any]) -> None:
        self.index, self.options = index, options


class Bag(Symbolic):
    """A list, tuple or set that holds each item only where its condition does.

    A set may list an item more than once. `shuffled` says that Python's order may be another.
    """

    __slots__ = ("asked", "conds", "counted", "items", "kind", "memo", "shuffled")

    def __init__(
        self, kind: type, items: Sequence[Any] = (), conds: Sequence[Condition] | None = None
    ) -> None:
        self.kind, self.items = kind, list(items)
        self.conds = [True] * len(items) if conds is None else list(conds)
        self.shuffled = kind is set
        self.memo: dict[str, Any] = {}  # What has been worked out since the last change.
        self.counted: tuple[int, dict[Any, Any]] = 0, {}  # How many items, and their counts.
        self.asked: tuple[Any, Condition] | None = None  # The last `in`, and its answer.

    def put(self, item: Any, cond: Condition) -> None:
        if cond is not False:
            self.items.append(item)
            self.conds.append(cond)
            self.memo, self.asked = {}, None

    def extend(self, other: "Bag", cond: Condition) -> None:
        for there, item in list(zip(other.conds, other.items, strict=True)):
            self.put(item, both(cond, there))
        self.shuffled |= other.shuffled

    def copy(self, kind: type | None = None) -> "Bag":
        twin = Bag(kind or self.kind, self.items, self.conds)
        twin.shuffled |= self.shuffled
        return twin


class Keyed(Symbolic):
    """A dict whose keys depend on x. `slots` has every possible key, and `keys` those it has.

    A slot holds `blank` as long as its key is absent, unless that is UNBOUND.
    """

    __slots__ = ("blank", "factory", "keys", "kind", "slots")

    def __init__(self, source: Any) -> None:
        is_twin = type(source) is Keyed
        self.kind: type = source.kind if is_twin else type(source)
        self.slots: dict[Any, Any] = dict(source.slots if is_twin else source)
        self.keys: Bag = source.keys.copy() if is_twin else Bag(set, list(source))
        self.factory: Any = source.factory if is_twin else getattr(source, "default_factory", None)
        self.blank: Any = source.blank if is_twin else 0

    def copy(self) -> "Keyed":
        return Keyed(self)


class Lazy(Symbolic):
    """A generator or its like: push(body, ordered) calls the body on each item, on its path."""

    __slots__ = ("bag", "push", "reusable")

    def __init__(self, push: Callable[..., None], reusable: bool = False) -> None:
        self.push, self.reusable = push, reusable
        self.bag: Bag | None = None  # Its items, if they are at hand without a walk.


class Text(tuple[Any, ...]):
    """A string of known length, some of whose characters are choices."""

    __slots__ = ()


class Method(Symbolic):
    """A method of a container, an array or a number, which the tracer has its own way to call."""

    __slots__ = ("name", "owner")

    def __init__(self, owner: Any, name: str) -> None:
        self.owner, self.name = owner, name


class Closure(Symbolic):
    """A function that was defined during the trace."""

    __slots__ = ("name", "run")

    def __init__(self, name: str, run: Callable[[Sequence[Any], dict[str, Any]], Any]) -> None:
        self.name, self.run = name, run

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Closure":
        """Return one of the tracer's own functions as a value that traced code can call."""
        return cls("<lambda>", lambda args, options: function(*args, **options))


class Rows(Symbolic):
    """The rows of a frame that a mask or some positions select."""

    __slots__ = ("frame", "key")

    def __init__(self, frame: Any, key: Any) -> None:
        self.frame, self.key = frame, key
