"""Exact search: the `Prover` that "auto" uses, and the method "iopfa".

cutoff      which values of the objective count as better than another
rows        the ranges of the rows, with an allowance for rounding
prepare     a program as the tree of boxes reads it
search      the base class of the searches, and what they share
branching, termwise, separable, quadratic, packing, linear, clauses
            the searches; docs/proofs.md says where each applies
prover      shares the work among them
claims      turns a prover's bound into a run's
conflict    the rows that do not hold together, for `opff.conflict`
violation   the least violating point of an infeasible program
enumerator  takes the prover's place for a black box
options, penalty, step2, iopfa
            the method "iopfa"
"""

from opff._methods.exact.iopfa import search
from opff._methods.exact.prover import Prover, root_bound

__all__ = ["Prover", "root_bound", "search"]
