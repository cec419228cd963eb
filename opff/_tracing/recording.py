"""The state of one trace: its path, its heap, its limits, and all that puts it in doubt."""

import itertools
import re
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from opff._tracing.flow import Flow
    from opff._tracing.objects.heap import Heap

_MOST_OPERATIONS = 1_500_000  # Each holds about a kilobyte.

BLACK_BOX = "compute that outside the function, or pass trace=False"
NO_OPTIONS: dict[str, Any] = {}

serial = itertools.count(1).__next__  # Tells which of two things came first.


class TraceError(Exception):
    """A function could not be turned into an expression. The message says why, and where."""


class Refusal(BaseException):
    """Ends a trace. It is no Exception, so no library between here and the tracer swallows it."""

    def __init__(self, reason: str, advice: str = "") -> None:
        self.reason, self.advice = reason, advice
        self.place: tuple[str, int] | None = None  # The user's file and line.

    @classmethod
    def of(cls, error: Exception) -> "Refusal":
        if found := re.search(r"unexpected keyword argument ('\w+')", str(error)):
            return cls(f"the argument {found[1]} of this call is not traced")
        return cls(str(error) if type(error) is TypeError else f"{type(error).__name__}: {error}")


def refuse(reason: str, advice: str = "") -> NoReturn:
    raise Refusal(reason, advice)


class Recording:
    """One run of a function on variables. `active()` returns that of this thread."""

    flow: "Flow"
    heap: "Heap"
    call: Callable[..., Any]  # `language.calls.call`, for the modules that it is built on.
    x: Any  # A placeholder, which other values are lifted to.

    def __init__(self, deadline: float, is_order: bool, is_bounded: bool) -> None:
        self.deadline, self.is_order, self.is_bounded = deadline, is_order, is_bounded
        self.doubt: str | None = None  # Why the trace may differ from the function.
        self.frames: list[Any] = []  # The calls under way.
        self.steps = 0  # Statements and turns of loops.
        self._operations = 0
        self.entries = 0  # Of the arrays that depend on x.
        self.hidden: set[Any] = set()  # The nodes that stand for what x does not decide.
        self.guesses: set[Any] = set()  # Those that stand for a type that was not worked out.
        self.integers: list[Any] = []  # The results of integer arithmetic on arrays.
        self.foreign: set[str] = set()  # The files of libraries that calls were followed into.
        self.mixes_types = False  # Whether a number is an int at some points, a float at others.
        self.uses_pandas = False  # If so, an array may stand for a series.
        self.labels: list[Any] = []  # The distinct indexes of those series.
        self.masked = False  # Whether the index in use holds entries that a mask leaves out.
        self.wants_list = False  # Whether x was used as only a list can be.
        self.has_shuffled_arrays = False  # Whether a set or a dict was made into an array.
        self.shuffles = 0  # How many collections were walked in an order that is not Python's.

    def step(self) -> None:
        self.steps += 1
        if not self.steps & 15:
            self.afford(16)

    def afford(self, operations: int) -> None:
        """End the trace unless about so many more operations fit in its time and its memory."""
        self._operations += operations
        if self._operations > _MOST_OPERATIONS:
            refuse("it runs too many statements to trace", "work on whole arrays with NumPy")
        if time.perf_counter() + operations * 1e-5 > self.deadline:
            refuse("tracing took too long", "raise time_limit, or work on whole arrays with NumPy")


ACTIVE: ContextVar[Recording] = ContextVar("recording")
active = ACTIVE.get


def call(function: Any, args: Sequence[Any], options: dict[str, Any] = NO_OPTIONS) -> Any:
    """Return function(*args, **options), traced.

    Any operation may run the user's code, as a property or `__eq__` does. This is the only way
    from a lower layer back up to the code that does so.
    """
    return active().call(function, args, options)


def doubt(reason: str) -> None:
    """Note that the trace may differ from the function, so that it proves nothing."""
    recording = active()
    if recording.doubt is None:
        own = [frame for frame in recording.frames if frame.is_users]
        recording.doubt = f"{reason} ({own[-1].filename}:{own[-1].line})" if own else reason


def doubt_error(error: Exception) -> None:
    """Doubt an error that may be a library's complaint about one of the tracer's own values."""
    if "None" not in str(error):
        doubt(f"it may raise {type(error).__name__}")
