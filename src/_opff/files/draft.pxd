cimport cython
from cpython cimport array


@cython.final
cdef class Draft:
    cdef readonly bint maximize
    cdef readonly int objective_line
    cdef readonly double objective_scale
    cdef readonly dict variables, exact
    cdef readonly array.array lb, ub, integer, variable_line
    cdef readonly list row_names, row_lb, row_ub, row_line, doubts
    cdef readonly array.array owner, coefficient, factor_start, factor

    cdef int variable(self, str name, int line) except -1
    cdef int row(self, str name, lb, ub, int line) except -1
    cdef int make_binary(self, int j) except -1
    cdef int add_factor(self, int literal) except -1
    cdef int end_term(self, int owner, double coefficient) except -1
