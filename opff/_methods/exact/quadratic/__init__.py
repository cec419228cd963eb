"""Searches for quadratic objectives under linear rows."""

from opff._methods.exact.quadratic.convex import ConvexSearch
from opff._methods.exact.quadratic.lattice import LatticeSearch

__all__ = ["ConvexSearch", "LatticeSearch"]
