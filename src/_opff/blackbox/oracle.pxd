cimport cython
from libc.stdint cimport int64_t, uint64_t

from _opff.blackbox.memo cimport Memo
from _opff.rng cimport draw


cdef inline uint64_t key_step(Py_ssize_t variable) noexcept nogil:
    """Return what one unit of a variable adds to a point's key, so that a move updates it."""
    cdef uint64_t state = <uint64_t> variable
    return draw(&state) | 1


cdef inline uint64_t key_of(const int64_t* x, Py_ssize_t n) noexcept nogil:
    cdef uint64_t key = 0x2545F4914F6CDD1DULL  # Zero marks an empty slot of a memo.
    cdef Py_ssize_t j
    for j in range(n):
        key += key_step(j) * <uint64_t> x[j]
    return key


cdef class Caller:
    cdef readonly Py_ssize_t n
    cdef bint needs_gil

    cdef int call(self, const int64_t* x, double* out, Py_ssize_t width) except -1 nogil


@cython.final
cdef class Oracle:
    cdef readonly Py_ssize_t n, width
    cdef public Py_ssize_t calls, limit
    cdef readonly bint failed
    cdef readonly double seconds
    cdef object __weakref__
    cdef object many
    cdef Caller caller
    cdef Memo memo

    cdef int evaluate(
        self, const int64_t* points, const uint64_t* keys, Py_ssize_t count,
        double* out, Py_ssize_t stride,
    ) except -1 nogil
    cdef int evaluate_together(
        self, const int64_t* points, const uint64_t* keys, Py_ssize_t count,
        double* out, Py_ssize_t stride,
    ) except -1
    cdef int charge(self, Py_ssize_t count) except -1 nogil
