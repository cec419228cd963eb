"""The method "opff": the evolutionary algorithm in Section 3 of the paper."""

from opff._methods.paper.control import search

__all__ = ["search"]
