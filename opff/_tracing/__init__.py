"""Turns a plain Python function into an expression, by running its code on all points at once.

Here and in each folder, a module imports only those listed before it.

recording    the state of one trace, and `call`, through which any layer can run traced code
numbers      single numbers that depend on x
placeholder  arrays that do
flow         the conditions under which the present statement runs
objects      all other values, and the operations on any value
library      stand-ins for the functions of Python, NumPy and SciPy
language     runs the function's code
state        whether a function remembers anything from call to call
exactness    whether the engine's arithmetic can differ from Python's
tracer       the whole of it, from a function to a `Trace`
"""

from opff._tracing.language.source import dumps
from opff._tracing.recording import TraceError
from opff._tracing.tracer import Trace, trace

__all__ = ["Trace", "TraceError", "dumps", "trace"]
