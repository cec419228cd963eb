"""The search for sums of functions of one variable each, under a few linear rows."""

from opff._methods.exact.separable.search import SeparableSearch

__all__ = ["SeparableSearch"]
