"""Linear statements of a program, and their search by HiGHS."""

from opff._methods.exact.linear.search import LinearSearch
from opff._methods.exact.linear.statement import Statement, state

__all__ = ["LinearSearch", "Statement", "state"]
