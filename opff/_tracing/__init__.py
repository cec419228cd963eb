"""Turns a plain Python function into an expression, by running its code on all points at once.

tracer       the whole of it, from a function to a `Trace`
recording    the state of one trace
flow         the conditions under which the present statement runs
language     runs the function's code
numbers      single numbers that depend on x
placeholder  arrays that do
objects      all other values, and the operations on any value
library      stand-ins for the functions of Python, NumPy, SciPy and pandas
state        whether a function remembers anything from call to call
exactness    whether the engine's arithmetic can differ from Python's
"""

from opff._tracing.recording import TraceError
from opff._tracing.tracer import Trace, dumps, trace

__all__ = ["Trace", "TraceError", "dumps", "trace"]
