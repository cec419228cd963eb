"""The search for linear problems over bits that fall into knapsacks, as assignments do."""

from opff._methods.exact.packing.search import PackingSearch

__all__ = ["PackingSearch"]
