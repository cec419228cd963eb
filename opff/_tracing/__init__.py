"""Turns a plain Python function into an expression, by calling it once on a placeholder.

recording     one trace: what spoiled it, and where
placeholder   an expression with the types, views and in-place edits of a NumPy array
substitution  a copy of the function that sees stand-ins; nothing shared is patched
stand_ins     for what cannot dispatch to a placeholder: w[mask], np.asarray, math.sin, max
frames        the same for pandas
effects       carries the call's assignments back, but for placeholders
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from opff._model.expression import Expression
from opff._tracing.placeholder import placeholder_type
from opff._tracing.recording import Recording, TraceError
from opff._tracing.substitution import Substitution

__all__ = ["TraceError", "trace"]


def trace(
    fun: Callable[..., Any],
    variables: Expression,
    args: Sequence[Any] = (),
    vectorized: bool = False,
    deadline: float = math.inf,
) -> Expression:
    """Return fun(variables, *args) as an expression, or raise TraceError on any doubt.

    `vectorized` passes one candidate, in a column. `deadline` is on time.perf_counter().
    The function may still differ from its trace, say by testing its argument's type, so the
    caller must compare the two.
    """
    recording = Recording(fun, deadline)
    x = placeholder_type(recording)(variables._node, variables.dtype, variables._owner)
    substitution = Substitution(x)
    try:
        returned = substitution.callable(fun)(
            x[:, None] if vectorized else x, *map(substitution, args)
        )
        result = x._lift(returned)
        node = result._node
        recording.check_aliases()
    except Exception as error:
        raise recording.failure(error) from error
    finally:
        recording.close()
        substitution.effects.settle()
    if recording.spoiled:
        raise TraceError(recording.spoiled)
    return Expression(node, result.dtype, variables._owner)
