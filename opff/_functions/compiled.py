"""Functions given as machine code: SciPy's LowLevelCallable, ctypes and numba's cfunc."""

import ctypes
import re
from typing import Any, NamedTuple

from _opff.blackbox.oracle import CompiledCaller
from opff._core.arrays import Ints

_SIGNATURE = re.compile(r"double ?\((.*)\)")
_COUNTS = {"int", "long", "long long", "intptr_t", "npy_intp", "size_t", "ssize_t", "Py_ssize_t"}
_COUNTS |= {"int32_t", "int64_t", "longlong", "uint", "ulong", "ulonglong", "unsigned long"}
_POINTS = {"double*", "int64_t*", "npy_int64*", "long long*", "longlong*"}
_POINTS |= {"long*"} if ctypes.sizeof(ctypes.c_long) == 8 else set()


class Entry(NamedTuple):
    """Where a C function is, and how it takes its arguments."""

    address: int
    data: int
    count_first: bool
    real: bool  # Whether x is an array of double rather than of int64.

    def __call__(self, x: Ints) -> float:
        """Call it without the GIL. Threads may do so at once."""
        return CompiledCaller(len(x), *self)(x)


def is_function(fun: Any) -> bool:
    return callable(fun) or _is_low_level(fun)


def check_function(name: str, fun: Any, args: tuple[Any, ...] = ()) -> None:
    """Refuse what cannot be called as `name`."""
    if not is_function(fun):
        raise TypeError(f"{name} must be callable, not {fun!r:.200}")
    if entry_of(name, fun) is not None and args:
        raise TypeError(f"{name} is compiled, so it takes no args; use a LowLevelCallable's data")


def entry_of(name: str, fun: Any) -> Entry | None:
    """Return how to call a compiled function, or None if it is a Python one."""
    if type(fun).__module__.startswith("numba.") and hasattr(fun, "ctypes"):
        fun = fun.ctypes
    if isinstance(fun, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        kinds = ", ".join(map(_c_name, fun.argtypes or ()))
        signature, data = f"{_c_name(fun.restype)} ({kinds})", None
        address = ctypes.cast(fun, ctypes.c_void_p).value
    elif _is_low_level(fun):
        signature, (address, data) = fun.signature, _open_capsule(tuple.__getitem__(fun, 0))
    else:
        return None
    match = _SIGNATURE.fullmatch(re.sub(r"\bconst\b ?| +(?=\*)", "", signature))
    kinds_given = [kind.strip() for kind in match[1].split(",")] if match else []
    if address and len(kinds_given) >= 2 and kinds_given[2:] in ([], ["void*"]):
        count_first = kinds_given[0] in _COUNTS
        count, point = kinds_given[:2] if count_first else kinds_given[1::-1]
        if count in _COUNTS and point in _POINTS:
            return Entry(address, data or 0, count_first, point == "double*")
    raise TypeError(
        f"{name} has the signature '{signature}', but a compiled function must be "
        "'double (int64_t *x, intptr_t n)'; x may be 'double *', n may be 'int' and come first, "
        "and a 'void *' may follow"
    )


def _is_low_level(fun: Any) -> bool:
    return isinstance(fun, tuple) and hasattr(fun, "signature") and hasattr(fun, "user_data")


def _c_name(kind: Any) -> str:
    if kind is ctypes.c_void_p:
        return "void *"
    if isinstance(getattr(kind, "_type_", None), type):
        return f"{_c_name(kind._type_)} *"
    return str(getattr(kind, "__name__", "void")).removeprefix("c_")


def _open_capsule(capsule: object) -> tuple[int | None, int | None]:
    """Return the function and the user's data that a LowLevelCallable holds."""
    unary = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    binary = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    name = unary(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = binary(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)
    return address, unary(("PyCapsule_GetContext", ctypes.pythonapi))(capsule)
