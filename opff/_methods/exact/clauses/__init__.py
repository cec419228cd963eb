"""The search that learns clauses from conflicts, for polynomials over bits."""

from opff._methods.exact.clauses.search import ClauseSearch

__all__ = ["ClauseSearch"]
