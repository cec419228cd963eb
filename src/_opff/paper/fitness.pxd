from libc.stdint cimport uint8_t

from _opff.engine.arena cimport Arena


cdef class Fitness(Arena):
    cdef Py_ssize_t n
    cdef public double M, beta
    cdef public bint one_sided
    cdef readonly double f, penalty  # At the point last evaluated; the penalty lacks beta.
    cdef readonly bint feasible
    cdef double* gradient

    cdef int evaluate(self, uint8_t* x) except -1 nogil
    cdef int differentiate(self, uint8_t* x) except -1 nogil
    cdef double shortfall(self) noexcept nogil
    cdef double value(self) noexcept nogil
