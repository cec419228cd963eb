"""Which of a library's functions are harmless to call for real, and which are skipped."""

import contextlib
import io
import re
import sys
import types
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from opff._tracing.objects.origins import NUMERICAL, package_of
from opff._tracing.objects.values import Unknown
from opff._tracing.recording import BLACK_BOX, active, refuse

CAUGHT = Unknown("an exception that was caught")
_PURE_PARTS = (
    "builtins math cmath operator itertools functools collections statistics fractions decimal "
    "numbers string re json csv copy bisect typing enum datetime calendar types dataclasses "
    "posixpath ntpath genericpath pathlib hashlib struct contextlib"
)
_PURE = {*NUMERICAL, *_PURE_PARTS.split()}
_HARMFUL = re.compile(
    r"builtins\.(exec|eval|compile|input|open|breakpoint|globals|locals|delattr|__import__|exit)"
    r"|json\.dump|csv\.(Dict)?[wW]riter|bisect\.insort.*|operator\.(delitem|iconcat|call)"
    r"|datetime\.(now|utcnow|today)|contextlib\.(?!nullcontext).*"
    r"|pathlib\.(write.*|open|touch|mkdir|unlink|rmdir|rename|replace|chmod|.*link_to)"
    r"|numpy\.(save.*|set.*options|seterr.*|memmap|tofile|dump|setflags|info|at)"
    r"|scipy\.(save.*|.*write.*|rvs|random.*|set.*|eliminate_zeros|resize|__setitem__)"
    r"|pandas\.(to_(?!numpy|list|dict|frame|records|numeric|datetime|timedelta|series).*"
    r"|insert|pop|update|plot|hist|boxplot|info|sample|set_option|eval|query|__setitem__)"
)
_CHANGES = re.compile(
    r"append|extend|insert|remove|pop|popitem|clear|update|setdefault|add|discard|sort|reverse"
    r"|__(set|del|i[a-z]{2,3}__).*"
)
_SILENT = re.compile(
    r"pprint\.pp.*|_?warnings\.(warn|.*filter.*)|logging\.(?!getLogger).*|time\.sleep"
)
_CLOCKS = re.compile(
    r"time\.(time|perf_counter|monotonic|process_time).*|datetime\.(now|utcnow|today)"
)


def _module_of(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    if isinstance(owner, np.ufunc) or isinstance(function, np.ufunc):
        return "numpy"
    if type(function) is types.MethodType:
        return function.__func__.__module__ or type(owner).__module__
    if owner is None or isinstance(owner, types.ModuleType):
        return getattr(function, "__module__", None) or type(function).__module__
    kind = owner if isinstance(owner, type) else type(owner)
    name = function.__name__
    return next((base for base in kind.__mro__ if name in vars(base)), kind).__module__


def name_of(function: Any) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    return f"{package_of(_module_of(function))}.{name}"


def takes_arrays(function: Any) -> bool:
    return package_of(_module_of(function)) in NUMERICAL


def require_pure(function: Any, args: Sequence[Any], options: dict[str, Any]) -> None:
    recording, module, name = active(), _module_of(function), name_of(function)
    owner = getattr(function, "__self__", None)
    birth = 0 if owner is None else recording.heap.birth(owner)
    is_own = birth > 0 and recording.flow.path(birth) is True
    if name.endswith(".shuffle"):
        is_own = is_own and type(args[0]) is list and recording.heap.birth(args[0]) >= birth
    is_method = not isinstance(owner, types.ModuleType | types.NoneType | type)
    if (
        is_method
        and not (is_own or takes_arrays(function))
        and _CHANGES.fullmatch(function.__name__)
    ):
        refuse(f"{name} changes an object in place", BLACK_BOX)
    if "random" in module:
        if not is_own:
            refuse(f"{name} makes the function random", "draw the numbers once, outside it")
    elif isinstance(owner, io.IOBase) and is_own:
        return
    elif package_of(module) not in _PURE or _HARMFUL.fullmatch(name) or options.get("inplace"):
        refuse(f"{name} may have effects that a trace cannot know", BLACK_BOX)


def in_place_of(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Return what will do for a call that only reports, or reads a file or a clock."""
    recording, name = active(), name_of(function)
    owner = getattr(function, "__self__", None)
    prints = owner is not None and (owner is sys.stdout or owner is sys.stderr)
    if prints or _SILENT.fullmatch(name):
        return None
    if _CLOCKS.fullmatch(name):
        return Unknown("the time")
    if name in ("tqdm.tqdm", "tqdm.trange") and args:
        return args[0] if name == "tqdm.tqdm" else range(*args)
    if name.startswith("tqdm."):
        return Unknown("a progress bar")
    mode = args[1] if len(args) > 1 else options.get("mode", "r")
    reads = function is open and set(str(mode)).isdisjoint("wax+")
    is_seeded = name.endswith((".default_rng", ".RandomState", ".Random"))
    is_seeded = is_seeded and any(type(seed) is int for seed in [*args, *options.values()])
    if (
        reads
        or is_seeded
        or name in ("logging.getLogger", "warnings.catch_warnings", "io.StringIO")
    ):
        return recording.heap.born(recording.flow.attempt(function, *args, **options))
    if function is np.errstate:
        if "raise" in options.values():
            refuse("np.errstate makes NumPy raise", "test for the case with `if`")
        return contextlib.nullcontext()
    return NotImplemented


@contextlib.contextmanager
def entered(manager: Any) -> Iterator[Any]:
    """Enter the context of a `with` statement, if that makes no difference to any value."""
    if isinstance(manager, io.IOBase | contextlib.nullcontext) and active().heap.birth(manager):
        with manager as value:
            yield value
    elif type(manager).__name__ in ("nullcontext", "catch_warnings", "lock", "RLock"):
        yield None
    else:
        refuse(f"`with` on a {type(manager).__name__} is not traced", BLACK_BOX)
