"""Models: array expressions, the graph that they record, and its lowering to a program."""

from opff._model import numpy_api  # noqa: F401  # Registers NumPy's functions with Expression.
