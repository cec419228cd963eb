cimport cython
from libc.stdint cimport int32_t, uint64_t

from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator


cdef struct Candidate:
    float cost
    int32_t variable


@cython.final
cdef class Prices(Arena):
    cdef Evaluator state
    cdef int rows
    cdef int32_t* row  # The sum of each weighted row,
    cdef int32_t* row_of  # and the way back.
    cdef double* price  # By sum.
    cdef double* count_price  # By subset.
    cdef double* pull  # By sum: scratch for one Newton step.
    cdef double* stiffness
    cdef double spread  # The reduced cost at which a variable is no longer in doubt.
    cdef Candidate* candidate

    cdef Py_ssize_t choose(
        self, Py_ssize_t subset, const int32_t* member, Py_ssize_t ones, Py_ssize_t total,
        Py_ssize_t least, Py_ssize_t most, double temperature, uint64_t* rng, Py_ssize_t width,
        int32_t* chosen,
    ) noexcept nogil
    cdef void _reprice(
        self, Py_ssize_t subset, Py_ssize_t count, double shortfall, double room
    ) noexcept nogil
