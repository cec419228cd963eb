"""Exact search: the `Prover` that "auto" uses, and the method "iopfa"."""

from opff._methods.exact.iopfa import search
from opff._methods.exact.prover import Prover, root_bound

__all__ = ["Prover", "root_bound", "search"]
