"""A problem as its file states it, before anything is merged or checked."""

cimport cython
from cpython cimport array
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

import array


@cython.final
cdef class Draft:
    """Variables, rows and terms, in the order in which a parser met them.

    Term t is coefficient[t] times the literals factor[factor_start[t]:factor_start[t + 1]], and
    belongs to the objective if owner[t] is 0, else to row owner[t] - 1. Literal 2j is variable j
    and 2j + 1 its negation. Only a term of two factors may hold a variable twice.

    A number that a float would round past 2^53 is kept as a Fraction: in `exact`, by term, or
    as the side of a row. `doubts` holds (line, message) for what deserves a warning.
    `objective_line` is where the objective has such a number, or else where it begins.
    """

    def __init__(self):
        self.variables, self.exact = {}, {}
        self.lb, self.ub = array.array("d"), array.array("d")
        self.integer, self.variable_line = array.array("B"), array.array("i")
        self.row_names, self.row_lb, self.row_ub, self.row_line = [], [], [], []
        self.doubts = []
        self.objective_scale = 1
        self.owner, self.coefficient = array.array("i"), array.array("d")
        self.factor_start, self.factor = array.array("q", [0]), array.array("i")

    cdef int variable(self, str name, int line) except -1:
        """Return the variable's number. A new one is continuous, from 0 up."""
        known = self.variables.get(name)
        if known is not None:
            return known
        self.variables[name] = len(self.lb)
        self.lb.append(0.0)
        self.ub.append(INFINITY)
        self.integer.append(False)
        self.variable_line.append(line)
        return len(self.lb) - 1

    cdef int row(self, str name, lb, ub, int line) except -1:
        """Add a row, and return the owner that its terms name."""
        self.row_names.append(name)
        self.row_lb.append(lb)
        self.row_ub.append(ub)
        self.row_line.append(line)
        return len(self.row_names)

    cdef int make_binary(self, int j) except -1:
        """Keep only 0 and 1 of the values that the variable's bounds allow."""
        self.integer[j] = True
        self.lb[j] = max(self.lb[j], 0.0)
        self.ub[j] = min(self.ub[j], 1.0)
        return 0

    cdef int add_factor(self, int literal) except -1:
        cdef Py_ssize_t last = grow(self.factor)
        self.factor.data.as_ints[last] = literal
        return 0

    cdef int end_term(self, int owner, double coefficient) except -1:
        """Make a term of the factors added since the last one."""
        cdef Py_ssize_t t = grow(self.owner)
        grow(self.coefficient)
        grow(self.factor_start)
        self.owner.data.as_ints[t] = owner
        self.coefficient.data.as_doubles[t] = coefficient
        self.factor_start.data.as_longlongs[t + 1] = len(self.factor)
        return 0 if t % 65536 else PyErr_CheckSignals()  # Ctrl-C need not wait for a huge file.


cdef inline Py_ssize_t grow(array.array values) except -1:
    """Append one unset entry, and return its position."""
    cdef Py_ssize_t size = len(values)
    array.resize_smart(values, size + 1)
    return size
