"""`minimize` and `maximize`: the entry points for plain functions."""

import time
from collections.abc import Callable
from typing import Any, Unpack

from opff._core.result import Result
from opff._core.settings import Common, Settings
from opff._functions.problem import Problem, Trace


def minimize(
    fun: Callable[..., Any],
    n: int,
    constraints: Any = (),
    *,
    bounds: Any = None,
    permutation: bool = False,
    args: Any = (),
    jac: Callable[..., Any] | None = None,
    vectorized: bool = False,
    trace: Trace = "auto",
    **common: Unpack[Common],
) -> Result:
    """Minimise fun(x, *args) over n binary or integer variables.

    Args:
        fun: Gets an int64 array of its own and returns a number. A point where that is not finite
            loses. A LowLevelCallable, a ctypes function or a numba cfunc runs without the GIL.
        n: The number of variables.
        constraints: One or several of: a callable g, for g(x) <= 0; a `Constraint`; SciPy's
            LinearConstraint, NonlinearConstraint or dict. One that returns True is satisfied.
        bounds: (lb, ub), numbers or arrays, infinite too; or SciPy's Bounds, or its list of
            (min, max) pairs. It makes the variables integers.
        permutation: Make x an order of 0..n-1. The functions are called on nothing else.
        args: More arguments for `fun` and `jac`, not for the constraints.
        jac: The gradient of `fun`, which only method="opff" uses.
        vectorized: Pass each function an (n, S) array, with S points in columns.
        trace: "auto" calls each function once with a placeholder, to run it in compiled code if
            that works; True makes it an error if not. Use False for noise or side effects.
        **common: The limits and other arguments of `solve`.

    Example:
        >>> import opff
        >>> opff.minimize(lambda x: (x @ [3, 5, 7] - 12) ** 2, 3, lambda x: x.sum() - 2).x
        array([0, 1, 1])
    """
    started = time.perf_counter()
    options = {"bounds": bounds, "args": args, "jac": jac, "vectorized": vectorized}
    problem = Problem(fun, n, constraints, **options, permutation=permutation, trace=trace)
    return problem._solve(Settings.of(common), started)


def maximize(
    fun: Callable[..., Any],
    n: int,
    constraints: Any = (),
    *,
    bounds: Any = None,
    permutation: bool = False,
    args: Any = (),
    jac: Callable[..., Any] | None = None,
    vectorized: bool = False,
    trace: Trace = "auto",
    **common: Unpack[Common],
) -> Result:
    """Maximise fun(x, *args). The arguments are those of `minimize`."""
    started = time.perf_counter()
    options = {"bounds": bounds, "args": args, "jac": jac, "vectorized": vectorized}
    problem = Problem(
        fun, n, constraints, **options, permutation=permutation, trace=trace, maximize=True
    )
    return problem._solve(Settings.of(common), started)
